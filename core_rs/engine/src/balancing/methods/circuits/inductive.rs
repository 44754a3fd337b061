//! A chain of coils, each off its design within the tolerances, and the firmware that times them.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::balancing::methods::controllers::inductive::{
    AT_ZERO, Design, LEAST_V, SHARE_UNIT, TICK_S, sinks,
};
use crate::balancing::physics::coil::Pulse;
use crate::balancing::physics::coil_switches::obeyed;
use crate::balancing::{Circuit, Command, Flow, Setup};
use crate::cells::SimulatedCells;

/// The firmware's own limit on period II, as a share of the ideal one.
const LONGEST_SHARE: f64 = 1.5;

/// Each is a factor on what was designed or meant.
struct Link {
    inductance: f64,
    resistance: f64,
    on: f64,
    /// From the timer, and from the readings of both cells.
    freewheel: f64,
}

struct Chain {
    design: Design,
    links: Vec<Link>,
}

pub fn build(setup: &Setup, seed: u64) -> Box<dyn Circuit> {
    let (design, mut random) = (Design::new(setup), SmallRng::seed_from_u64(seed));
    let mut off = |tolerance: f64| 1.0 + tolerance * random.random_range(-1.0..1.0);
    let within = design.tolerances;
    let links = (1..setup.cells).map(|_| Link {
        inductance: off(within.inductance),
        resistance: off(within.resistance),
        on: off(within.timing),
        freewheel: off(within.timing) * off(within.voltage) / off(within.voltage),
    });
    Box::new(Chain { design, links: links.collect() })
}

impl Chain {
    /// The pulse that really flows when the firmware means `meant`, and the length of its period II.
    fn real(&self, meant: Pulse, cell: usize, sink: usize, share_word: u16) -> (Pulse, f64) {
        let link = &self.links[cell.min(sink)];
        let partner = if meant.partner_h > 0.0 { &self.links[cell.min(2 * cell - sink)] } else { link };
        let pulse = Pulse {
            inductance_h: meant.inductance_h * link.inductance,
            partner_h: meant.partner_h * partner.inductance,
            resistance_ohm: meant.resistance_ohm * link.resistance,
            on_s: meant.on_s * link.on.midpoint(partner.on),
            ..meant
        };
        let share = (f64::from(share_word) * SHARE_UNIT).min(LONGEST_SHARE);
        let timed_s = share * meant.ideal_freewheel_s() * link.freewheel;
        (pulse, if share_word == AT_ZERO { pulse.exact_freewheel_s() } else { timed_s })
    }
}

impl Circuit for Chain {
    /// The report is one word: how many coils had their current reverse.
    fn run(
        &mut self,
        command: &Command,
        cells: &SimulatedCells,
        _current_a: f64,
        _dt_s: f64,
        flow: &mut Flow,
    ) {
        let [on, cycle, single, double, ..] = command.settings;
        let mut design = self.design;
        design.pulse.on_s = design.pulse.on_s.min(f64::from(on) * TICK_S);
        design.cycle_s = design.cycle_s.max(f64::from(cycle) * TICK_S);
        let mut reversed = 0_u16;
        for (cell, source) in cells.cells().iter().enumerate() {
            let action = obeyed(&command.actions, cell, design.chain_cells);
            flow.actions[cell] = action;
            for sink in sinks(cell, action) {
                let (source_v, sink_v) = (source.voltage_v, cells.cells()[sink].voltage_v);
                if source_v.min(sink_v) < LEAST_V {
                    continue;
                }
                let (meant, cycle_s) = design.timing(action);
                let share_word = if design.in_series(action) { double } else { single };
                let (pulse, freewheel_s) =
                    self.real(Pulse { source_v, sink_v, ..meant }, cell, sink, share_word);
                let transfer = pulse.transfer(freewheel_s);
                // The next pulse waits for the coil to be empty.
                let rate_hz = cycle_s.max(transfer.duration_s).recip();
                flow.current_a[cell] += transfer.drawn_c * rate_hz;
                flow.current_a[sink] -= transfer.delivered_c * rate_hz;
                flow.loss_w +=
                    (source_v * transfer.drawn_c - sink_v * transfer.delivered_c).max(0.0) * rate_hz;
                reversed = reversed.saturating_add((transfer.lowest_a < -1e-9 * transfer.peak_a).into());
            }
        }
        flow.report.push(reversed);
    }
}
