//! Bleeds cells through a resistor each (EP 2 640 593).

use multiversion::multiversion;

use crate::Invalid;
use crate::balancing::{CHARGE_POLICY, Command, Controller, IDLE, Level, Setting, Setup, Spec, View};

pub const BLEED: u8 = 1;

/// How far behind the fullest cell, as a share of the capacity, a cell is already bled.
const FRONT: f64 = 0.001;
/// Nor is a cell kept waiting when the fullest would reach it within this time.
const SOON_H: f64 = 0.25;

pub const SPEC: Spec = Spec {
    about: "A resistor across each cell burns its surplus.",
    rules: &["minimum", "threshold"],
    actions: &["idle", "bleed"],
    current_a: 0.1,
    settings: &[
        Setting::number(
            "offset_v",
            0.01,
            [0.001, 1.0],
            "Policy `minimum`, and the autonomous circuit, bleed a cell that is this far above the lowest.",
        ),
        Setting::number(
            "start_v",
            f64::NAN,
            [0.0, 5.0],
            "Policy `threshold` bleeds only above this. Defaults to 0.18 V below `cell_full_v`: 3.4 V for LFP.",
        ),
        Setting::number(
            "spread_v",
            0.03,
            [0.001, 1.0],
            "Policy `threshold` bleeds a cell that is this far above the lowest.",
        ),
        Setting::flag(
            "autonomous",
            "The circuit finds the minimum and bleeds by itself. Cellward only accounts.",
        ),
    ],
};

struct Passive {
    siemens: f64,
    front_ah: f64,
    nominal_v: f64,
    full_v: f64,
    offset_v: f64,
    start_v: f64,
    spread_v: f64,
    autonomous: bool,
    /// A voltage rule holds this until the next clean reading.
    chosen: Vec<bool>,
}

/// # Errors
/// None: every allowed setting fits every string.
pub fn build(setup: &Setup) -> Result<Box<dyn Controller>, Invalid> {
    Ok(Box::new(Passive {
        siemens: setup.current_a / setup.nominal_v,
        front_ah: (FRONT * setup.capacity_ah).max(SOON_H * setup.current_a),
        nominal_v: setup.nominal_v,
        full_v: setup.full_v,
        offset_v: setup.settings.number("offset_v"),
        start_v: setup.settings.number_or("start_v", setup.full_v - 0.18),
        spread_v: setup.settings.number("spread_v"),
        autonomous: setup.settings.flag("autonomous"),
        chosen: vec![false; setup.cells],
    }))
}

/// Only the fullest cells end a charge, so the others wait until those have come down to them. That
/// finishes no later, and spares the small cells that end a discharge for as long as it can.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn choose_by_surplus(chosen: &mut [bool], view: &View, front_ah: f64) {
    // Floats that are not negative are ordered as their bits are, and a maximum of integers vectorises.
    let bleedable = view.surplus_ah.iter().zip(view.permits);
    let bits = bleedable.map(|(ah, permit)| ah.to_bits() * u64::from(permit.may_give()));
    let fullest_ah = f64::from_bits(bits.fold(0, u64::max));
    let [join_ah, leave_ah] = [1.0, 2.0].map(|fronts| (fullest_ah - fronts * front_ah).max(0.0));
    for (chosen, &ah) in chosen.iter_mut().zip(view.surplus_ah) {
        *chosen = (ah > join_ah) | (*chosen & (ah > leave_ah));
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn bleed_currents(circuit: &Passive, voltage_v: &[f64], actions: &[u8], current_a: &mut [f64]) {
    let (siemens, nominal_v) = (circuit.siemens, circuit.nominal_v);
    for ((current_a, &action), &v) in current_a.iter_mut().zip(actions).zip(voltage_v) {
        let v = if v.is_nan() { nominal_v } else { v };
        *current_a = if action == IDLE { 0.0 } else { v * siemens };
    }
}

impl Passive {
    fn choose_by_voltage(&mut self, view: &View) {
        let lowest_v = Level::Emptiest.of(view.voltage_v.iter().copied());
        let above_v = match view.policy {
            "minimum" => lowest_v + self.offset_v,
            _ => self.start_v.max(lowest_v + self.spread_v),
        };
        self.chosen.iter_mut().zip(view.voltage_v).for_each(|(chosen, &v)| *chosen = v > above_v);
    }
}

impl Controller for Passive {
    fn level(&self) -> Level {
        Level::Emptiest
    }

    fn decide(&mut self, view: &View, command: &mut Command) {
        if self.autonomous {
            return;
        }
        if view.policy == CHARGE_POLICY {
            choose_by_surplus(&mut self.chosen, view, self.front_ah);
        } else if view.clean {
            self.choose_by_voltage(view);
        }
        for ((action, &chosen), permit) in command.actions.iter_mut().zip(&self.chosen).zip(view.permits) {
            *action = if chosen & permit.may_give() { BLEED } else { IDLE };
        }
    }

    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]) {
        bleed_currents(self, view.voltage_v, actions, current_a);
    }

    fn heat_w(&self) -> f64 {
        self.full_v * self.full_v * self.siemens
    }

    fn spoils_readings(&self) -> bool {
        !self.autonomous
    }

    fn echoes_actions(&self) -> bool {
        !self.autonomous
    }

    fn is_autonomous(&self) -> bool {
        self.autonomous
    }
}
