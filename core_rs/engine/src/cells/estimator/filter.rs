//! Each cell's Kalman filter, sixteen cells at a time. The equations are in docs/cell-model.md.

#![allow(clippy::inline_always)]

use multiversion::multiversion;

use super::{CellEstimates, Measurement};
use crate::cells::lanes::Lanes;
use crate::cells::model::{REFERENCE_C, ZERO_CELSIUS_K};
use crate::cells::soc_table::{Branch, SOC_RANGE};

/// Bands reach this many standard deviations each way.
const SIGMAS: f32 = 2.0;
/// The curve's error along its SoC axis: the first term, plus the second times `soc * (1 - soc)`.
const CURVE_ERROR: (f32, f32) = (0.004, 0.02);
/// The share of one look's variance that further looks cannot average away.
const SHARED_ERROR: f32 = 0.7;
/// Doubt in a count that the voltage rules out comes this much sooner than a fresh look.
const DOUBT_RATE: f32 = 10.0;
/// That of a state of charge that could be anywhere.
const MAX_SOC_VARIANCE: f32 = 0.1;
const MAX_GAIN_VARIANCE: f32 = 0.04;
/// The capacity stays between a quarter and twice the rating.
const GAIN_RANGE: (f32, f32) = (-0.5, 3.0);
/// Of the resistance, as a share of the model's: at first, and as added by each step in the current.
const RESISTANCE_VARIANCE: f32 = 1.0;
const RESISTANCE_NOISE: f32 = 1e-6;
/// The error of a difference between two voltage readings.
const STEP_NOISE_V: f32 = 0.002;
const BELIEVABLE_V: f32 = 10.0;

/// The terms of one step that are the same for every cell.
pub struct Shared<'a> {
    /// The highest and the lowest that the rest voltage curve can lie, given the hysteresis.
    pub charged: Branch<'a>,
    pub discharged: Branch<'a>,
    pub activation_k: f32,
    pub series_ohm: f32,
    pub error_v: f32,
    pub current_a: f32,
    pub believable_a: f32,
    pub soc_per_a: f32,
    pub soc_per_bias_a: f32,
    pub self_discharge: f32,
    pub soc_noise: f32,
    pub gain_noise: f32,
    pub bias_change_a: f32,
    pub bias_variance: f32,
    pub rc_v: f32,
    pub drop_error_v: f32,
    pub look: f32,
    /// The change in the model's series drop since the last voltages, or 0 if it shows no resistance.
    pub step_v: f32,
    pub step_rc_v: f32,
    pub step_soc: f32,
}

/// The variances are those that would hold if the current sensor's bias were known.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Block {
    pub soc: Lanes,
    /// What rounding has dropped from `soc`: a second of balancing is less than its last digit.
    pub soc_carry: Lanes,
    /// The rated capacity over the true one, less 1.
    pub gain: Lanes,
    /// Zero until the cell has had a reading.
    pub soc_variance: Lanes,
    pub covariance: Lanes,
    pub gain_variance: Lanes,
    /// How the two estimates would move if the bias were an ampere more.
    pub soc_by_bias: Lanes,
    pub gain_by_bias: Lanes,
    /// As a share of the model's.
    pub resistance: Lanes,
    pub resistance_variance: Lanes,
    /// The last voltage with the balancer's drop put back, or zero.
    pub last_v: Lanes,
}

/// What a voltage reading allows the state of charge to be.
#[derive(Clone, Copy)]
struct Window {
    low: Lanes,
    high: Lanes,
    /// Of the rest voltage across the window, per unit of state of charge.
    slope_v: Lanes,
}

/// What the string as a whole learns from its cells.
pub struct Totals {
    pub cells_read: f64,
    pub cells_known: f64,
    pub bias_information: f64,
    pub bias_evidence: f64,
    /// In rated capacities.
    pub least_charge: f64,
    pub least_room: f64,
    pub least_capacity: f64,
    pub band_sum: f64,
}

impl Block {
    pub fn unknown(capacity_error: f32) -> Self {
        Self {
            gain_variance: (capacity_error * capacity_error).into(),
            resistance: 1.0.into(),
            resistance_variance: RESISTANCE_VARIANCE.into(),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn add_soc(&mut self, change: Lanes) {
        let change = change + self.soc_carry;
        let sum = self.soc + change;
        self.soc_carry = change - (sum - self.soc);
        self.soc = sum.clamp(SOC_RANGE.0 as f32, SOC_RANGE.1 as f32);
    }

    #[inline(always)]
    fn total_variance(&self, shared: &Shared) -> Lanes {
        self.soc_variance + self.soc_by_bias.squared() * shared.bias_variance
    }

    /// Counts the charge. Returns the change in the state of charge.
    #[inline(always)]
    fn count(&mut self, shared: &Shared, balance_a: Lanes) -> Lanes {
        let known = self.soc_variance;
        let rated = known.if_positive((balance_a + shared.current_a) * -shared.soc_per_a, 0.0);
        self.gain = (self.gain + self.gain_by_bias * shared.bias_change_a).clamp(GAIN_RANGE.0, GAIN_RANGE.1);
        let scale = self.gain + 1.0;
        self.soc_by_bias += rated * self.gain_by_bias + known.if_positive(scale * shared.soc_per_bias_a, 0.0);

        let covariance = self.covariance + rated * self.gain_variance;
        let variance = self.soc_variance + rated * (self.covariance + covariance) + shared.soc_noise;
        // Scaling the covariance with the capped variance keeps the matrix positive.
        self.covariance = covariance * (Lanes::from(MAX_SOC_VARIANCE) / variance.max(MAX_SOC_VARIANCE));
        self.soc_variance = known.if_positive(variance.clamp(1e-10, MAX_SOC_VARIANCE), 0.0);
        self.gain_variance = (self.gain_variance + shared.gain_noise).min(MAX_GAIN_VARIANCE);
        rated * scale + self.soc_by_bias * shared.bias_change_a - self.soc * shared.self_discharge
    }

    /// Corrects the count by the voltage. Returns the information on the bias, and that times its error.
    #[inline(always)]
    fn correct(&mut self, shared: &Shared, read: Lanes, window: Window, counted: Lanes) -> (Lanes, Lanes) {
        let (known, soc) = (self.soc_variance, self.soc + counted);
        let (middle, half) = ((window.low + window.high) * 0.5, (window.high - window.low) * 0.5);
        let curve_error = (middle * (Lanes::from(1.0) - middle)).max(0.0) * CURVE_ERROR.1 + CURVE_ERROR.0;
        let noise = (half * (1.0 / SIGMAS)).squared() + curve_error.squared();
        let error = middle - soc;
        let look = read.if_positive(known.if_positive(shared.look, 0.0), 0.0);

        // A count that the voltage rules out has missed something, and is less sure than it claims.
        let outside = (error.abs() - half - curve_error * SIGMAS).max(0.0);
        let shortfall = outside.squared() * (1.0 / (SIGMAS * SIGMAS)) - self.total_variance(shared);
        self.soc_variance += (look * DOUBT_RATE).min(1.0) * shortfall.max(0.0);

        // However many looks are taken, they share the model's error: they stop short of certainty.
        let total = self.total_variance(shared).max(1e-10);
        let weight = look * (total - noise * SHARED_ERROR).max(0.0);
        let precision = weight / (weight * self.soc_variance + noise * total);
        let (soc_gain, gain_gain) = (self.soc_variance * precision, self.covariance * precision);
        let bias = (self.soc_by_bias.squared() * precision, self.soc_by_bias * error * precision);

        let first = read.if_positive(known.if_positive(0.0, 1.0), 0.0);
        self.add_soc(counted + (soc_gain + first) * error);
        self.gain = (self.gain + gain_gain * error).clamp(GAIN_RANGE.0, GAIN_RANGE.1);
        self.gain_by_bias -= gain_gain * self.soc_by_bias;
        self.soc_by_bias -= soc_gain * self.soc_by_bias;
        self.gain_variance = (self.gain_variance - gain_gain * self.covariance).max(0.0);
        self.covariance -= soc_gain * self.covariance;
        self.soc_variance += first * noise - soc_gain * self.soc_variance;
        bias
    }

    /// Learns the resistance from how far the voltage moved when the current stepped.
    #[inline(always)]
    fn follow_step(&mut self, shared: &Shared, volts: Lanes, cold: Lanes, window: Window) {
        let (expected_v, rc_v) = (cold * shared.step_v, cold * shared.step_rc_v);
        let rest_v = window.slope_v * shared.step_soc;
        let fall_v = self.last_v - volts + rest_v - rc_v;
        // A voltage that stood still or went the wrong way was not sampled with the current.
        let usable = volts.min(self.last_v).if_positive((self.last_v - volts) * expected_v, 0.0);
        let noise = rest_v.squared() + rc_v.squared() + expected_v.squared() * 0.01 + STEP_NOISE_V.powi(2);
        let variance = self.resistance_variance + RESISTANCE_NOISE;
        let gain = usable.if_positive(variance * expected_v / (variance * expected_v.squared() + noise), 0.0);
        self.resistance =
            (self.resistance + gain * (fall_v - self.resistance * expected_v)).clamp(0.05, 50.0);
        self.resistance_variance = variance - gain * expected_v * variance;
    }
}

/// What the resistances are multiplied by. A missing temperature counts as the reference.
#[inline(always)]
fn resistance_factor(shared: &Shared, temperature_c: Lanes) -> Lanes {
    const REFERENCE_K: f32 = (REFERENCE_C + ZERO_CELSIUS_K) as f32;
    let kelvin = temperature_c.clamp(-60.0, 125.0) + ZERO_CELSIUS_K as f32;
    let kelvin = (temperature_c + ZERO_CELSIUS_K as f32).if_positive(kelvin, REFERENCE_K);
    ((Lanes::from(1.0) / kelvin - 1.0 / REFERENCE_K) * shared.activation_k).exp()
}

#[inline(always)]
fn window(shared: &Shared, rest_v: Lanes, cold: Lanes) -> Window {
    let variance = (cold * shared.drop_error_v).squared() + shared.error_v * shared.error_v;
    let margin_v = variance.map(f32::sqrt) * SIGMAS;
    let low = shared.charged.soc_at(rest_v - margin_v);
    let high = shared.discharged.soc_at(rest_v + margin_v).max(low);
    Window { low, high, slope_v: margin_v * 2.0 / (high - low).max(1e-4) }
}

/// One pass over the string. Every column has been checked to have one element per cell.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn step(
    blocks: &mut [Block],
    shared: &Shared,
    measurement: &Measurement,
    out: &mut CellEstimates,
) -> Totals {
    let [mut cells_read, mut cells_known, mut band_sum] = [Lanes::default(); 3];
    let [mut information, mut best_information, mut evidence] = [Lanes::default(); 3];
    let [mut least_charge, mut least_room, mut least_capacity] = [Lanes::from(f32::INFINITY); 3];
    let any_read = measurement.voltage_v.iter().any(|volts| volts.abs() < f64::from(BELIEVABLE_V));
    for (index, block) in blocks.iter_mut().enumerate() {
        let volts = Lanes::load(measurement.voltage_v, index);
        let read = (Lanes::from(BELIEVABLE_V) - volts.abs()).if_positive(1.0, 0.0);
        let balance_a = Lanes::load(measurement.balance_current_a, index);
        let balance_a = (Lanes::from(shared.believable_a) - balance_a.abs()).if_positive(balance_a, 0.0);
        let cold = resistance_factor(shared, Lanes::load(measurement.temperature_c, index));

        let series_ohm = block.resistance * cold * shared.series_ohm;
        let volts = read.if_positive(volts + balance_a * series_ohm, 0.0);
        let window = window(shared, volts + series_ohm * shared.current_a + cold * shared.rc_v, cold);
        let counted = block.count(shared, balance_a);
        let (cell_information, cell_evidence) = block.correct(shared, read, window, counted);
        if shared.step_v != 0.0 {
            block.follow_step(shared, volts, cold, window);
        }
        if any_read {
            block.last_v = volts;
        }

        let known = block.soc_variance;
        let soc = known.if_positive(block.soc.clamp(0.0, 1.0), f32::NAN);
        let capacity = known.if_positive(Lanes::from(1.0) / (block.gain + 1.0), f32::NAN);
        let band = (block.total_variance(shared).map(f32::sqrt) * SIGMAS).min(1.0);
        (soc * 100.0).store(out.soc_pct, index);
        known.if_positive(band * 100.0, f32::NAN).store(out.soc_band_pct, index);
        (capacity * 100.0).store(out.soh_pct, index);
        known
            .if_positive(block.resistance * (1e3 * shared.series_ohm), f32::NAN)
            .store(out.resistance_mohm, index);

        cells_read += read;
        cells_known += known.if_positive(1.0, 0.0);
        band_sum += band;
        information += cell_information;
        best_information = cell_information.max(best_information);
        evidence += cell_evidence;
        least_charge = (soc * capacity).min(least_charge);
        least_room = (capacity - soc * capacity).min(least_room);
        least_capacity = capacity.min(least_capacity);
    }
    // The cells share one model and its errors, so together they know no more than the best of them.
    let bias_information = best_information.reduce(f32::max);
    Totals {
        cells_read: cells_read.sum(),
        cells_known: cells_known.sum(),
        bias_information,
        bias_evidence: evidence.sum() * bias_information / information.sum().max(f64::MIN_POSITIVE),
        least_charge: least_charge.reduce(f32::min),
        least_room: least_room.reduce(f32::min),
        least_capacity: least_capacity.reduce(f32::min),
        band_sum: band_sum.sum(),
    }
}
