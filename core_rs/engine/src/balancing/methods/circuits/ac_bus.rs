//! The generators of an AC bus, and each cell's unit with its capacitor and its own comparator.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::balancing::methods::controllers::ac_bus::{Design, LOCAL, SIGNAL_UNIT_V};
use crate::balancing::physics::signal::{CHARGE, DISCHARGE, MOST_GROUPS};
use crate::balancing::{Circuit, Command, Flow, IDLE, Level, Setup};
use crate::cells::SimulatedCells;

const CAPACITOR_TOLERANCE: f64 = 0.02;
/// The filter on the generators' supply turns their ripple into heat.
const FILTER_OHM: f64 = 0.02;

struct Bus {
    design: Design,
    /// Each unit's current for a volt of signal.
    siemens: Vec<f64>,
    /// What each unit has decided for itself.
    chosen: Vec<u8>,
}

/// # Panics
/// For a setup that [`Setup::check`] refuses.
pub fn build(setup: &Setup, seed: u64) -> Box<dyn Circuit> {
    let design = Design::new(setup).expect("the setup was checked");
    let mut random = SmallRng::seed_from_u64(seed);
    let mut error = || random.random_range(-CAPACITOR_TOLERANCE..CAPACITOR_TOLERANCE);
    let siemens = (0..setup.cells).map(|_| design.current_a / design.signal_v * (1.0 + error())).collect();
    Box::new(Bus { design, siemens, chosen: vec![IDLE; setup.cells] })
}

/// A unit starts beyond a threshold and stops at the reference.
fn decide_locally(before: u8, off_v: f64, [above_v, below_v]: [f64; 2]) -> u8 {
    if off_v > above_v || (before == DISCHARGE && off_v > 0.0) {
        DISCHARGE
    } else if off_v < -below_v || (before == CHARGE && off_v < 0.0) {
        CHARGE
    } else {
        IDLE
    }
}

impl Circuit for Bus {
    /// The report is one word: the RMS ripple on the generators' supply, in mA.
    fn run(
        &mut self,
        command: &Command,
        cells: &SimulatedCells,
        _current_a: f64,
        _dt_s: f64,
        flow: &mut Flow,
    ) {
        let (design, cells) = (&self.design, cells.cells());
        let [signal, above_mv, below_mv, ..] = command.settings;
        let signal_v = (f64::from(signal) * SIGNAL_UNIT_V).min(design.signal_v);
        let thresholds_v = [above_mv, below_mv].map(|mv| f64::from(mv) / 1e3);
        let volts = cells.iter().map(|cell| cell.voltage_v);
        let reference_v = if design.diodes { Level::Fullest } else { Level::Mean }.of(volts.clone());

        let groups = design.generators.groups();
        let mut bus_w = [0.0; MOST_GROUPS];
        for (i, cell_v) in volts.clone().enumerate() {
            let mut action = command.actions[i];
            if action == LOCAL {
                self.chosen[i] = decide_locally(self.chosen[i], cell_v - reference_v, thresholds_v);
                action = self.chosen[i];
            }
            let direction = design.direction(action);
            let out_a = direction * self.siemens[i] * signal_v;
            (flow.actions[i], flow.current_a[i]) = (if direction == 0.0 { IDLE } else { action }, out_a);
            flow.loss_w += design.unit_loss_w(out_a);
            bus_w[i * groups / cells.len()] += design.unit_loss_w(out_a) - cell_v * out_a;
        }

        let supply_w = bus_w.map(|watts| design.supply_w(watts));
        let ripple_a = design.generators.ripple_a(&supply_w.map(|watts| watts / design.signal_v));
        let taken_w = supply_w.iter().sum::<f64>() + FILTER_OHM * ripple_a * ripple_a;
        flow.loss_w += taken_w - bus_w.iter().sum::<f64>();
        flow.report.push((ripple_a * 1e3).round() as u16);
        if design.fed_by_string {
            let common_a = taken_w / volts.sum::<f64>().max(1.0);
            flow.current_a.iter_mut().for_each(|a| *a += common_a);
        } else {
            flow.supplied_w = taken_w;
        }
    }
}
