//! Optimal balancing plans and the other pure balancing functions.

mod chain;
mod optimal;
mod phases;
mod span;
mod states;
mod voltage_limits;
mod window;

pub use chain::level_chain;
pub use optimal::{Align, Mover, Plan, plan_balancing};
pub use phases::stepped_sine;
pub use states::{Bridge, switching_states, three_phase_states};
pub use voltage_limits::{charge_voltage_limit, discharge_voltage_limit};

use crate::{Invalid, require};

/// Names the first cell whose value is not `good`.
fn each_cell(
    name: &str,
    values: &[f64],
    should: &str,
    good: impl Fn(usize, f64) -> bool,
) -> Result<(), Invalid> {
    require(!values.is_empty(), || format!("{name} is empty, but needs a value for each cell"))?;
    match values.iter().enumerate().find(|&(i, &value)| !good(i, value)) {
        Some((i, value)) => Err(Invalid(format!("{name} of cell {} must be {should}, not {value}", i + 1))),
        None => Ok(()),
    }
}
