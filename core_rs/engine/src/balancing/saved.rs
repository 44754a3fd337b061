//! What a balancer keeps across a restart, as JSON.

use serde::{Deserialize, Serialize};

use super::Setup;
use super::ledger::Entries;
use crate::{Invalid, require, same_length};

const FORMAT: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Saved {
    format: u32,
    method: String,
    capacity_ah: f64,
    pub ledger: Entries,
    pub moved_ah: Vec<f64>,
    /// Whatever the method's controller keeps.
    pub controller: Vec<f64>,
}

impl Saved {
    pub fn new(setup: &Setup, ledger: &Entries, moved_ah: &[f64], controller: Vec<f64>) -> Self {
        let (method, capacity_ah) = (setup.method.name.into(), setup.capacity_ah);
        Self {
            format: FORMAT,
            method,
            capacity_ah,
            ledger: ledger.clone(),
            moved_ah: moved_ah.into(),
            controller,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("numbers and text always serialise")
    }

    /// Refuses what was saved by another kind of string.
    pub fn from_bytes(bytes: &[u8], setup: &Setup) -> Result<Self, Invalid> {
        let unreadable = |error| Invalid(format!("not a balancing ledger: {error}"));
        let document: serde_json::Value = serde_json::from_slice(bytes).map_err(unreadable)?;
        let format = document.get("format").and_then(serde_json::Value::as_u64).unwrap_or(FORMAT.into());
        require(format == u64::from(FORMAT), || {
            format!("the ledger has format {format}, and this version of Cellward reads format {FORMAT}")
        })?;
        let saved: Self = serde_json::from_value(document).map_err(unreadable)?;
        require(saved.method == setup.method.name, || {
            format!("the ledger is for method {}, not {}", saved.method, setup.method.name)
        })?;
        require((saved.capacity_ah / setup.capacity_ah - 1.0).abs() < 1e-9, || {
            format!("the ledger is for cells of {} Ah, not {} Ah", saved.capacity_ah, setup.capacity_ah)
        })?;
        for column in [&saved.ledger.low_ah, &saved.ledger.high_ah, &saved.ledger.surplus_ah, &saved.moved_ah]
        {
            same_length("the ledger", column.len(), setup.cells)?;
        }
        let ordered = saved.ledger.low_ah.iter().zip(&saved.ledger.high_ah).all(|(low, high)| low <= high);
        require(ordered, || "the ledger has a lower bound above its upper one".into())?;
        Ok(saved)
    }
}
