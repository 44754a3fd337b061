//! One cell's Kalman filter. The equations are in docs/cell-model.md.
//!
//! `sweep` inlines all of this into a loop that the compiler turns into vector instructions. So there are
//! no early returns and no library calls: both sides of every choice are worked out, and one is kept.

#![allow(clippy::inline_always)]

use super::shared::{Shared, is_read};
use crate::cells::model::{REFERENCE_C, ZERO_CELSIUS_K};
use crate::cells::soc_table::SOC_RANGE;

/// Bands reach this many standard deviations each way.
const SIGMAS: f32 = 2.0;
/// The curve's error along its state of charge axis: the first term, plus the second times `z (1 - z)`.
const CURVE_ERROR: (f32, f32) = (0.004, 0.02);
/// The share of one look's variance that further looks cannot average away.
const SHARED_ERROR: f32 = 0.7;
/// Doubt in a count that the voltage rules out comes this much sooner than a fresh look.
const DOUBT_RATE: f32 = 10.0;
/// How far capacity and resistance may be from the model's before anything is known, as a standard deviation.
const CAPACITY_ERROR: f32 = 0.06;
const RESISTANCE_ERROR: f32 = 0.5;
/// The same for a state of charge that somebody has guessed.
const GUESS_ERROR: f32 = 0.2;
/// The upper one is that of a state of charge that could be anywhere.
const SOC_VARIANCE_RANGE: (f32, f32) = (1e-10, 0.1);
/// The capacity learns nothing from a swing in the state of charge below the first, and fully from the second.
const DEEP_SWING: (f32, f32) = (0.15, 0.3);
const MAX_SCALE_VARIANCE: f32 = 0.04;
/// The capacity stays between a quarter and twice the rating.
const SCALE_RANGE: (f32, f32) = (-0.5, 3.0);
const RESISTANCE_RANGE: (f32, f32) = (0.05, 50.0);
/// The variance that the resistance gains from one step in the current to the next.
const RESISTANCE_NOISE: f32 = 1e-6;
/// The error of a step in the voltage: in volts, and as a share of it.
const STEP_ERROR: (f32, f32) = (0.002, 0.1);
/// At a knee, a step also moves the voltage as this much state of charge would, which is no resistance.
const KNEE_ERROR: f32 = 0.005;

pub const FIELDS: usize = 11;

/// The variances are those that would hold if the current sensor's bias were known.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cell {
    soc: f32,
    /// What rounding has dropped from `soc`: a second of balancing is less than its last digit.
    soc_carry: f32,
    /// The rated capacity over the true one, less 1.
    scale: f32,
    /// Zero until the cell has had a reading.
    soc_variance: f32,
    covariance: f32,
    scale_variance: f32,
    /// How the two estimates would move if the bias were an ampere more.
    soc_by_bias: f32,
    scale_by_bias: f32,
    /// As a share of the model's.
    resistance: f32,
    resistance_variance: f32,
    /// The last voltage with the balancer's drop put back, or zero.
    last_v: f32,
}

/// Any may be NaN.
#[derive(Clone, Copy)]
pub struct Reading {
    pub voltage_v: f32,
    pub temperature_c: f32,
    pub balance_a: f32,
}

/// What a cell's voltage says about the bias of the current sensor.
#[derive(Clone, Copy)]
pub struct BiasClue {
    pub information: f32,
    /// The information times the error that it points to.
    pub evidence: f32,
}

/// The states of charge that a voltage allows.
#[derive(Clone, Copy)]
struct Window {
    middle: f32,
    half: f32,
    /// The voltage that `half` stands for.
    margin_v: f32,
}

/// The greater, or `bound` if `value` is NaN. One instruction, which `f32::max` is not.
#[inline(always)]
pub fn at_least(value: f32, bound: f32) -> f32 {
    if value > bound { value } else { bound }
}

/// The lesser, or `bound` if `value` is NaN.
#[inline(always)]
pub fn at_most(value: f32, bound: f32) -> f32 {
    if value < bound { value } else { bound }
}

#[inline(always)]
pub fn inside(value: f32, (low, high): (f32, f32)) -> f32 {
    at_most(at_least(value, low), high)
}

impl Cell {
    pub fn new(guessed_soc: Option<f32>) -> Self {
        Self {
            soc: guessed_soc.unwrap_or(0.0),
            soc_variance: guessed_soc.map_or(0.0, |_| GUESS_ERROR.powi(2)),
            scale_variance: CAPACITY_ERROR.powi(2),
            resistance: 1.0,
            resistance_variance: RESISTANCE_ERROR.powi(2),
            ..Self::default()
        }
    }

    /// In the order in which they are saved.
    #[inline(always)]
    pub fn fields(&mut self) -> [&mut f32; FIELDS] {
        [
            &mut self.soc,
            &mut self.soc_carry,
            &mut self.scale,
            &mut self.soc_variance,
            &mut self.covariance,
            &mut self.scale_variance,
            &mut self.soc_by_bias,
            &mut self.scale_by_bias,
            &mut self.resistance,
            &mut self.resistance_variance,
            &mut self.last_v,
        ]
    }

    #[inline(always)]
    pub fn is_known(&self) -> bool {
        self.soc_variance > 0.0
    }

    #[inline(always)]
    pub fn soc(&self) -> f32 {
        inside(self.soc, (0.0, 1.0))
    }

    /// Half the width of the band around the state of charge.
    #[inline(always)]
    pub fn band(&self, shared: &Shared) -> f32 {
        at_most(SIGMAS * self.total_variance(shared).sqrt(), 1.0)
    }

    /// As a share of the rating.
    #[inline(always)]
    pub fn capacity(&self) -> f32 {
        1.0 / (1.0 + self.scale)
    }

    #[inline(always)]
    pub fn resistance_ohm(&self, shared: &Shared) -> f32 {
        self.resistance * shared.series_ohm
    }

    #[inline(always)]
    pub fn step<const CURRENT_STEPPED: bool>(&mut self, shared: &Shared, reading: Reading) -> BiasClue {
        let read = is_read(reading.voltage_v);
        let balance_a = if reading.balance_a.abs() < shared.believable_a { reading.balance_a } else { 0.0 };
        let cold = resistance_factor(shared, reading.temperature_c);
        let series_ohm = self.resistance_ohm(shared) * cold;
        let volts = if read { reading.voltage_v + balance_a * series_ohm } else { 0.0 };
        let series_variance = self.resistance_variance * (shared.current_a * shared.series_ohm).powi(2);
        let drop_variance = cold.powi(2) * (series_variance + shared.drop_error_v.powi(2));
        let window =
            window(shared, volts + series_ohm * shared.current_a + cold * shared.rc_v, drop_variance);

        let counted = self.count(shared, balance_a);
        let clue = self.correct(shared, read, window, counted);
        if CURRENT_STEPPED {
            self.follow_step(shared, volts, cold, window);
        }
        self.last_v = if shared.any_read { volts } else { self.last_v };
        clue
    }

    #[inline(always)]
    fn total_variance(&self, shared: &Shared) -> f32 {
        self.soc_variance + self.soc_by_bias.powi(2) * shared.bias_variance
    }

    /// Counts the charge. Returns the change in the state of charge.
    #[inline(always)]
    fn count(&mut self, shared: &Shared, balance_a: f32) -> f32 {
        let known = if self.is_known() { 1.0 } else { 0.0 };
        let rated = known * (shared.current_a + balance_a) * -shared.soc_per_a;
        self.scale = inside(self.scale + self.scale_by_bias * shared.bias_change_a, SCALE_RANGE);
        self.soc_by_bias += rated * self.scale_by_bias + known * (1.0 + self.scale) * shared.soc_per_bias_a;

        let covariance = self.covariance + rated * self.scale_variance;
        let variance = self.soc_variance + rated * (self.covariance + covariance) + shared.soc_noise;
        // A variance at its cap says that the past is lost, and with it the link to the capacity.
        self.covariance = if variance < SOC_VARIANCE_RANGE.1 { covariance } else { 0.0 };
        self.soc_variance = known * inside(variance, SOC_VARIANCE_RANGE);
        self.scale_variance = at_most(self.scale_variance + shared.scale_noise, MAX_SCALE_VARIANCE);
        rated * (1.0 + self.scale) + self.soc_by_bias * shared.bias_change_a
            - self.soc * shared.self_discharge
    }

    /// Corrects the count by the voltage.
    #[inline(always)]
    fn correct(&mut self, shared: &Shared, read: bool, window: Window, counted: f32) -> BiasClue {
        let (known, Window { middle, half, .. }) = (self.is_known(), window);
        let curve_error = CURVE_ERROR.0 + CURVE_ERROR.1 * at_least(middle * (1.0 - middle), 0.0);
        let noise = (half / SIGMAS).powi(2) + curve_error.powi(2);
        let error = middle - (self.soc + counted);
        let look = if read && known { shared.look } else { 0.0 };

        // A count that the voltage rules out has missed something, and is less sure than it claims.
        let outside = at_least(error.abs() - half - SIGMAS * curve_error, 0.0);
        let shortfall = at_least((outside / SIGMAS).powi(2) - self.total_variance(shared), 0.0);
        self.soc_variance += at_most(look * DOUBT_RATE, 1.0) * shortfall;

        // However many looks are taken, they share the model's error: they stop short of certainty.
        let total = at_least(self.total_variance(shared), SOC_VARIANCE_RANGE.0);
        let weight = look * at_least(total - SHARED_ERROR * noise, 0.0);
        let precision = weight / (weight * self.soc_variance + total * noise);
        // Over a shallow swing, an error in the curve's slope would pass for one in the capacity.
        let swing = self.covariance.abs() / at_least(self.scale_variance, f32::MIN_POSITIVE);
        let depth = inside((swing - DEEP_SWING.0) * (1.0 / (DEEP_SWING.1 - DEEP_SWING.0)), (0.0, 1.0));
        let (soc_gain, scale_gain) = (self.soc_variance * precision, depth * self.covariance * precision);
        let by_bias = self.soc_by_bias;

        let first = if read && !known { 1.0 } else { 0.0 };
        self.add_soc(counted + (soc_gain + first) * error);
        self.scale = inside(self.scale + scale_gain * error, SCALE_RANGE);
        self.scale_by_bias -= scale_gain * by_bias;
        self.soc_by_bias -= soc_gain * by_bias;
        self.scale_variance =
            at_least(self.scale_variance - (2.0 - depth) * scale_gain * self.covariance, 0.0);
        self.covariance -= soc_gain * self.covariance;
        self.soc_variance += first * noise - soc_gain * self.soc_variance;
        BiasClue { information: by_bias * precision * by_bias, evidence: by_bias * precision * error }
    }

    #[inline(always)]
    fn add_soc(&mut self, change: f32) {
        let change = change + self.soc_carry;
        let sum = self.soc + change;
        self.soc_carry = change - (sum - self.soc);
        self.soc = inside(sum, (SOC_RANGE.0 as f32, SOC_RANGE.1 as f32));
    }

    /// Learns the resistance from how far the voltage moved when the current stepped.
    #[inline(always)]
    fn follow_step(&mut self, shared: &Shared, volts: f32, cold: f32, window: Window) {
        let (fall_v, model_v, rc_v) = (self.last_v - volts, cold * shared.step_v, cold * shared.step_rc_v);
        let slope_v = window.margin_v / at_least(window.half, 5e-5);
        let rest_v = shared.step_soc * slope_v;
        // A voltage that stood still or went the wrong way was not sampled with the current.
        let usable = volts > 0.0 && self.last_v > 0.0 && fall_v * model_v > 0.0;
        let noise = rest_v.powi(2)
            + (KNEE_ERROR * slope_v).powi(2)
            + rc_v.powi(2)
            + STEP_ERROR.0.powi(2)
            + (STEP_ERROR.1 * model_v).powi(2);
        let variance = self.resistance_variance + RESISTANCE_NOISE;
        let gain = if usable { variance * model_v / (variance * model_v.powi(2) + noise) } else { 0.0 };
        let error_v = fall_v + rest_v - rc_v - self.resistance * model_v;
        self.resistance = inside(self.resistance + gain * error_v, RESISTANCE_RANGE);
        self.resistance_variance = variance - gain * model_v * variance;
    }
}

/// What the resistances are multiplied by. A missing temperature counts as the reference.
#[inline(always)]
fn resistance_factor(shared: &Shared, temperature_c: f32) -> f32 {
    const REFERENCE_K: f32 = (REFERENCE_C + ZERO_CELSIUS_K) as f32;
    let celsius =
        if temperature_c.is_nan() { REFERENCE_C as f32 } else { inside(temperature_c, (-60.0, 125.0)) };
    let exponent = shared.activation_k * (1.0 / (celsius + ZERO_CELSIUS_K as f32) - 1.0 / REFERENCE_K);
    // `exp`, to 0.2% from -2 to 2.
    let small = exponent / 32.0;
    (1.0 + small * (1.0 + 0.5 * small)).powi(32)
}

#[inline(always)]
fn window(shared: &Shared, rest_v: f32, drop_variance: f32) -> Window {
    let margin_v = SIGMAS * (drop_variance + shared.error_v.powi(2)).sqrt();
    let low = shared.charged.soc_at(rest_v - margin_v);
    let high = at_least(shared.discharged.soc_at(rest_v + margin_v), low);
    Window { middle: 0.5 * (low + high), half: 0.5 * (high - low), margin_v }
}
