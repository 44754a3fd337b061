//! Tells a faulty measurement from a faulty cell.

use super::Extremes;

/// The codes of `plant.Quality` that a reading alone can show.
pub const GOOD: u8 = 0;
pub const SUSPECT: u8 = 1;
pub const NO_READING: u8 = 3;

/// No cell that Cellward knows can be above this.
const CEILING_V: f64 = 5.0;
/// A loose sense wire opens at least this gap between the two cells that share it.
const WIRE_GAP_V: f64 = 0.2;
/// A fault is declared, and later withdrawn, after this long.
const FAULT_DELAY_S: f64 = 5.0;

#[derive(Debug, Clone)]
pub struct Sensors {
    floor_v: f64,
    previous_v: Vec<f64>,
    /// The wire between this cell and the next is loose.
    loose: Vec<bool>,
    quality: Vec<u8>,
    fault: Vec<u8>,
    disagreed_s: Vec<f64>,
    quiet: bool,
}

impl Sensors {
    /// A reading below `floor_v` is no reading.
    pub fn new(cells: usize, floor_v: f64) -> Self {
        Self {
            floor_v,
            previous_v: vec![f64::NAN; cells],
            loose: vec![false; cells],
            quality: vec![GOOD; cells],
            fault: vec![GOOD; cells],
            disagreed_s: vec![f64::NAN; cells],
            quiet: true,
        }
    }

    /// Each cell's declared fault: the quality that it has had for a while.
    pub fn fault(&self) -> &[u8] {
        &self.fault
    }

    pub(super) fn resume(&mut self, fault: &[u8]) {
        self.fault.copy_from_slice(fault);
        self.quiet = false;
    }

    /// Each cell's quality in the last step, or `None` when all were good.
    pub fn doubts(&self) -> Option<&[u8]> {
        (!self.quiet && self.quality.iter().any(|&code| code != GOOD)).then_some(&self.quality)
    }

    /// Whether any declared fault changed. A healthy string is recognised from its extremes alone.
    pub(super) fn step(&mut self, elapsed_s: f64, read_v: &[f64], as_read: Extremes) -> bool {
        let plausible = self.floor_v..=CEILING_V;
        let healthy = as_read.sum_v.is_finite()
            && plausible.contains(&as_read.min_v)
            && plausible.contains(&as_read.max_v)
            && as_read.max_v - as_read.min_v < WIRE_GAP_V;
        let mut changed = false;
        if !(self.quiet && healthy) {
            for (code, volts) in self.quality.iter_mut().zip(read_v) {
                *code = if plausible.contains(volts) { GOOD } else { NO_READING };
            }
            self.find_loose_wires(read_v);
            changed = self.declare_faults(elapsed_s);
            self.quiet = self.quality.iter().chain(&self.fault).all(|&code| code == GOOD);
        }
        self.previous_v.copy_from_slice(read_v);
        changed
    }

    /// One cell high and its neighbour equally low. It must have come at a stroke: cells that drift
    /// apart are real, and their alarms must not be explained away.
    fn find_loose_wires(&mut self, read_v: &[f64]) {
        let quality = &mut self.quality;
        let read = read_v.iter().zip(&*quality).filter(|(_, code)| **code == GOOD);
        let (sum_v, count) = read.fold((0.0, 0.0), |(sum, count), (v, _)| (sum + v, count + 1.0));
        for lower in 0..read_v.len().saturating_sub(1) {
            let (a, b) = (read_v[lower], read_v[lower + 1]);
            let others_v = (sum_v - a - b) / (count - 2.0);
            let mirrored = count > 2.0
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

    fn declare_faults(&mut self, elapsed_s: f64) -> bool {
        let mut changed = false;
        for ((fault, timer), &code) in self.fault.iter_mut().zip(&mut self.disagreed_s).zip(&self.quality) {
            *timer = match (code == *fault, timer.is_nan()) {
                (true, _) => f64::NAN,
                (false, true) => 0.0,
                (false, false) => *timer + elapsed_s,
            };
            if *timer >= FAULT_DELAY_S {
                (*fault, *timer, changed) = (code, f64::NAN, true);
            }
        }
        changed
    }
}
