//! The simulator's side of a balancing method.

use super::{Command, IDLE};
use crate::cells::SimulatedCells;

/// What a circuit did in one step, as means over that step.
///
/// Energy is conserved: the sum of each cell's voltage times `current_a`, plus `supplied_w`, is `loss_w`.
#[derive(Debug, Clone)]
pub struct Flow {
    /// Out of each cell through the balancer, on top of the string's current.
    pub current_a: Vec<f64>,
    /// What the feedback shows.
    pub actions: Vec<u8>,
    /// The feedback's words, at most [`super::MAX_REPORT`].
    pub report: Vec<u16>,
    /// Turned into heat.
    pub loss_w: f64,
    /// Into the circuit from anywhere but the cells: a generator, a charger, the string's terminals.
    /// Negative when it goes out, as to an auxiliary load.
    pub supplied_w: f64,
}

impl Flow {
    pub fn idle(cells: usize) -> Self {
        let (current_a, actions) = (vec![0.0; cells], vec![IDLE; cells]);
        Self { current_a, actions, report: Vec::new(), loss_w: 0.0, supplied_w: 0.0 }
    }

    pub(super) fn clear(&mut self) {
        self.current_a.fill(0.0);
        self.actions.fill(IDLE);
        self.report.clear();
        (self.loss_w, self.supplied_w) = (0.0, 0.0);
    }
}

/// A model of one kind of circuit, with its firmware and its losses.
pub trait Circuit: Send + Sync {
    /// Fills in `flow`, which arrives idle, for the next `dt_s`: from milliseconds to a minute, above zero.
    ///
    /// The command is idle once its lease has run out. It comes off the wire, so any code and any word
    /// may be in it, and none may panic or short a cell.
    fn run(&mut self, command: &Command, cells: &SimulatedCells, current_a: f64, dt_s: f64, flow: &mut Flow);

    /// The voltage between the string's terminals, in the switch state of the last `run`.
    fn string_voltage_v(&self, cell_voltage_v: &[f64]) -> f64 {
        cell_voltage_v.iter().sum()
    }
}
