//! Four-level alarms with delays and a deadband, over a column of values.

use super::delay::{Delay, Timing};
use crate::{Invalid, require, same_length};

/// A warning and a trip level each way. An alarm's level is -2, -1, 0, 1 or 2, in the same order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Levels {
    thresholds: [f64; 4],
    deadband: f64,
    warning_delay_s: f64,
    trip_delay_s: f64,
    clear_delay_s: f64,
}

impl Levels {
    /// `thresholds` are low trip, low, high and high trip.
    ///
    /// # Errors
    /// When the thresholds do not rise, or the deadband or a delay is negative.
    pub fn new(
        thresholds: [f64; 4],
        deadband: f64,
        warning_delay_s: f64,
        trip_delay_s: f64,
        clear_delay_s: f64,
    ) -> Result<Self, Invalid> {
        require(thresholds.is_sorted_by(|a, b| a < b), || format!("levels must rise, not {thresholds:?}"))?;
        require([deadband, warning_delay_s, trip_delay_s, clear_delay_s].iter().all(|x| *x >= 0.0), || {
            "the deadband and the delays must not be negative".into()
        })?;
        Ok(Self { thresholds, deadband, warning_delay_s, trip_delay_s, clear_delay_s })
    }

    /// The low and the high one.
    pub fn warnings(&self) -> (f64, f64) {
        (self.thresholds[1], self.thresholds[2])
    }

    pub fn timing(&self, on_s: f64) -> Timing {
        Timing { on_s, off_s: self.clear_delay_s }
    }

    /// The level that `value` is at. A level already `held` reaches a deadband further in.
    fn reached(&self, value: f64, held: i8) -> i8 {
        let [low_trip, low, high, high_trip] = self.thresholds;
        let slack = |holding: bool| if holding { self.deadband } else { 0.0 };
        i8::from(value >= high_trip - slack(held == 2)) + i8::from(value >= high - slack(held >= 1))
            - i8::from(value <= low_trip + slack(held == -2))
            - i8::from(value <= low + slack(held <= -1))
    }
}

/// Both sides count towards the same delay, so a value that swings from one to the other gets through.
#[derive(Debug, Clone, Copy, Default)]
struct Delays {
    warning: Delay,
    trip: Delay,
    /// On while the value still visits the side that the alarm names.
    side: Delay,
}

impl Delays {
    fn at(level: i8) -> Self {
        Self {
            warning: Delay::new(level != 0),
            trip: Delay::new(level.abs() == 2),
            side: Delay::new(level != 0),
        }
    }
}

/// One alarm per value.
#[derive(Debug, Clone)]
pub struct LevelAlarms {
    pub levels: Levels,
    level: Vec<i8>,
    delays: Vec<Delays>,
    quiet: bool,
}

impl LevelAlarms {
    pub fn new(levels: Levels, count: usize) -> Self {
        Self { levels, level: vec![0; count], delays: vec![Delays::default(); count], quiet: true }
    }

    pub(super) fn grow(&mut self, count: usize) {
        self.level.resize(count, 0);
        self.delays.resize(count, Delays::default());
    }

    pub fn level(&self) -> &[i8] {
        &self.level
    }

    /// Take up the levels that stood before a restart.
    ///
    /// # Errors
    /// When there is not one level from -2 to 2 per value.
    pub fn resume(&mut self, level: &[i8]) -> Result<(), Invalid> {
        same_length("level", level.len(), self.level.len())?;
        require(level.iter().all(|l| (-2..=2).contains(l)), || "a level is from -2 to 2".into())?;
        self.level.copy_from_slice(level);
        self.delays = level.iter().copied().map(Delays::at).collect();
        self.quiet = false;
        Ok(())
    }

    /// The same from the values that stood, of which the worst had reached `worst`.
    pub(super) fn resume_at(&mut self, values: &[f64], worst: i8) {
        for ((level, delays), &value) in self.level.iter_mut().zip(&mut self.delays).zip(values) {
            *level = self.levels.reached(value, worst).clamp(-worst.abs(), worst.abs());
            *delays = Delays::at(*level);
        }
        self.quiet = false;
    }

    /// Whether a step with values from `lowest` to `highest` would change nothing.
    pub fn at_rest(&self, lowest: f64, highest: f64) -> bool {
        let (low, high) = self.levels.warnings();
        self.quiet && low < lowest && highest < high
    }

    /// Whether any level changed. NaN neither raises nor clears.
    pub fn step(&mut self, elapsed_s: f64, values: &[f64]) -> bool {
        let (levels, mut changed, mut quiet) = (&self.levels, false, true);
        for ((level, delays), &value) in self.level.iter_mut().zip(&mut self.delays).zip(values) {
            let held = *level;
            let reached = (!value.is_nan()).then(|| levels.reached(value, held));
            let is_at_rest = |delays: &Delays| delays.warning.is_at_rest() && delays.trip.is_at_rest();
            if reached.unwrap_or(0) == 0 && is_at_rest(delays) {
                continue;
            }
            let step = |delay: &mut Delay, on_s, found: &dyn Fn(i8) -> bool| {
                delay.step(elapsed_s, reached.map(found), levels.timing(on_s))
            };
            let trips = step(&mut delays.trip, levels.trip_delay_s, &|now| now.abs() == 2);
            let warns = step(&mut delays.warning, levels.warning_delay_s, &|now| now != 0);
            let keeps_side = step(&mut delays.side, 0.0, &|now| now * held > 0);
            let size = if trips { 2 } else { i8::from(warns) };
            *level = size * held.signum();
            if let Some(now) = reached.filter(|&now| now != 0 && (size > held.abs() || !keeps_side)) {
                (*level, delays.side) = (size * now.signum(), Delay::new(true));
            }
            changed |= *level != held;
            quiet &= is_at_rest(delays);
        }
        self.quiet = quiet;
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lfp_cell() -> LevelAlarms {
        LevelAlarms::new(Levels::new([2.5, 2.7, 3.6, 3.65], 0.03, 3.0, 2.0, 2.0).unwrap(), 1)
    }

    fn timeline(volts: &[f64]) -> Vec<i8> {
        let mut alarms = lfp_cell();
        let level_after = |&value: &f64| {
            alarms.step(1.0, &[value]);
            alarms.level()[0]
        };
        volts.iter().map(level_after).collect()
    }

    #[test]
    fn a_warning_waits_for_its_delay_and_clears_past_the_deadband() {
        assert_eq!(timeline(&[3.61, 3.61, 3.61, 3.61, 3.58, 3.58, 3.56, 3.56]), [0, 0, 0, 1, 1, 1, 1, 0]);
    }

    #[test]
    fn a_dip_only_puts_the_delay_back() {
        assert_eq!(timeline(&[3.61, 3.61, 3.61, 3.59, 3.61, 3.61, 3.61]), [0, 0, 0, 0, 0, 1, 1]);
    }

    #[test]
    fn a_trip_falls_back_through_the_warning() {
        assert_eq!(timeline(&[2.4, 2.4, 2.4, 2.52, 2.6, 2.6, 2.8, 2.8]), [0, 0, -2, -2, -2, -1, -1, 0]);
    }

    #[test]
    fn no_reading_neither_raises_nor_clears() {
        let nan = f64::NAN;
        assert_eq!(timeline(&[3.7, nan, nan, 3.7, nan, nan, nan, 3.3, 3.3]), [0, 0, 0, 2, 2, 2, 2, 2, 0]);
    }

    #[test]
    fn a_swing_from_side_to_side_trips_and_keeps_its_side() {
        assert_eq!(timeline(&[3.7, 2.4, 3.7, 2.4, 3.7, 2.4, 2.4]), [0, 0, 2, 2, 2, 2, -2]);
    }

    #[test]
    fn levels_out_of_order_are_refused() {
        assert!(Levels::new([2.5, 2.7, 3.65, 3.6], 0.03, 3.0, 2.0, 2.0).is_err());
        assert!(Levels::new([2.5, 2.7, 3.6, f64::NAN], 0.03, 3.0, 2.0, 2.0).is_err());
    }
}
