//! When the voltages can be trusted. A balancing current drops volts in the sense wires and the cell.

use super::Tuning;

/// A pause ends after this many scans beyond the settling time even if the balancer never came to rest,
/// so that one stuck switch does not stop all the others.
const PATIENCE_SCANS: f64 = 5.0;

#[derive(Debug)]
pub(super) struct Pause {
    settle_s: f64,
    patience_s: f64,
    /// How long the balancer has been seen idle. `None` while it works.
    rested_s: Option<f64>,
    /// `None` when there is no pause.
    paused_s: Option<f64>,
}

impl Pause {
    pub fn new(tuning: &Tuning) -> Self {
        Self {
            settle_s: tuning.settle_s,
            patience_s: tuning.settle_s + PATIENCE_SCANS * tuning.scan_s,
            rested_s: Some(f64::INFINITY),
            paused_s: None,
        }
    }

    /// Returns whether this scan's voltages are as clean as they will get.
    pub fn observe(&mut self, elapsed_s: f64, working: bool) -> bool {
        self.rested_s = (!working).then(|| self.rested_s.map_or(0.0, |rested_s| rested_s + elapsed_s));
        self.paused_s = self.paused_s.map(|paused_s| paused_s + elapsed_s);
        let clean = self.rested_s.is_some_and(|rested_s| rested_s >= self.settle_s)
            || self.paused_s.is_some_and(|paused_s| paused_s >= self.patience_s);
        if clean {
            self.paused_s = None;
        }
        clean
    }

    pub fn begin(&mut self) {
        self.paused_s.get_or_insert(0.0);
    }

    pub fn is_on(&self) -> bool {
        self.paused_s.is_some()
    }
}
