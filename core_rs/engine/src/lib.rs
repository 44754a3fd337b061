//! All of Cellward's per-cell arithmetic. No I/O, no clock, no Python types.
//!
//! Cell data is columns: one slice per quantity, one element per cell. Discharge is positive, units are
//! in names, and NaN stands for "no reading".

pub mod balancing;
pub mod cells;
mod invalid;
pub mod plans;
pub mod protection;

pub use invalid::{Invalid, require, same_length};
