//! The equations of the circuits, which a method's controller and its model both need.

pub mod coil;
pub mod coil_switches;
pub mod matrix;
pub mod signal;
