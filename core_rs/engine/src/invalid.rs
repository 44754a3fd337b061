//! The core's one error: an argument that it cannot work with.

use std::fmt;

/// Says which argument is wrong and what it should be. Python sees it as `ValueError`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Invalid(pub String);

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Invalid {}

/// # Errors
/// The message, when the condition does not hold.
pub fn require(condition: bool, message: impl FnOnce() -> String) -> Result<(), Invalid> {
    if condition { Ok(()) } else { Err(Invalid(message())) }
}

/// # Errors
/// When the column called `name` does not have one element per cell.
pub fn same_length(name: &str, length: usize, cells: usize) -> Result<(), Invalid> {
    require(length == cells, || format!("{name} has {length} values, but there are {cells} cells"))
}

/// Refuses NaN too.
pub(crate) fn within(name: &str, value: f64, low: f64, high: f64) -> Result<(), Invalid> {
    require((low..=high).contains(&value), || {
        format!("{name} is {value:?}, but must be between {low:?} and {high:?}")
    })
}

pub(crate) fn above_zero(name: &str, value: f64) -> Result<(), Invalid> {
    require(value.is_finite() && value > 0.0, || format!("{name} must be above zero, not {value}"))
}
