//! A simulated string controller's balancer: the circuit, the lease and the counters.

use super::{Circuit, Command, Feedback, Flow, IDLE, MAX_SETTINGS, Setup};
use crate::cells::SimulatedCells;
use crate::{Invalid, require, same_length};

/// How one cell's channel has failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// It stays idle whatever is commanded.
    Dead,
    /// It does the method's first action whatever is commanded.
    Stuck,
}

pub struct Board {
    method: u16,
    circuit: Box<dyn Circuit>,
    command: Command,
    lease_left_s: f64,
    faults: Vec<(usize, Fault)>,
    /// The command, as the faults leave it.
    obeyed: Command,
    flow: Flow,
    moved_ah: Vec<f64>,
    lost_wh: f64,
    supplied_wh: f64,
}

impl Board {
    /// # Errors
    /// When the setup cannot work.
    pub fn new(setup: &Setup, seed: u64) -> Result<Self, Invalid> {
        setup.check()?;
        Ok(Self {
            method: setup.method.code,
            circuit: (setup.method.circuit)(setup, seed),
            command: Command::idle(setup.cells),
            lease_left_s: 0.0,
            faults: Vec::new(),
            obeyed: Command::idle(setup.cells),
            flow: Flow::idle(setup.cells),
            moved_ah: vec![0.0; setup.cells],
            lost_wh: 0.0,
            supplied_wh: 0.0,
        })
    }

    /// A command for another method stops the balancer, as its codes mean something else.
    ///
    /// # Errors
    /// When there is not one action per cell, or there are too many settings.
    pub fn command(
        &mut self,
        method: u16,
        actions: &[u8],
        settings: &[u16],
        lease_s: f64,
    ) -> Result<(), Invalid> {
        same_length("actions", actions.len(), self.moved_ah.len())?;
        require(settings.len() <= MAX_SETTINGS, || format!("a command has at most {MAX_SETTINGS} settings"))?;
        self.command.clear();
        self.lease_left_s = 0.0;
        if method == self.method && lease_s > 0.0 {
            self.command.actions.copy_from_slice(actions);
            self.command.settings[..settings.len()].copy_from_slice(settings);
            self.lease_left_s = lease_s;
        }
        Ok(())
    }

    /// Breaks the channel at `index`, or with `None` mends it.
    ///
    /// # Errors
    /// When there is no such cell.
    pub fn set_fault(&mut self, index: usize, fault: Option<Fault>) -> Result<(), Invalid> {
        let cells = self.moved_ah.len();
        require(index < cells, || format!("there is no cell at index {index} among {cells}"))?;
        self.faults.retain(|&(broken, _)| broken != index);
        self.faults.extend(fault.map(|fault| (index, fault)));
        Ok(())
    }

    /// Runs the circuit and the cells for `dt_s`, and drops the command at the moment its lease ends.
    ///
    /// # Errors
    /// When the cells are not this board's number, or a number is not finite.
    pub fn step(&mut self, dt_s: f64, cells: &mut SimulatedCells, current_a: f64) -> Result<(), Invalid> {
        same_length("the simulated string", cells.cells().len(), self.moved_ah.len())?;
        require(dt_s >= 0.0 && dt_s.is_finite() && current_a.is_finite(), || {
            "dt_s and current_a must be finite, and dt_s not negative".into()
        })?;
        let leased_s = dt_s.min(self.lease_left_s);
        self.lease_left_s -= leased_s;
        self.run(leased_s, cells, current_a)?;
        if dt_s > leased_s {
            self.command.clear();
        }
        self.run(dt_s - leased_s, cells, current_a)
    }

    fn run(&mut self, dt_s: f64, cells: &mut SimulatedCells, current_a: f64) -> Result<(), Invalid> {
        if dt_s <= 0.0 {
            return Ok(());
        }
        self.obeyed.actions.copy_from_slice(&self.command.actions);
        self.obeyed.settings = self.command.settings;
        for &(index, fault) in &self.faults {
            self.obeyed.actions[index] = if fault == Fault::Dead { IDLE } else { 1 };
        }
        self.flow.clear();
        self.circuit.run(&self.obeyed, cells, current_a, dt_s, &mut self.flow);
        let hours = dt_s / 3600.0;
        self.moved_ah.iter_mut().zip(&self.flow.current_a).for_each(|(moved_ah, a)| *moved_ah += a * hours);
        self.lost_wh += self.flow.loss_w * hours;
        self.supplied_wh += self.flow.supplied_w * hours;
        cells.step(dt_s, current_a, &self.flow.current_a)
    }

    pub fn feedback(&self) -> Feedback<'_> {
        Feedback { actions: &self.flow.actions, moved_ah: Some(&self.moved_ah), report: &self.flow.report }
    }

    /// What the circuit did in the last step.
    pub fn flow(&self) -> &Flow {
        &self.flow
    }

    pub fn string_voltage_v(&self, cell_voltage_v: &[f64]) -> f64 {
        self.circuit.string_voltage_v(cell_voltage_v)
    }

    /// Turned into heat so far.
    pub fn lost_wh(&self) -> f64 {
        self.lost_wh
    }

    /// Taken so far from anywhere but the cells.
    pub fn supplied_wh(&self) -> f64 {
        self.supplied_wh
    }
}
