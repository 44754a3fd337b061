//! A switch and a resistor across each cell, and the ladder that lets them find the minimum by themselves.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::balancing::methods::controllers::passive::BLEED;
use crate::balancing::{Circuit, Command, Flow, Setup};
use crate::cells::SimulatedCells;

const RESISTOR_TOLERANCE: f64 = 0.02;

struct Resistors {
    siemens: Vec<f64>,
    /// How far above the lowest cell the autonomous circuit bleeds. `None` when it takes commands.
    offset_v: Option<f64>,
    /// The autonomous circuit's comparators drop out when the lowest cell is here.
    empty_v: f64,
}

pub fn build(setup: &Setup, seed: u64) -> Box<dyn Circuit> {
    let mut random = SmallRng::seed_from_u64(seed);
    let mut error = || random.random_range(-RESISTOR_TOLERANCE..RESISTOR_TOLERANCE);
    Box::new(Resistors {
        siemens: (0..setup.cells).map(|_| setup.current_a / setup.nominal_v * (1.0 + error())).collect(),
        offset_v: setup.settings.flag("autonomous").then(|| setup.settings.number("offset_v")),
        empty_v: setup.empty_v,
    })
}

impl Circuit for Resistors {
    fn run(
        &mut self,
        command: &Command,
        cells: &SimulatedCells,
        _current_a: f64,
        _dt_s: f64,
        flow: &mut Flow,
    ) {
        let above_v = self.offset_v.map(|offset_v| {
            let lowest_v = cells.cells().iter().map(|cell| cell.voltage_v).fold(f64::INFINITY, f64::min);
            if lowest_v > self.empty_v { lowest_v + offset_v } else { f64::INFINITY }
        });
        for (i, cell) in cells.cells().iter().enumerate() {
            if above_v.map_or(command.actions[i] == BLEED, |above_v| cell.voltage_v > above_v) {
                flow.actions[i] = BLEED;
                flow.current_a[i] = cell.voltage_v * self.siemens[i];
                flow.loss_w += cell.voltage_v * flow.current_a[i];
            }
        }
    }
}
