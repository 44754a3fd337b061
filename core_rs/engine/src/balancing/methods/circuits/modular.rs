//! A half or full bridge on each module, with the resistance of its closed switches.

use crate::balancing::methods::controllers::modular::{BYPASS, REVERSE, output};
use crate::balancing::{Circuit, Command, Flow, IDLE, Setup};
use crate::cells::SimulatedCells;
use crate::plans::Bridge;

struct Bridges {
    bridge: Bridge,
    cells_per_module: usize,
    switch_ohm: f64,
    /// Each module's, in the last step.
    outputs: Vec<i8>,
}

pub fn build(setup: &Setup, _seed: u64) -> Box<dyn Circuit> {
    Box::new(Bridges {
        bridge: setup.settings.choice("bridge").parse().unwrap_or(Bridge::Half),
        cells_per_module: setup.cells_per_module,
        switch_ohm: setup.settings.number("switch_mohm") * 1e-3,
        outputs: vec![1; setup.modules()],
    })
}

impl Circuit for Bridges {
    /// A module goes by the action of its first cell.
    fn run(
        &mut self,
        command: &Command,
        cells: &SimulatedCells,
        current_a: f64,
        _dt_s: f64,
        flow: &mut Flow,
    ) {
        for (index, module) in cells.cells().chunks(self.cells_per_module).enumerate() {
            let first = index * self.cells_per_module;
            let action = match command.actions[first] {
                BYPASS => BYPASS,
                REVERSE if self.bridge == Bridge::Full => REVERSE,
                _ => IDLE,
            };
            self.outputs[index] = output(action);
            let out_a = f64::from(output(action) - 1) * current_a;
            flow.actions[first..first + module.len()].fill(action);
            flow.current_a[first..first + module.len()].fill(out_a);
            let loss_w =
                self.bridge.closed(output(action)).len() as f64 * self.switch_ohm * current_a * current_a;
            flow.loss_w += loss_w;
            flow.supplied_w += loss_w - out_a * module.iter().map(|cell| cell.voltage_v).sum::<f64>();
        }
    }

    fn string_voltage_v(&self, cell_voltage_v: &[f64]) -> f64 {
        let modules = cell_voltage_v.chunks(self.cells_per_module).zip(&self.outputs);
        modules.map(|(volts, &output)| f64::from(output) * volts.iter().sum::<f64>()).sum()
    }
}
