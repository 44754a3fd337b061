//! Counts the charge that balancing has moved.
//!
//! It integrates the currents that the feedback implies, and corrects that by the controller's own
//! counters whenever they are read. So it also learns what was done while the link was down.

use multiversion::multiversion;

use super::Setup;

/// A counter that is off by more than this many times what the circuit can carry was reset or wrapped.
const PLAUSIBLE: f64 = 3.0;
/// A counter's rounding, which is not worth correcting for, as a share of the cell's capacity.
const ROUNDING: f64 = 1e-4;
/// No counter is expected to be coarser than this.
const COARSEST_AH: f64 = 0.002;

#[derive(Debug)]
pub(super) struct Meter {
    /// Net charge taken out of each cell so far.
    pub moved_ah: Vec<f64>,
    /// What each of the controller's counters reads beyond `moved_ah`. NaN until it has been read.
    zero_ah: Vec<f64>,
    /// The most that can have been moved since the counters were read.
    reach_ah: f64,
    rounding_ah: f64,
    rated_a: f64,
}

impl Meter {
    pub fn new(setup: &Setup, moved_ah: Vec<f64>) -> Self {
        let (rounding_ah, rated_a) = (ROUNDING * setup.capacity_ah, setup.current_a);
        Self { moved_ah, zero_ah: vec![f64::NAN; setup.cells], reach_ah: 0.0, rounding_ah, rated_a }
    }

    /// Books `current_a` as having flowed for `hours`, and writes what that adds to `step_ah`.
    pub fn book(&mut self, current_a: &[f64], hours: f64, counters_ah: Option<&[f64]>, step_ah: &mut [f64]) {
        self.reach_ah += self.rated_a * hours;
        if let Some(counters_ah) = counters_ah {
            book_counted(self, current_a, hours, counters_ah, step_ah);
            self.reach_ah = 0.0;
        } else {
            for ((step, moved), current_a) in step_ah.iter_mut().zip(&mut self.moved_ah).zip(current_a) {
                *step = current_a * hours;
                *moved += *step;
            }
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn book_counted(meter: &mut Meter, current_a: &[f64], hours: f64, counters_ah: &[f64], step_ah: &mut [f64]) {
    let rounding_ah = meter.rounding_ah;
    let plausible_ah = PLAUSIBLE * meter.reach_ah + COARSEST_AH + rounding_ah;
    let columns = step_ah.iter_mut().zip(&mut meter.moved_ah).zip(&mut meter.zero_ah);
    for (((step, moved), zero), (current_a, &counter)) in columns.zip(current_a.iter().zip(counters_ah)) {
        let flowed = current_a * hours;
        let error = counter - *zero - (*moved + flowed);
        let believed = error.abs() <= plausible_ah;
        let beyond = believed & (error.abs() > rounding_ah);
        *step = flowed + if beyond { error - rounding_ah.copysign(error) } else { 0.0 };
        *moved += *step;
        *zero = if believed | counter.is_nan() { *zero } else { counter - *moved };
    }
}
