//! Counts the charge that balancing has moved.
//!
//! It integrates the currents that the feedback implies, and corrects that by the controller's own
//! counters whenever they are read. So it also learns what was done while the link was down.

use multiversion::multiversion;

/// A counter that moved by more than this many times what the circuit can carry was reset or wrapped.
const PLAUSIBLE: f64 = 3.0;
/// A counter's rounding, which is not worth correcting for, as a share of the cell's capacity.
const ROUNDING: f64 = 1e-4;
/// No counter is expected to be coarser than this.
const COARSEST_AH: f64 = 0.002;

#[derive(Debug)]
pub(super) struct Meter {
    /// Net charge taken out of each cell so far.
    pub moved_ah: Vec<f64>,
    /// The same, in the last scan alone.
    pub step_ah: Vec<f64>,
    /// What each of the controller's counters should read now. NaN until it has been read.
    expected_ah: Vec<f64>,
    /// The most that can have been moved since the counters were read.
    reach_ah: f64,
    rounding_ah: f64,
}

impl Meter {
    pub fn new(cells: usize, capacity_ah: f64) -> Self {
        let zeros = vec![0.0; cells];
        Self {
            moved_ah: zeros.clone(),
            step_ah: zeros,
            expected_ah: vec![f64::NAN; cells],
            reach_ah: 0.0,
            rounding_ah: ROUNDING * capacity_ah,
        }
    }

    /// `current_a` has flowed for `hours`; at most `reach_ah` can have been moved since the last call.
    pub fn book(&mut self, current_a: &[f64], hours: f64, reach_ah: f64, counters_ah: Option<&[f64]>) {
        self.reach_ah += reach_ah;
        integrate(self, current_a, hours);
        if let Some(counters_ah) = counters_ah {
            correct(self, counters_ah);
            self.reach_ah = 0.0;
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn integrate(meter: &mut Meter, current_a: &[f64], hours: f64) {
    let columns = meter.step_ah.iter_mut().zip(&mut meter.moved_ah).zip(&mut meter.expected_ah);
    for (((step, moved), expected), current_a) in columns.zip(current_a) {
        *step = current_a * hours;
        *moved += *step;
        *expected += *step;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn correct(meter: &mut Meter, counters_ah: &[f64]) {
    let rounding_ah = meter.rounding_ah;
    let plausible_ah = PLAUSIBLE * meter.reach_ah + COARSEST_AH + rounding_ah;
    let columns = meter.step_ah.iter_mut().zip(&mut meter.moved_ah).zip(&mut meter.expected_ah);
    for (((step, moved), expected), &counter) in columns.zip(counters_ah) {
        let error = counter - *expected;
        let believed = error.abs() <= plausible_ah;
        let beyond = believed & (error.abs() > rounding_ah);
        let correction = if beyond { error - rounding_ah.copysign(error) } else { 0.0 };
        *step += correction;
        *moved += correction;
        *expected = if believed | counter.is_nan() { *expected + correction } else { counter };
    }
}
