//! Sensor checks and level alarms.

mod cell_watch;
mod levels;
mod sensors;

pub use cell_watch::{CellWatch, Doubts, Extremes, Verdict};
pub use levels::{LevelAlarms, Levels};
pub use sensors::{GOOD, NO_READING, SUSPECT, Sensors};
