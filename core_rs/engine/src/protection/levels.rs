//! Four-level alarms with on-delay and deadband, over a column of values.

use crate::{Invalid, require, same_length};

/// A warning and a trip level each way. An alarm's level is -2, -1, 0, 1 or 2, in the same order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Levels {
    thresholds: [f64; 4],
    deadband: f64,
    warning_delay_s: f64,
    trip_delay_s: f64,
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
    ) -> Result<Self, Invalid> {
        require(thresholds.is_sorted_by(|a, b| a < b), || format!("levels must rise, not {thresholds:?}"))?;
        require([deadband, warning_delay_s, trip_delay_s].iter().all(|x| *x >= 0.0), || {
            "the deadband and the delays must not be negative".into()
        })?;
        Ok(Self { thresholds, deadband, warning_delay_s, trip_delay_s })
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

/// One alarm per value. Rising to a level takes its delay; falling back past the deadband is immediate.
#[derive(Debug, Clone)]
pub struct LevelAlarms {
    pub levels: Levels,
    level: Vec<i8>,
    reached: Vec<i8>,
    past_warning_s: Vec<f64>,
    past_trip_s: Vec<f64>,
    quiet: bool,
}

impl LevelAlarms {
    pub fn new(levels: Levels, count: usize) -> Self {
        Self {
            levels,
            level: vec![0; count],
            reached: vec![0; count],
            past_warning_s: vec![0.0; count],
            past_trip_s: vec![0.0; count],
            quiet: true,
        }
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
        self.reached.copy_from_slice(level);
        self.quiet = false;
        Ok(())
    }

    /// Whether a step with values from `lowest` to `highest` would change nothing.
    pub fn at_rest(&self, lowest: f64, highest: f64) -> bool {
        let [_, low, high, _] = self.levels.thresholds;
        self.quiet && low < lowest && highest < high
    }

    /// Whether any level changed. NaN neither raises nor clears: its alarm and its delay stand still.
    pub fn step(&mut self, elapsed_s: f64, values: &[f64]) -> bool {
        let mut changed = false;
        for (index, &value) in values.iter().enumerate().take(self.level.len()) {
            if !value.is_nan() {
                changed |= self.step_one(index, elapsed_s, value);
            }
        }
        self.quiet = self.reached.iter().all(|&reached| reached == 0);
        changed
    }

    fn step_one(&mut self, index: usize, elapsed_s: f64, value: f64) -> bool {
        let (held, before) = (self.level[index], self.reached[index]);
        let reached = self.levels.reached(value, held);
        // A delay counts from the first reading past the level: nothing is known of the time before.
        let count = |timer: &mut f64, still: bool| *timer = if still { *timer + elapsed_s } else { 0.0 };
        count(&mut self.past_warning_s[index], reached * before >= 1);
        count(&mut self.past_trip_s[index], reached * before == 4);

        let trip =
            reached.abs() == 2 && (held == reached || self.past_trip_s[index] >= self.levels.trip_delay_s);
        let warning = reached * held >= 1 || self.past_warning_s[index] >= self.levels.warning_delay_s;
        self.reached[index] = reached;
        self.level[index] = if trip { reached } else { reached.signum() * i8::from(warning) };
        self.level[index] != held
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lfp_cell() -> LevelAlarms {
        LevelAlarms::new(Levels::new([2.5, 2.7, 3.6, 3.65], 0.03, 3.0, 2.0).unwrap(), 1)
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
        assert_eq!(timeline(&[3.61, 3.61, 3.61, 3.61, 3.58, 3.56]), [0, 0, 0, 1, 1, 0]);
    }

    #[test]
    fn a_dip_restarts_the_delay() {
        assert_eq!(timeline(&[3.61, 3.61, 3.61, 3.59, 3.61, 3.61, 3.61]), [0; 7]);
    }

    #[test]
    fn a_trip_falls_back_through_the_warning() {
        assert_eq!(timeline(&[2.4, 2.4, 2.4, 2.52, 2.6, 2.8]), [0, 0, -2, -2, -1, 0]);
    }

    #[test]
    fn no_reading_neither_raises_nor_clears() {
        let nan = f64::NAN;
        assert_eq!(timeline(&[3.7, nan, nan, 3.7, 3.7, nan, 3.3]), [0, 0, 0, 0, 2, 2, 0]);
    }

    #[test]
    fn a_jump_to_the_other_side_starts_afresh() {
        assert_eq!(timeline(&[3.7, 3.7, 3.7, 2.4, 2.4, 2.4]), [0, 0, 2, 0, 0, -2]);
    }

    #[test]
    fn levels_out_of_order_are_refused() {
        assert!(Levels::new([2.5, 2.7, 3.65, 3.6], 0.03, 3.0, 2.0).is_err());
        assert!(Levels::new([2.5, 2.7, 3.6, f64::NAN], 0.03, 3.0, 2.0).is_err());
    }
}
