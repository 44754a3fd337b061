//! Sensor checks, level alarms, and the delay that all alarms share.

mod cell_watch;
mod delay;
mod evidence;
mod extremes;
mod heat_watch;
mod levels;
mod rise;
mod sensors;
mod stillness;

pub use cell_watch::{CellWatch, Doubts, Verdict};
pub use delay::{Delay, Timing};
pub use extremes::Extremes;
pub use heat_watch::{Heat, HeatWatch};
pub use levels::{LevelAlarms, Levels};
pub use sensors::{Context, FROZEN, GOOD, NO_READING, SUSPECT, Sensors};
