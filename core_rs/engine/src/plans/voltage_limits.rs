//! The string voltages at which the first cell is full or empty, if all cells move by the same voltage.

use super::each_cell;
use crate::invalid::above_zero;
use crate::{Invalid, require};

/// # Errors
/// When there are no cells, or a voltage is not a finite number.
pub fn charge_voltage_limit(cell_voltages_v: &[f64], max_cell_v: f64) -> Result<f64, Invalid> {
    above_zero("max_cell_v", max_cell_v)?;
    when_first_reaches(cell_voltages_v, max_cell_v, f64::max)
}

/// # Errors
/// When there are no cells, or a voltage is not a finite number.
pub fn discharge_voltage_limit(cell_voltages_v: &[f64], min_cell_v: f64) -> Result<f64, Invalid> {
    require(min_cell_v.is_finite() && min_cell_v >= 0.0, || {
        format!("min_cell_v must be zero or more, not {min_cell_v}")
    })?;
    when_first_reaches(cell_voltages_v, min_cell_v, f64::min)
}

fn when_first_reaches(volts: &[f64], limit_v: f64, leader: fn(f64, f64) -> f64) -> Result<f64, Invalid> {
    each_cell("cell_voltages_v", volts, "a finite number", |_, v| v.is_finite())?;
    let room_v = limit_v - volts.iter().copied().fold(f64::NAN, leader);
    Ok(volts.iter().map(|v| v + room_v).sum())
}
