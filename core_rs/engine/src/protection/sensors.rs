//! Tells a faulty measurement from a faulty cell.

use std::ops::RangeInclusive;

use super::delay::{Delay, Timing};
use super::evidence::SumCheck;
use super::stillness::Stillness;
use super::{Extremes, Levels};

/// The codes of `plant.Quality` that a reading alone can show.
pub const GOOD: u8 = 0;
pub const SUSPECT: u8 = 1;
/// `STALE`: the reading has stood still while charge passed.
pub const FROZEN: u8 = 2;
pub const NO_READING: u8 = 3;

/// No working cell that Cellward knows is above this.
const CEILING_V: f64 = 5.0;
/// A cell that is shorted, reversed or overcharged can be in here. Anything else is a code.
const POSSIBLE_V: RangeInclusive<f64> = -5.0..=10.0;
/// A loose sense wire opens at least this gap between the two cells that share it.
const WIRE_GAP_V: f64 = 0.2;
/// A fault is declared after this long.
const FAULT_DELAY_S: f64 = 5.0;

/// What else is known at the time of a reading.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    pub elapsed_s: f64,
    /// NaN when there is nothing to check the sum against.
    pub string_v: f64,
    /// The charge that has passed either way since the last reading, in capacities.
    pub passed: f64,
}

#[derive(Debug, Clone)]
pub struct Sensors {
    floor_v: f64,
    previous_v: Vec<f64>,
    /// The wire between this cell and the next is loose.
    loose: Vec<bool>,
    quality: Vec<u8>,
    fault: Vec<u8>,
    delays: Vec<Delay>,
    /// Each cell's last reading that needed no evidence. It is kept only while something is amiss.
    plausible_v: Vec<f64>,
    sum: SumCheck,
    stillness: Stillness,
    quiet: bool,
}

impl Sensors {
    /// A reading below `floor_v` is no reading, unless something bears it out.
    pub fn new(cells: usize, floor_v: f64) -> Self {
        Self {
            floor_v,
            previous_v: vec![f64::NAN; cells],
            loose: vec![false; cells],
            quality: vec![GOOD; cells],
            fault: vec![GOOD; cells],
            delays: vec![Delay::default(); cells],
            plausible_v: vec![f64::NAN; cells],
            sum: SumCheck::default(),
            stillness: Stillness::new(cells),
            quiet: true,
        }
    }

    /// Each cell's declared fault: the quality that it has had for a while.
    pub fn fault(&self) -> &[u8] {
        &self.fault
    }

    pub(super) fn resume(&mut self, fault: &[u8]) {
        self.fault.copy_from_slice(fault);
        for (cell, &code) in fault.iter().enumerate() {
            self.delays[cell] = Delay::new(code != GOOD);
            if code == FROZEN {
                self.stillness.freeze(cell);
            }
        }
        self.quiet = false;
    }

    /// Each cell's quality in the last step, or `None` when all were good.
    pub fn doubts(&self) -> Option<&[u8]> {
        (!self.quiet && self.quality.iter().any(|&code| code != GOOD)).then_some(&self.quality)
    }

    /// Whether any declared fault changed. A healthy string is recognised from its extremes alone.
    pub(super) fn step(
        &mut self,
        context: Context,
        read_v: &[f64],
        as_read: Extremes,
        levels: &Levels,
    ) -> bool {
        let plausible = self.floor_v..=CEILING_V;
        let is_whole = as_read.sum_v.is_finite()
            && plausible.contains(&as_read.min_v)
            && plausible.contains(&as_read.max_v);
        if is_whole {
            self.sum.learn(context.string_v - as_read.sum_v);
        }
        let any_frozen = self.stillness.step(context.passed, read_v, &self.previous_v);
        let mut changed = false;
        if !(self.quiet && is_whole && !any_frozen && as_read.max_v - as_read.min_v < WIRE_GAP_V) {
            self.judge(context.string_v, read_v, levels);
            changed = self.declare_faults(context.elapsed_s, levels.timing(FAULT_DELAY_S));
            self.quiet = self.delays.iter().all(|delay| delay.is_at_rest());
        }
        self.previous_v.copy_from_slice(read_v);
        changed
    }

    /// A reading that no working cell gives is believed if the cell was past its warning on that side, or if
    /// the string's voltage has moved with it. Its neighbour may show instead that a wire is loose.
    fn judge(&mut self, string_v: f64, read_v: &[f64], levels: &Levels) {
        let (plausible, (low_v, high_v)) = (self.floor_v..=CEILING_V, levels.warnings());
        let (mut sum_v, mut count) = (0.0, 0.0);
        for (cell, volts) in read_v.iter().enumerate() {
            self.quality[cell] = if POSSIBLE_V.contains(volts) { GOOD } else { NO_READING };
            if plausible.contains(&self.previous_v[cell]) {
                self.plausible_v[cell] = self.previous_v[cell];
            }
            if plausible.contains(volts) {
                (sum_v, count) = (sum_v + volts, count + 1.0);
            }
        }
        self.find_loose_wires(read_v, sum_v, count);

        let usual_v = sum_v / count;
        let (mut excess_v, mut departure_v, mut others) = (string_v, 0.0, 0.0);
        for (&code, volts) in self.quality.iter().zip(read_v) {
            excess_v -= if code == NO_READING { usual_v } else { *volts };
            if !plausible.contains(volts) {
                others += 1.0;
                departure_v += if code == GOOD { volts - usual_v } else { 0.0 };
            }
        }
        // A controller that is starting shows zeros throughout, and they add up.
        let is_borne_out = others <= count && self.sum.bears_out(excess_v, departure_v);
        for (cell, (code, volts)) in self.quality.iter_mut().zip(read_v).enumerate() {
            let before_v = self.plausible_v[cell];
            let was_heading_there = if *volts > CEILING_V { before_v >= high_v } else { before_v <= low_v };
            if *code == GOOD && !(plausible.contains(volts) || is_borne_out || was_heading_there) {
                *code = NO_READING;
            } else if *code == GOOD && self.stillness.is_frozen(cell) {
                *code = FROZEN;
            }
        }
    }

    /// One cell high and its neighbour equally low. It must have come at a stroke: cells that drift
    /// apart are real, and their alarms must not be explained away.
    ///
    /// `sum_v` and `count` are of the plausible readings.
    fn find_loose_wires(&mut self, read_v: &[f64], sum_v: f64, count: f64) {
        let (quality, plausible) = (&mut self.quality, self.floor_v..=CEILING_V);
        for lower in 0..read_v.len().saturating_sub(1) {
            let (a, b) = (read_v[lower], read_v[lower + 1]);
            let pair = [a, b].into_iter().filter(|volts| plausible.contains(volts));
            let (rest_v, rest) = pair.fold((sum_v, count), |(sum, count), volts| (sum - volts, count - 1.0));
            let others_v = rest_v / rest;
            let mirrored = rest > 0.0
                && quality[lower].max(quality[lower + 1]) < NO_READING
                && (a - b).abs() >= WIRE_GAP_V
                && (a + b - 2.0 * others_v).abs() < 0.2 * (a - b).abs();
            let gap_before_v = self.previous_v[lower] - self.previous_v[lower + 1];
            let sudden = gap_before_v.is_nan() || (a - b - gap_before_v).abs() >= WIRE_GAP_V / 2.0;
            self.loose[lower] = mirrored && (sudden || self.loose[lower]);
            if self.loose[lower] {
                quality[lower..=lower + 1].fill(SUSPECT);
            }
        }
    }

    /// A declared fault keeps the code that it began with.
    fn declare_faults(&mut self, elapsed_s: f64, timing: Timing) -> bool {
        let mut changed = false;
        for ((fault, delay), &code) in self.fault.iter_mut().zip(&mut self.delays).zip(&self.quality) {
            if delay.step(elapsed_s, Some(code != GOOD), timing) == (*fault == GOOD) {
                (*fault, changed) = (if delay.is_on() { code } else { GOOD }, true);
            }
        }
        changed
    }
}
