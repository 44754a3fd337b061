//! The one kind of delay that every alarm has.

/// A sample without the fault takes back this share of what one with it adds. So a fault that is there for
/// more than a third of the time gets through.
const DECAY: f32 = 0.5;
/// Sums of scan times fall a little short of the delay that they are meant to fill.
const ROUNDING_S: f32 = 1e-3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Timing {
    pub on_s: f64,
    pub off_s: f64,
}

/// It counts up while a fault is there and down while it is not, and comes on at a sample of the fault
/// once the count has reached `on_s`. It goes off when there has been no such sample for `off_s`.
///
/// A sample stands for the time up to the next. So one stray sample never turns it on, however slow the scan.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Delay {
    count_s: f32,
    clear_s: f32,
    counting: bool,
    on: bool,
}

impl Delay {
    pub fn new(on: bool) -> Self {
        Self { on, ..Self::default() }
    }

    pub fn is_on(self) -> bool {
        self.on
    }

    /// Whether a sample without the fault would change nothing.
    pub fn is_at_rest(self) -> bool {
        !(self.on || self.counting || self.count_s > 0.0)
    }

    /// `found` is `None` when there is no reading, which neither turns it on nor brings it nearer to off.
    #[expect(clippy::cast_possible_truncation, reason = "a site has a million of these")]
    pub fn step(&mut self, elapsed_s: f64, found: Option<bool>, timing: Timing) -> bool {
        let (elapsed_s, on_s, off_s) = (elapsed_s as f32, timing.on_s as f32, timing.off_s as f32);
        let step_s = elapsed_s.min(on_s);
        if self.counting {
            self.count_s = (self.count_s + step_s).min(2.0 * on_s);
        } else if found.is_some() {
            self.count_s = (self.count_s - DECAY * step_s).max(0.0);
        }
        match found {
            Some(true) => {
                self.on |= self.count_s + ROUNDING_S >= on_s;
                self.clear_s = 0.0;
            }
            Some(false) if self.on => {
                self.clear_s += elapsed_s.min(off_s / 2.0);
                self.on = self.clear_s + ROUNDING_S < off_s;
            }
            _ => {}
        }
        self.counting = found.unwrap_or(self.counting);
        self.on
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const TIMING: Timing = Timing { on_s: 2.0, off_s: 4.0 };

    /// `x` is a sample of the fault, `.` one without it, and `?` no reading. `#` is on.
    fn timeline(samples: &str, elapsed_s: f64) -> String {
        let mut delay = Delay::default();
        let after = |sample| delay.step(elapsed_s, (sample != '?').then_some(sample == 'x'), TIMING);
        samples.chars().map(after).map(|on| if on { '#' } else { '.' }).collect()
    }

    #[test]
    fn a_steady_fault_takes_its_delay_each_way() {
        assert_eq!(timeline("xxxx.....", 1.0), "..#####..");
    }

    #[test]
    fn a_good_sample_does_not_wipe_the_count() {
        assert_eq!(timeline("xx.xx.xx.", 1.0), "....#####");
        assert!(timeline("x.x.x.x.x.", 1.0).ends_with('#'));
    }

    #[test]
    fn stray_samples_turn_nothing_on_however_slow_the_scan() {
        for elapsed_s in [0.1, 1.0, 30.0, 3600.0] {
            assert!(!timeline(&"x...".repeat(50), elapsed_s).contains('#'));
        }
    }

    #[test]
    fn no_reading_neither_raises_nor_clears() {
        assert_eq!(timeline("x????x????????....", 1.0), ".....############.");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn more_of_the_fault_is_never_milder(samples in prop::collection::vec((any::<bool>(), any::<bool>(), 0.1..5.0), 0..80)) {
            let (mut better, mut worse) = (Delay::default(), Delay::default());
            for (found, more, elapsed_s) in samples {
                let was_on = better.step(elapsed_s, Some(found), TIMING);
                prop_assert!(worse.step(elapsed_s, Some(found || more), TIMING) >= was_on);
            }
        }
    }
}
