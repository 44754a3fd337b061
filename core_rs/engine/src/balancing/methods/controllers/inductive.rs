//! Moves charge between neighbours through a coil each (EP 2 532 042).

use crate::balancing::physics::coil::{Pulse, Tolerances, TurnOff};
use crate::balancing::physics::coil_switches::{TO_BOTH, TO_NEXT, TO_PREVIOUS, obeyed};
use crate::balancing::{CHARGE_POLICY, Command, Controller, IDLE, Level, Setting, Setup, Spec, View};
use crate::plans::level_chain;
use crate::{Invalid, require};

/// The command's settings are period I and the whole cycle in these units, then period II as a share of
/// the ideal one: for one coil, and for two in series.
pub const TICK_S: f64 = 2e-8;
pub const SHARE_UNIT: f64 = 1e-4;
/// In place of a share: a detector ends period II.
pub const AT_ZERO: u16 = u16::MAX;
/// Below this the switches cannot be driven.
pub const LEAST_V: f64 = 0.1;

pub const SPEC: Spec = Spec {
    about: "A coil between each two neighbours hands charge along the string.",
    rules: &["highest"],
    actions: &["idle", "to_previous", "to_next", "to_both"],
    current_a: 2.0,
    settings: &[
        Setting::number(
            "inductance_uh",
            10.0,
            [0.1, 1e4],
            "Of each coil. Period I follows from it and `current_a`.",
        ),
        Setting::number("resistance_mohm", 10.0, [0.0, 1e3], "Of one coil and its switches."),
        Setting::number("diode_v", 0.7, [0.0, 2.0], "The drop of a switch's body diode."),
        Setting::choice(
            "turn_off",
            TurnOff::NAMES,
            "When period II ends. `early` keeps the margin that the tolerances need.",
        ),
        Setting::number(
            "inductance_tolerance_pct",
            10.0,
            [0.0, 50.0],
            "How far a coil may be from `inductance_uh`.",
        ),
        Setting::number(
            "resistance_tolerance_pct",
            30.0,
            [0.0, 100.0],
            "How far a link may be from `resistance_mohm`.",
        ),
        Setting::number(
            "voltage_tolerance_pct",
            1.0,
            [0.0, 20.0],
            "Of the voltages that the firmware times period II by.",
        ),
        Setting::number("timing_tolerance_pct", 1.0, [0.0, 20.0], "Of the length of each period."),
        Setting::flag(
            "without_first_switches",
            "The variant in which a cell serves its two neighbours in turn.",
        ),
        Setting::flag("ends_at_module", "No coil joins one module to the next."),
        Setting::number(
            "offset_v",
            0.01,
            [0.001, 1.0],
            "Policy `highest` feeds a neighbour that is this much lower.",
        ),
    ],
};

/// The chain as designed.
#[derive(Debug, Clone, Copy)]
pub struct Design {
    /// Into one coil, between cells at their nominal voltage.
    pub pulse: Pulse,
    pub cycle_s: f64,
    pub tolerances: Tolerances,
    pub first_switches: bool,
    pub chain_cells: usize,
}

impl Design {
    pub fn new(setup: &Setup) -> Self {
        let number = |name| setup.settings.number(name);
        let inductance_h = number("inductance_uh") * 1e-6;
        // The cycle has room for a full cell to feed an empty one, and the mean draw is V t² / (2 L cycle).
        let cycle_per_on = 1.0 + setup.full_v / setup.empty_v.max(0.25 * setup.full_v);
        let on_s = 2.0 * inductance_h * cycle_per_on * setup.current_a / setup.nominal_v;
        Self {
            pulse: Pulse {
                inductance_h,
                partner_h: 0.0,
                resistance_ohm: number("resistance_mohm") * 1e-3,
                diode_v: number("diode_v"),
                source_v: setup.nominal_v,
                sink_v: setup.nominal_v,
                on_s,
            },
            cycle_s: cycle_per_on * on_s,
            tolerances: Tolerances {
                inductance: number("inductance_tolerance_pct") / 100.0,
                resistance: number("resistance_tolerance_pct") / 100.0,
                voltage: number("voltage_tolerance_pct") / 100.0,
                timing: number("timing_tolerance_pct") / 100.0,
            },
            first_switches: !setup.settings.flag("without_first_switches"),
            chain_cells: if setup.settings.flag("ends_at_module") {
                setup.cells_per_module
            } else {
                setup.cells
            },
        }
    }

    pub fn in_series(&self, action: u8) -> bool {
        action == TO_BOTH && self.first_switches
    }

    /// The pulse of an action, and the time from one to the next in the same coil. Two coils in series
    /// need twice the time to reach the same current.
    pub fn timing(&self, action: u8) -> (Pulse, f64) {
        let Self { pulse, cycle_s, .. } = *self;
        if self.in_series(action) {
            (Pulse { partner_h: pulse.inductance_h, on_s: 2.0 * pulse.on_s, ..pulse }, cycle_s + pulse.on_s)
        } else {
            (pulse, if action == TO_BOTH { 2.0 * cycle_s } else { cycle_s })
        }
    }
}

/// The neighbours that an obeyed action feeds.
pub fn sinks(cell: usize, action: u8) -> impl Iterator<Item = usize> {
    let sides = [(TO_PREVIOUS, cell.wrapping_sub(1)), (TO_NEXT, cell + 1)];
    sides.into_iter().filter(move |(side, _)| action & side != 0).map(|(_, sink)| sink)
}

struct Inductive {
    design: Design,
    turn_off: TurnOff,
    /// What one link draws at the nominal voltage, and the share of it that arrives.
    link_a: f64,
    efficiency: f64,
    empty_v: f64,
    full_v: f64,
    offset_v: f64,
    /// What the link after each cell has still to draw: positive towards the next cell.
    link_ah: Vec<f64>,
    /// Policy `highest` holds these actions until the next clean reading.
    chosen: Vec<u8>,
}

/// # Errors
/// When the coil does not suit the current.
pub fn build(setup: &Setup) -> Result<Box<dyn Controller>, Invalid> {
    let (design, turn_off) = (Design::new(setup), setup.settings.choice("turn_off").parse()?);
    let pulse = design.pulse;
    require(pulse.on_s >= 50.0 * TICK_S && design.cycle_s <= f64::from(u16::MAX) * TICK_S, || {
        let (on_us, cycle_us) = (pulse.on_s * 1e6, design.cycle_s * 1e6);
        format!(
            "period I would be {on_us:.2} µs in a cycle of {cycle_us:.0} µs, but the limits are at least 1 \
             and at most 1310. Both grow with `current_a` and `settings.inductance_uh`."
        )
    })?;
    let transfer = pulse.transfer(pulse.freewheel_s(turn_off, &design.tolerances));
    let efficiency = transfer.delivered_c / transfer.drawn_c;
    require(transfer.drawn_c > 0.0 && efficiency > 0.1, || {
        "a link would lose nearly all that it draws. Lower `current_a` or `settings.resistance_mohm`.".into()
    })?;
    Ok(Box::new(Inductive {
        design,
        turn_off,
        link_a: transfer.drawn_c / design.cycle_s,
        efficiency: efficiency.min(1.0),
        empty_v: setup.empty_v,
        full_v: setup.full_v,
        offset_v: setup.settings.number("offset_v"),
        link_ah: vec![0.0; setup.cells],
        chosen: vec![IDLE; setup.cells],
    }))
}

impl Inductive {
    /// Every link of the best plan runs at once, so a cell in between only hands charge on.
    fn choose_by_plan(&mut self, view: &View) {
        let chains = view.surplus_ah.chunks(self.design.chain_cells);
        for (surplus_ah, link_ah) in chains.zip(self.link_ah.chunks_mut(self.design.chain_cells)) {
            level_chain(surplus_ah, self.efficiency, &mut link_ah[..surplus_ah.len() - 1]);
        }
        let worthwhile_ah = self.link_a * view.scan_s / 3600.0;
        let mut before_ah = 0.0;
        for (chosen, &after_ah) in self.chosen.iter_mut().zip(&self.link_ah) {
            *chosen = (u8::from(before_ah < -worthwhile_ah) * TO_PREVIOUS)
                | (u8::from(after_ah > worthwhile_ah) * TO_NEXT);
            before_ah = after_ah;
        }
    }

    /// In each chain, the highest cell that has a lower neighbour.
    fn choose_highest(&mut self, view: &View) {
        self.link_ah.fill(0.0);
        self.chosen.fill(IDLE);
        let (volts, chain_cells) = (view.voltage_v, self.design.chain_cells);
        for first in (0..volts.len()).step_by(chain_cells) {
            let chain = first..volts.len().min(first + chain_cells);
            let lower =
                |cell: usize, sink: usize| chain.contains(&sink) && volts[sink] < volts[cell] - self.offset_v;
            let offers = chain.clone().map(|cell| {
                (cell, sides(cell, TO_BOTH, |sink| lower(cell, sink) && permitted(view, cell, sink)))
            });
            let highest =
                offers.filter(|&(_, action)| action != IDLE).max_by(|a, b| volts[a.0].total_cmp(&volts[b.0]));
            if let Some((cell, action)) = highest {
                self.chosen[cell] = action;
            }
        }
    }

    /// The margin is that of the furthest apart that two cells may get, or already are.
    fn words(&self, view: &View) -> [u16; 4] {
        let source_v = view.voltage_v.iter().copied().fold(self.full_v, f64::max);
        let sink_v = view.voltage_v.iter().copied().fold(self.empty_v, f64::min).max(LEAST_V);
        let [single, double] = [TO_NEXT, TO_BOTH].map(|action| {
            let pulse = Pulse { source_v, sink_v, ..self.design.timing(action).0 };
            pulse.share(self.turn_off, &self.design.tolerances).map_or(AT_ZERO, |s| (s / SHARE_UNIT) as u16)
        });
        [(self.design.pulse.on_s / TICK_S) as u16, (self.design.cycle_s / TICK_S) as u16, single, double]
    }
}

fn permitted(view: &View, source: usize, sink: usize) -> bool {
    view.permits[source].may_give() && view.permits[sink].may_take()
}

/// What is left of an action when only some neighbours are to be fed.
fn sides(cell: usize, action: u8, keep: impl Fn(usize) -> bool) -> u8 {
    sinks(cell, action)
        .filter(|&sink| keep(sink))
        .map(|sink| if sink > cell { TO_NEXT } else { TO_PREVIOUS })
        .sum()
}

impl Controller for Inductive {
    fn level(&self) -> Level {
        Level::Mean
    }

    fn decide(&mut self, view: &View, command: &mut Command) {
        if view.policy == CHARGE_POLICY {
            self.choose_by_plan(view);
        } else if view.clean {
            self.choose_highest(view);
        }
        for (cell, action) in command.actions.iter_mut().enumerate() {
            *action = sides(cell, self.chosen[cell], |sink| permitted(view, cell, sink));
        }
        if !command.is_idle() {
            command.settings[..4].copy_from_slice(&self.words(view));
        }
    }

    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]) {
        let nominal_v = self.design.pulse.source_v;
        let volts = |cell: usize| {
            Some(view.voltage_v[cell]).filter(|v| v.is_finite()).unwrap_or(nominal_v).max(LEAST_V)
        };
        current_a.fill(0.0);
        for cell in (0..actions.len()).filter(|&cell| actions[cell] != IDLE) {
            let action = obeyed(actions, cell, self.design.chain_cells);
            let drawn_a =
                self.link_a * volts(cell) / nominal_v * self.design.cycle_s / self.design.timing(action).1;
            for sink in sinks(cell, action) {
                current_a[cell] += drawn_a;
                current_a[sink] -= drawn_a * self.efficiency * volts(cell) / volts(sink);
            }
        }
    }

    fn time_left(&self, _view: &View, left_h: &mut [f64]) {
        let mut before_ah = 0.0;
        for (left_h, after_ah) in left_h.iter_mut().zip(&self.link_ah) {
            *left_h = after_ah.abs().max(before_ah) / self.link_a;
            before_ah = after_ah.abs();
        }
    }

    fn heat_w(&self) -> f64 {
        self.link_a * self.full_v * self.full_v / self.design.pulse.source_v * (1.0 - self.efficiency)
    }
}
