//! What all cells of a string have been through together, and so is worked out once per step.

use super::Measurement;
use super::shared::{Shared, is_read};
use crate::cells::model::{hysteresis_after, settled};
use crate::cells::{CellModel, HOURS_PER_MONTH, SECONDS_PER_HOUR};

/// A step longer than this is a gap: the current at its end says nothing about the time before.
const GAP_S: f64 = 900.0;
/// The current that may have flowed unseen, as a share of the rated current.
const UNSEEN_CURRENT: f64 = 0.25;
/// The same for what it has left in the RC pairs, which forget most of it.
const UNSEEN_RC_CURRENT: f64 = 0.05;
/// A model's error is the same from one reading to the next. It takes this long, or this much change in
/// the state of charge, before the voltage says something new.
const FRESH_LOOK_S: f64 = 1800.0;
const FRESH_LOOK_SOC: f64 = 0.05;
/// The error of the modelled voltage drop, as a share of it.
const DROP_ERROR: f64 = 0.15;
/// Tests say little about the hysteresis rate, so the state is followed at these multiples of it.
const HYSTERESIS_RATES: [f64; 3] = [0.75, 6.0, 0.75];
/// The current sensor's bias before anything is known, as a share of the rated current.
const BIAS: f64 = 0.007;
const MAX_BIAS: f64 = 0.05;
/// How long the bias takes to wander that far again, and the capacity to wander by 1%.
const BIAS_WANDER_H: f64 = 1000.0;
const CAPACITY_WANDER_H: f64 = 300.0;
/// Variance of the count per unit of state of charge moved.
const COUNTING_VARIANCE: f64 = 1e-5;
/// A step in the current shows the resistance if it moves the voltage this much, this quickly.
const RESISTANCE_STEP_V: f64 = 0.004;
const RESISTANCE_STEP_S: f64 = 120.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct History {
    /// What the current sensor reads too much.
    pub bias_a: f64,
    pub bias_variance: f64,
    /// The latest correction of the bias, which the cells take up in their next step.
    pub bias_change_a: f64,
    pub current_a: f64,
    /// For how long the current has been unknown.
    pub unseen_s: f64,
    pub rc_v: [f64; 2],
    /// What an unknown past may have left in the slower RC pair.
    pub unsettled_v: f64,
    /// The hysteresis state, from three starts and at different rates. The truth lies among them, and they
    /// meet when the charge moves far one way.
    pub hysteresis: [f64; 3],
    /// What the next voltages are worth, as a share of an independent look.
    pub look: f64,
    /// Since the last voltages were read: the time, and the changes in current, RC voltage and SoC.
    pub since_s: f64,
    pub since_a: f64,
    pub since_rc_v: f64,
    pub since_soc: f64,
}

fn rated_a(model: &CellModel) -> f64 {
    model.capacity_ah() * model.parameters().chemistry.rated_c_rate()
}

/// A current beyond this is a fault in the reading.
fn believable_a(model: &CellModel) -> f64 {
    100.0 * rated_a(model)
}

impl History {
    pub fn unknown(model: &CellModel) -> Self {
        Self {
            bias_a: 0.0,
            bias_variance: (BIAS * rated_a(model)).powi(2),
            bias_change_a: 0.0,
            current_a: 0.0,
            unseen_s: 0.0,
            rc_v: [0.0; 2],
            unsettled_v: unseen_rc_v(model),
            hysteresis: [-1.0, 0.0, 1.0],
            look: 1.0,
            since_s: GAP_S,
            since_a: 0.0,
            since_rc_v: 0.0,
            since_soc: 0.0,
        }
    }

    /// Moves on by one step, and says what that means for every cell.
    pub fn advance<'a>(&mut self, model: &'a CellModel, measurement: &Measurement) -> Shared<'a> {
        let Measurement { elapsed_s, current_a: reading_a, voltage_v, .. } = *measurement;
        let nominal = model.parameters();
        let (measured, hours) = (reading_a.abs() <= believable_a(model), elapsed_s / SECONDS_PER_HOUR);
        // A sensor with a bias does not read exactly zero: the contactor is open, or the controller blanks it.
        let flowing = measured && reading_a != 0.0;
        let current_a = if flowing { reading_a - self.bias_a } else { 0.0 };
        let seen = measured && elapsed_s <= GAP_S;
        let soc_per_a = if seen { hours / model.capacity_ah() } else { 0.0 };
        let soc_change = -current_a * soc_per_a;
        let step_a = current_a - std::mem::replace(&mut self.current_a, current_a);

        let unseen_variance = self.overlook(model, if seen { 0.0 } else { elapsed_s }, seen);
        // The current changed at some moment within the step.
        let timing_variance = (step_a * soc_per_a).powi(2) / 3.0;
        self.bias_variance += (BIAS * rated_a(model)).powi(2) * hours.min(BIAS_WANDER_H) / BIAS_WANDER_H;

        let rc_before_v = self.rc_v[0] + self.rc_v[1];
        let counted_a = if seen { current_a } else { 0.0 };
        for (rc_v, pair) in self.rc_v.iter_mut().zip(nominal.rc) {
            *rc_v += (counted_a * pair.ohm - *rc_v) * settled(elapsed_s / pair.tau_s);
        }
        let rc_v = self.rc_v[0] + self.rc_v[1];
        self.unsettled_v *= 1.0 - settled(elapsed_s / nominal.rc[0].tau_s.max(nominal.rc[1].tau_s));
        if !seen {
            self.unsettled_v = self.unsettled_v.max(unseen_rc_v(model) * settled(self.unseen_s / GAP_S));
        }
        for (state, multiple) in self.hysteresis.iter_mut().zip(HYSTERESIS_RATES) {
            *state = hysteresis_after(*state, multiple * nominal.hysteresis_rate, soc_change);
        }
        self.look = (self.look + elapsed_s / FRESH_LOOK_S + soc_change.abs() / FRESH_LOOK_SOC).min(1.0);
        self.since_s += if measured { elapsed_s } else { GAP_S };
        self.since_a += step_a;
        self.since_rc_v += rc_v - rc_before_v;
        self.since_soc += soc_change;

        let drop_v = current_a.abs() * nominal.series_ohm + self.rc_v[0].abs() + self.rc_v[1].abs();
        let unmeasured_v = if measured { 0.0 } else { UNSEEN_CURRENT * rated_a(model) * model.total_ohm() };
        let stepped =
            self.since_s <= RESISTANCE_STEP_S && self.since_a.abs() * nominal.series_ohm >= RESISTANCE_STEP_V;
        if !measured {
            self.since_s = GAP_S;
        }
        let [least, fast, most] = self.hysteresis;
        Shared {
            charged: model.soc_table().branch(most.max(fast)),
            discharged: model.soc_table().branch(least.min(fast)),
            activation_k: nominal.activation_k as f32,
            series_ohm: nominal.series_ohm as f32,
            error_v: nominal.error_v as f32,
            current_a: current_a as f32,
            believable_a: believable_a(model) as f32,
            soc_per_a: soc_per_a as f32,
            soc_per_bias_a: if flowing { soc_per_a as f32 } else { 0.0 },
            self_discharge: settled(nominal.self_discharge_per_month * hours / HOURS_PER_MONTH) as f32,
            soc_noise: (unseen_variance + timing_variance + COUNTING_VARIANCE * soc_change.abs()) as f32,
            scale_noise: (1e-4 * hours / CAPACITY_WANDER_H) as f32,
            bias_change_a: std::mem::take(&mut self.bias_change_a) as f32,
            bias_variance: self.bias_variance as f32,
            rc_v: rc_v as f32,
            drop_error_v: (DROP_ERROR * drop_v + self.unsettled_v + unmeasured_v) as f32,
            any_read: voltage_v.iter().any(|&volts| is_read(volts as f32)),
            look: self.look as f32,
            step_v: if stepped { (self.since_a * nominal.series_ohm) as f32 } else { 0.0 },
            step_rc_v: self.since_rc_v as f32,
            step_soc: self.since_soc as f32,
        }
    }

    /// Allows for a time in which the current was not seen. Returns the variance that it adds to the SoC.
    fn overlook(&mut self, model: &CellModel, elapsed_s: f64, seen: bool) -> f64 {
        let soc_per_s = UNSEEN_CURRENT * model.parameters().chemistry.rated_c_rate() / SECONDS_PER_HOUR;
        let before = self.unseen_s * soc_per_s;
        self.unseen_s = if seen { 0.0 } else { self.unseen_s + elapsed_s };
        let added = elapsed_s * soc_per_s;
        let [least, fast, most] = self.hysteresis;
        self.hysteresis = [model.hysteresis_after(least, -added), fast, model.hysteresis_after(most, added)];
        (added * (added + 2.0 * before)).min(1.0)
    }

    /// Takes in what the cells' voltages said of the bias: information, and information times error.
    pub fn looked(&mut self, model: &CellModel, information: f64, evidence: f64) {
        self.bias_variance /= 1.0 + self.bias_variance * information;
        let most_a = MAX_BIAS * rated_a(model);
        let bias_a = (self.bias_a + self.bias_variance * evidence).max(-most_a).min(most_a);
        self.bias_change_a = bias_a - std::mem::replace(&mut self.bias_a, bias_a);
        (self.look, self.since_s, self.since_a, self.since_rc_v, self.since_soc) = (0.0, 0.0, 0.0, 0.0, 0.0);
    }
}

fn unseen_rc_v(model: &CellModel) -> f64 {
    UNSEEN_RC_CURRENT * rated_a(model) * (model.total_ohm() - model.parameters().series_ohm)
}
