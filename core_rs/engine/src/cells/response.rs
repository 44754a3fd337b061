//! How the model's states answer a recorded current: the recursions that fitting needs.

use super::model::{hysteresis_after, settled};

/// The current through the resistor of an RC pair that starts at rest, for each `(dt_s, current_a)`.
pub fn rc_response(steps: impl Iterator<Item = (f64, f64)>, tau_s: f64) -> impl Iterator<Item = f64> {
    steps.scan(0.0, move |lagged_a, (dt_s, current_a)| {
        *lagged_a += (current_a - *lagged_a) * settled(dt_s / tau_s);
        Some(*lagged_a)
    })
}

/// The hysteresis state of a cell that starts just charged, after each change in its state of charge.
pub fn hysteresis_response(soc_changes: impl Iterator<Item = f64>, rate: f64) -> impl Iterator<Item = f64> {
    soc_changes.scan(1.0, move |state, change| {
        *state = hysteresis_after(*state, rate, change);
        Some(*state)
    })
}
