//! Turns one clean reading into bounds on every cell's surplus.
//!
//! A cell's voltage is wrong in two ways. Its own error (sensor offset, resistance and hysteresis
//! spread) widens that cell's bounds. The error that all cells share (the model's) slides the whole
//! string along the curve, so the reading is worked out at several such shifts, and the bounds cover all.

use super::{Level, Setup, Tuning, View, lanes};
use crate::cells::CellModel;

/// The next five are shares: how far cells differ from each other, or the model from all of them.
const RESISTANCE_SPREAD: f64 = 0.15;
const HYSTERESIS_SPREAD: f64 = 0.1;
const CAPACITY_SPREAD: f64 = 0.03;
const DYNAMICS_ERROR: f64 = 0.25;
const SLOPE_ERROR: f64 = 0.1;
/// The shared error that is tried, as shares of its bound.
const SHIFTS: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
/// A reading that places not even one cell to within this share of its capacity is not taken.
const USELESS_BLUR: f64 = 0.08;
/// Near full, a reading is also due whenever this share of the capacity has flowed.
const STRIDE: f64 = 0.01;
const NEAR_FULL: f64 = 0.9;
/// The most that is taken to have flowed, in capacities per hour, while the current was not known.
const UNSEEN_C_RATE: f64 = 1.0;

/// Bounds on each cell's surplus, NaN for a cell that could not be read.
#[derive(Debug)]
pub(super) struct Reading {
    pub low_ah: Vec<f64>,
    pub high_ah: Vec<f64>,
    /// How closely the best-placed cell is known, as a share of its capacity.
    pub blur: f64,
}

/// What the string's current has done to an average cell.
#[derive(Debug, Clone, Copy)]
struct Past {
    /// The least and the most that the hysteresis state can be. They meet after a long charge or discharge.
    hysteresis: [f64; 2],
    /// The current, as each RC pair's lag has smoothed it.
    lagged_a: [f64; 2],
    /// The largest balancing current of late, where the balancer does not pause.
    stirred_a: f64,
}

impl Past {
    fn likely_hysteresis(&self) -> f64 {
        f64::midpoint(self.hysteresis[0], self.hysteresis[1])
    }
}

/// What has happened since the cells' own hysteresis was last brought up to date.
#[derive(Debug, Clone, Copy, Default)]
struct Stretch {
    seconds: f64,
    /// This and the next are shares of the capacity.
    net: f64,
    gross: f64,
    start_hysteresis: f64,
}

/// The voltage to add to a reading, and the errors left, for an average cell.
#[derive(Debug, Clone, Copy)]
struct Errors {
    drop_v: f64,
    gap_v: f64,
    own_v: f64,
    shared_v: f64,
}

#[derive(Debug)]
pub(super) struct Survey {
    model: CellModel,
    sensor_tolerance_v: f64,
    every_s: f64,
    past: Past,
    stretch: Stretch,
    /// How far balancing has taken each cell's hysteresis from the average cell's.
    lean: Vec<f64>,
    moved_then_ah: Vec<f64>,
    rest_v: Vec<f64>,
    tolerance_v: Vec<f64>,
    /// Bounds on each cell's charge, counted from full.
    fill_ah: Vec<[f64; 2]>,
    reading: Reading,
}

impl Survey {
    /// `model` is of the string's size.
    pub fn new(setup: &Setup, tuning: &Tuning, model: CellModel) -> Self {
        let column = || vec![0.0; setup.cells];
        Self {
            model,
            sensor_tolerance_v: tuning.sensor_tolerance_v,
            every_s: tuning.reading_every_s,
            past: Past { hysteresis: [-1.0, 1.0], lagged_a: [0.0; 2], stirred_a: 0.0 },
            stretch: Stretch { seconds: f64::INFINITY, ..Stretch::default() },
            lean: column(),
            moved_then_ah: column(),
            rest_v: column(),
            tolerance_v: column(),
            fill_ah: vec![[0.0; 2]; setup.cells],
            reading: Reading { low_ah: column(), high_ah: column(), blur: f64::INFINITY },
        }
    }

    /// Follows the string's current through one scan. NaN stands for a time in which it is not known.
    pub fn follow(&mut self, elapsed_s: f64, current_a: f64, stirred_a: f64) {
        let (cell, past) = (self.model.parameters(), &mut self.past);
        self.stretch.seconds += elapsed_s;
        if current_a.is_nan() {
            let most = UNSEEN_C_RATE * elapsed_s / 3600.0;
            let [low, high] = past.hysteresis;
            past.hysteresis =
                [self.model.hysteresis_after(low, -most), self.model.hysteresis_after(high, most)];
            return;
        }
        let out = current_a * elapsed_s / 3600.0 / cell.capacity_ah;
        self.stretch.net += out;
        self.stretch.gross += out.abs();
        past.hysteresis = past.hysteresis.map(|state| self.model.hysteresis_after(state, -out));
        let kept = cell.rc.map(|pair| (-elapsed_s / pair.tau_s).exp());
        past.lagged_a = [0, 1].map(|pair| current_a + (past.lagged_a[pair] - current_a) * kept[pair]);
        past.stirred_a = stirred_a.max(past.stirred_a * kept[0].max(kept[1]));
    }

    pub fn is_due(&self, voltage_v: &[f64]) -> bool {
        let near_full = || lanes::greatest(voltage_v, |v| v) > self.model.rest_v(NEAR_FULL, 1.0);
        self.stretch.seconds >= self.every_s || (self.stretch.gross >= STRIDE && near_full())
    }

    /// Whether a reading now would tell anything.
    pub fn is_worthwhile(&self, view: &View) -> bool {
        view.current_a.is_finite() && self.blur(view, &self.errors(view)) <= USELESS_BLUR
    }

    /// Starts the wait for the next reading. `moved_ah` is all that balancing has moved.
    pub fn mark(&mut self, moved_ah: &[f64]) {
        let (model, stretch) = (&self.model, self.stretch);
        let average = model.hysteresis_after(stretch.start_hysteresis, -stretch.net);
        for ((lean, then_ah), &now_ah) in self.lean.iter_mut().zip(&mut self.moved_then_ah).zip(moved_ah) {
            let out = stretch.net + (now_ah - *then_ah) / model.capacity_ah();
            *lean = model.hysteresis_after(stretch.start_hysteresis + *lean, -out) - average;
            *then_ah = now_ah;
        }
        self.stretch = Stretch { start_hysteresis: self.past.likely_hysteresis(), ..Stretch::default() };
    }

    pub fn postpone(&mut self) {
        self.stretch = Stretch::default();
    }

    /// After a restart, when `moved_ah` is not news.
    pub fn resume(&mut self, moved_ah: &[f64]) {
        self.moved_then_ah.copy_from_slice(moved_ah);
    }

    /// `balance_a` is each cell's balancing current, or NaN where that spoils its reading.
    pub fn read(
        &mut self,
        view: &View,
        level: Level,
        balance_a: &[f64],
        resistance_mohm: &[f64],
    ) -> &Reading {
        let errors = self.errors(view);
        let (series_ohm, usual_mohm) = (self.model.parameters().series_ohm, mean(resistance_mohm));
        let usual_factor = self.resistance_factor(mean(view.temperature_c));
        for i in 0..self.lean.len() {
            let warmth = self.resistance_factor(view.temperature_c[i]) / usual_factor;
            let lean_v = self.lean[i] * errors.gap_v;
            let drop_v = errors.drop_v * warmth + balance_a[i] * series_ohm * usual_factor;
            let unusual_v = ((resistance_mohm[i] - usual_mohm) * 1e-3 * view.current_a).abs().max(0.0);
            self.rest_v[i] = view.voltage_v[i] + drop_v - lean_v;
            self.tolerance_v[i] = errors.own_v + unusual_v + 2.0 * DYNAMICS_ERROR * lean_v.abs();
        }
        self.reading.blur = self.blur(view, &errors);
        self.reading.low_ah.fill(f64::NAN);
        self.reading.high_ah.fill(f64::NAN);
        for shift in SHIFTS {
            self.cover(shift * errors.shared_v, level, view);
        }
        &self.reading
    }

    /// Widens the reading to hold also if every voltage is off by `shift_v`.
    fn cover(&mut self, shift_v: f64, level: Level, view: &View) {
        for i in 0..self.rest_v.len() {
            let fill = self.fill(self.rest_v[i] + shift_v, self.tolerance_v[i]);
            self.fill_ah[i] = fill.map(|fill| fill * view.capacity_ah(i));
        }
        let [level_low_ah, level_high_ah] = match level {
            Level::Mean => self.mean_fill_ah(shift_v, view),
            _ => [0, 1].map(|side| level.of(self.fill_ah.iter().map(|fill| fill[side]))),
        };
        let Reading { low_ah, high_ah, .. } = &mut self.reading;
        for ((low_ah, high_ah), fill_ah) in low_ah.iter_mut().zip(high_ah).zip(&self.fill_ah) {
            let (low, high) = (fill_ah[0] - level_high_ah, fill_ah[1] - level_low_ah);
            *low_ah = low_ah.min(low - SLOPE_ERROR * low.abs());
            *high_ah = high_ah.max(high + SLOPE_ERROR * high.abs());
        }
    }

    /// The cells' own errors largely cancel in their mean.
    fn mean_fill_ah(&self, shift_v: f64, view: &View) -> [f64; 2] {
        let uncancelled = (self.rest_v.len() as f64).sqrt().recip();
        let (mut sums_ah, mut known) = ([0.0; 2], 0.0);
        for i in (0..self.rest_v.len()).filter(|&i| !self.rest_v[i].is_nan()) {
            let fill = self.fill(self.rest_v[i] + shift_v, uncancelled * self.tolerance_v[i]);
            sums_ah = [0, 1].map(|side| sums_ah[side] + fill[side] * view.capacity_ah(i));
            known += 1.0;
        }
        sums_ah.map(|ah| ah / known)
    }

    /// Bounds on a cell's charge, counted from full, as a share of the capacity that it is thought to have.
    fn fill(&self, rest_v: f64, tolerance_v: f64) -> [f64; 2] {
        if rest_v.is_nan() {
            return [f64::NAN; 2];
        }
        [-1.0, 1.0].map(|side| {
            let fill = self.model.soc_at(rest_v + side * tolerance_v, self.past.likely_hysteresis()) - 1.0;
            fill + side * CAPACITY_SPREAD * fill.abs()
        })
    }

    fn blur(&self, view: &View, errors: &Errors) -> f64 {
        let ends = extremes(view.voltage_v).map(|v| self.fill(v + errors.drop_v, errors.own_v));
        ends.iter().map(|[low, high]| high - low).fold(f64::INFINITY, f64::min)
    }

    fn errors(&self, view: &View) -> Errors {
        let (cell, past) = (self.model.parameters(), &self.past);
        let factor = self.resistance_factor(mean(view.temperature_c));
        let drops_v = [
            view.current_a * cell.series_ohm * factor,
            past.lagged_a[0] * cell.rc[0].ohm * factor,
            past.lagged_a[1] * cell.rc[1].ohm * factor,
        ];
        let load_v: f64 = drops_v.iter().map(|v| v.abs()).sum();
        let stirred_v = past.stirred_a * (self.model.total_ohm() - cell.series_ohm) * factor;
        let gap_v = self.model.hysteresis_v(NEAR_FULL);
        let doubt = (past.hysteresis[1] - past.hysteresis[0]) / 2.0;
        let turning = 1.0 - past.likely_hysteresis().powi(2);
        let gap_error = DYNAMICS_ERROR + doubt.max(2.0 * DYNAMICS_ERROR * turning);
        Errors {
            drop_v: drops_v.iter().sum(),
            gap_v,
            own_v: self.sensor_tolerance_v
                + RESISTANCE_SPREAD * load_v
                + HYSTERESIS_SPREAD * gap_v
                + stirred_v,
            shared_v: cell.error_v + DYNAMICS_ERROR * load_v + gap_error * gap_v,
        }
    }

    fn resistance_factor(&self, temperature_c: f64) -> f64 {
        if temperature_c.is_nan() { 1.0 } else { self.model.resistance_factor(temperature_c) }
    }
}

/// The lowest and the highest of those that are known.
fn extremes(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::NAN; 2], |[low, high], &value| [low.min(value), high.max(value)])
}

/// Of those that are known.
fn mean(values: &[f64]) -> f64 {
    Level::Mean.of(values.iter().copied())
}
