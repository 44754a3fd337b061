//! One string's cell voltages, from what was read to quality, extremes and alarm levels.

use multiversion::multiversion;

use super::{GOOD, LevelAlarms, Levels, NO_READING, SUSPECT, Sensors};
use crate::{Invalid, same_length};

/// The cells must add up to the string's voltage within this share. Logs of real packs, whose two
/// measurements are not taken at one instant, differ by up to a few percent.
const SUM_TOLERANCE: f64 = 0.05;
/// For this long after a controller starts, cells that do not add up raise no alarm.
const START_UP_S: f64 = 30.0;

/// Of the cells with a trusted reading. With none, the voltages are NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extremes {
    pub min_v: f64,
    pub max_v: f64,
    pub sum_v: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Verdict {
    pub extremes: Extremes,
    pub adds_up: bool,
    /// An alarm level or a declared sensor fault changed.
    pub changed: bool,
}

/// The columns that a step fills.
pub struct Watched<'a> {
    /// What to show: NaN where there is no reading.
    pub shown_v: &'a mut [f64],
    /// What to act on: NaN unless the quality is good.
    pub trusted_v: &'a mut [f64],
    pub quality: &'a mut [u8],
}

#[derive(Debug, Clone)]
pub struct CellWatch {
    pub alarms: LevelAlarms,
    pub sensors: Sensors,
    start_up_left_s: f64,
}

impl CellWatch {
    pub fn new(levels: Levels, cells: usize, floor_v: f64) -> Self {
        Self {
            alarms: LevelAlarms::new(levels, cells),
            sensors: Sensors::new(cells, floor_v),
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

    /// `string_v` is NaN when there is nothing to check the sum against.
    ///
    /// # Errors
    /// When a column does not have one element per cell.
    pub fn step(
        &mut self,
        elapsed_s: f64,
        read_v: &[f64],
        string_v: f64,
        out: &mut Watched<'_>,
    ) -> Result<Verdict, Invalid> {
        for length in [read_v.len(), out.shown_v.len(), out.trusted_v.len(), out.quality.len()] {
            same_length("a voltage column", length, self.alarms.level().len())?;
        }
        let as_read = extremes(read_v);
        let mut changed = self.sensors.step(elapsed_s, read_v, as_read.max_v - as_read.min_v, out.quality);
        out.shown_v.copy_from_slice(read_v);
        out.trusted_v.copy_from_slice(read_v);
        let worst = out.quality.iter().fold(GOOD, |worst, &code| worst.max(code));
        let trusted = if worst == GOOD { as_read } else { blank_the_doubtful(out) };

        let off = (as_read.sum_v - string_v).abs() > SUM_TOLERANCE * string_v.abs();
        let adds_up = worst == NO_READING || !off;
        if adds_up && worst != NO_READING {
            self.start_up_left_s = 0.0;
        }
        // Past start-up the cells stay protected: it may be the string's sensor that is wrong.
        if adds_up || self.start_up_left_s <= 0.0 {
            changed |= self.alarms.step(elapsed_s, out.trusted_v);
        } else {
            self.start_up_left_s -= elapsed_s.min(START_UP_S / 3.0);
        }
        if !adds_up {
            out.quality.fill(SUSPECT);
            out.trusted_v.fill(f64::NAN);
        }
        Ok(Verdict { extremes: trusted, adds_up, changed })
    }
}

fn blank_the_doubtful(out: &mut Watched<'_>) -> Extremes {
    for (cell, &code) in out.quality.iter().enumerate() {
        if code != GOOD {
            out.trusted_v[cell] = f64::NAN;
        }
        if code == NO_READING {
            out.shown_v[cell] = f64::NAN;
        }
    }
    extremes(out.trusted_v)
}

/// NaN is passed over by the extremes, and spoils the sum.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn extremes(volts: &[f64]) -> Extremes {
    const LANES: usize = 8;
    let (mut low, mut high, mut sum) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES], [0.0; LANES]);
    let mut take = |lane: usize, v: f64| {
        low[lane] = if v < low[lane] { v } else { low[lane] };
        high[lane] = if v > high[lane] { v } else { high[lane] };
        sum[lane] += v;
    };
    let (chunks, rest) = volts.as_chunks::<LANES>();
    for chunk in chunks {
        chunk.iter().enumerate().for_each(|(lane, &v)| take(lane, v));
    }
    rest.iter().enumerate().for_each(|(lane, &v)| take(lane, v));
    let min_v = low.into_iter().fold(f64::INFINITY, f64::min);
    let max_v = high.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let known = |v: f64| if min_v <= max_v { v } else { f64::NAN };
    Extremes { min_v: known(min_v), max_v: known(max_v), sum_v: sum.iter().sum() }
}
