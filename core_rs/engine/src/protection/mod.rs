//! Sensor checks and level alarms.

mod cell_watch;
mod extremes;
mod levels;
mod sensors;

pub use cell_watch::{CellWatch, Doubts, Verdict};
pub use extremes::Extremes;
pub use levels::{LevelAlarms, Levels};
pub use sensors::{GOOD, NO_READING, SUSPECT, Sensors};
