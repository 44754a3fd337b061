//! One string's cell voltages, from what was read to quality, extremes and alarm levels.

use super::extremes::{Extremes, extremes};
use super::{Context, GOOD, LevelAlarms, Levels, NO_READING, SUSPECT, Sensors};
use crate::{Invalid, same_length};

/// The cells must add up to the string's voltage within this share. Logs of real packs, whose two
/// measurements are not taken at one instant, differ by up to a few percent.
const SUM_TOLERANCE: f64 = 0.05;
/// For this long after a controller starts, cells that do not add up raise no alarm.
const START_UP_S: f64 = 30.0;

#[derive(Debug)]
pub struct Verdict<'a> {
    /// `None` when every cell is good, so that the reading stands as it is.
    pub doubts: Option<&'a Doubts>,
    pub extremes: Extremes,
    pub adds_up: bool,
    /// An alarm level or a declared sensor fault changed.
    pub changed: bool,
}

/// The columns of a reading that is not good throughout.
#[derive(Debug, Clone)]
pub struct Doubts {
    /// What to show: NaN where there is no reading.
    pub shown_v: Vec<f64>,
    /// What to act on: NaN unless the quality is good.
    pub trusted_v: Vec<f64>,
    pub quality: Vec<u8>,
}

impl Doubts {
    fn fill(&mut self, read_v: &[f64], quality: Option<&[u8]>) {
        for (cell, &volts) in read_v.iter().enumerate() {
            let code = quality.map_or(GOOD, |quality| quality[cell]);
            self.quality[cell] = code;
            self.shown_v[cell] = if code == NO_READING { f64::NAN } else { volts };
            self.trusted_v[cell] = if code == GOOD { volts } else { f64::NAN };
        }
    }
}

#[derive(Debug, Clone)]
pub struct CellWatch {
    pub alarms: LevelAlarms,
    pub sensors: Sensors,
    doubts: Doubts,
    start_up_left_s: f64,
}

impl CellWatch {
    pub fn new(levels: Levels, cells: usize, floor_v: f64) -> Self {
        Self {
            alarms: LevelAlarms::new(levels, cells),
            sensors: Sensors::new(cells, floor_v),
            doubts: Doubts {
                shown_v: vec![0.0; cells],
                trusted_v: vec![0.0; cells],
                quality: vec![GOOD; cells],
            },
            start_up_left_s: START_UP_S,
        }
    }

    /// The controller may be starting again, as after a lost link.
    pub fn expect_start_up(&mut self) {
        self.start_up_left_s = START_UP_S;
    }

    /// # Errors
    /// When a column has the wrong length, or a level is out of range.
    pub fn resume(&mut self, level: &[i8], fault: &[u8]) -> Result<(), Invalid> {
        same_length("fault", fault.len(), self.sensors.fault().len())?;
        self.alarms.resume(level)?;
        self.sensors.resume(fault);
        Ok(())
    }

    /// # Errors
    /// When there is not one voltage per cell.
    pub fn step(&mut self, context: Context, read_v: &[f64]) -> Result<Verdict<'_>, Invalid> {
        let Context { elapsed_s, string_v, .. } = context;
        same_length("read_v", read_v.len(), self.alarms.level().len())?;
        let as_read = extremes(read_v);
        let mut changed = self.sensors.step(context, read_v, as_read, &self.alarms.levels);
        let quality = self.sensors.doubts();
        let complete = quality.is_none_or(|quality| !quality.contains(&NO_READING));
        let adds_up = !(complete && (as_read.sum_v - string_v).abs() > SUM_TOLERANCE * string_v.abs());

        let doubtful = quality.is_some() || !adds_up;
        if doubtful {
            self.doubts.fill(read_v, quality);
        }
        let trusted_v = if doubtful { &self.doubts.trusted_v } else { read_v };
        let trusted = if doubtful { extremes(trusted_v) } else { as_read };

        if complete && adds_up {
            self.start_up_left_s = 0.0;
        }
        // Past start-up the cells stay protected: it may be the string's sensor that is wrong.
        if !adds_up && self.start_up_left_s > 0.0 {
            self.start_up_left_s -= elapsed_s.min(START_UP_S / 3.0); // an outage before this does not count
        } else if !self.alarms.at_rest(trusted.min_v, trusted.max_v) {
            changed |= self.alarms.step(elapsed_s, trusted_v);
        }
        if !adds_up {
            self.doubts.quality.iter_mut().for_each(|code| *code = SUSPECT.max(*code));
            self.doubts.trusted_v.fill(f64::NAN);
        }
        Ok(Verdict { doubts: doubtful.then_some(&self.doubts), extremes: trusted, adds_up, changed })
    }
}
