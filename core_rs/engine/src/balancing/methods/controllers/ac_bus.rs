//! Charges or discharges any cell from a common AC signal (EP 2 302 757).

use crate::balancing::physics::signal::{CHARGE, DISCHARGE, Generators, MOST_GROUPS, pumped_a};
use crate::balancing::{CHARGE_POLICY, Command, Controller, IDLE, Level, Permit, Setting, Setup, Spec, View};
use crate::{Invalid, require};

/// The unit decides for itself. Its feedback shows what it chose.
pub const LOCAL: u8 = 3;
/// The command's settings are the signal's swing in these units, then the local thresholds in millivolts.
pub const SIGNAL_UNIT_V: f64 = 0.01;
const USUAL_SIGNAL_V: f64 = 12.0;
const DIODE_V: f64 = 0.3;

pub const SPEC: Spec = Spec {
    about: "An AC signal pumps charge into or out of any cell through a capacitor.",
    rules: &["master", "local"],
    actions: &["idle", "discharge", "charge", "local"],
    current_a: 1.0,
    settings: &[
        Setting::choice("shape", &["block", "sine", "sawtooth"], "Of the generator's signal."),
        Setting::choice("supply", &["outside", "string"], "What feeds the generators."),
        Setting::number("groups", 1.0, [1.0, MOST_GROUPS as f64], "Generators, phase-shifted to cut ripple."),
        Setting::number("frequency_khz", 20.0, [0.05, 1e3], "Of the signal."),
        Setting::number(
            "capacitor_uf",
            f64::NAN,
            [1e-3, 1e4],
            "Each cell's coupling capacitor. The signal is set to give `current_a`. The default needs 12 V.",
        ),
        Setting::number("resistance_mohm", 20.0, [0.0, 1e4], "Of one cell's capacitor and switches."),
        Setting::number("generator_efficiency_pct", 90.0, [10.0, 100.0], "The same in both directions."),
        Setting::flag("diodes", "The variant with diodes for switches, which can only charge."),
        Setting::choice("compare", &["voltage", "charge", "soc", "soh"], "What policy `master` goes by."),
        Setting::number("above_v", 0.1, [0.001, 2.0], "A cell this far above its reference is discharged."),
        Setting::number("below_v", 0.1, [0.001, 2.0], "A cell this far below its reference is charged."),
        Setting::number("above_pct", 2.0, [0.01, 100.0], "As `above_v`, for charge, SoC and SoH."),
        Setting::number("below_pct", 2.0, [0.01, 100.0], "As `below_v`, for charge, SoC and SoH."),
        Setting::number("decide_every_s", 10.0, [0.1, 86400.0], "The time between the master's decisions."),
    ],
};

/// The bus as designed.
#[derive(Debug, Clone)]
pub struct Design {
    pub generators: Generators,
    pub signal_v: f64,
    pub current_a: f64,
    pub diodes: bool,
    pub fed_by_string: bool,
    resistance_ohm: f64,
    efficiency: f64,
}

impl Design {
    /// # Errors
    /// When the current needs a signal that no generator gives.
    pub fn new(setup: &Setup) -> Result<Self, Invalid> {
        let settings = &setup.settings;
        let per_v =
            pumped_a(1.0, settings.number("capacitor_uf") * 1e-6, settings.number("frequency_khz") * 1e3);
        let signal_v = if per_v.is_nan() { USUAL_SIGNAL_V } else { setup.current_a / per_v };
        require((1.0..=120.0).contains(&signal_v), || {
            format!(
                "`current_a` needs a signal of {signal_v:.1} V, not within 1 to 120. Check `settings.capacitor_uf`."
            )
        })?;
        Ok(Self {
            generators: Generators::new(settings.choice("shape").parse()?, settings.whole("groups")?),
            signal_v,
            current_a: setup.current_a,
            diodes: settings.flag("diodes"),
            fed_by_string: settings.choice("supply") == "string",
            resistance_ohm: settings.number("resistance_mohm") * 1e-3,
            efficiency: settings.number("generator_efficiency_pct") / 100.0,
        })
    }

    /// 1 out of the cell, -1 into it, or 0.
    pub fn direction(&self, action: u8) -> f64 {
        match action {
            DISCHARGE if !self.diodes => 1.0,
            CHARGE => -1.0,
            _ => 0.0,
        }
    }

    pub fn unit_loss_w(&self, current_a: f64) -> f64 {
        let drop_v = if self.diodes { 2.0 * DIODE_V } else { 0.0 };
        self.resistance_ohm * self.generators.peakedness * current_a * current_a + drop_v * current_a.abs()
    }

    /// What a generator takes from its supply to put `bus_w` on the bus. Either may be negative.
    pub fn supply_w(&self, bus_w: f64) -> f64 {
        (bus_w / self.efficiency).max(bus_w * self.efficiency)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Quantity {
    Voltage,
    Charge,
    Soc,
    Health,
}

struct AcBus {
    design: Design,
    quantity: Quantity,
    /// Above and below.
    thresholds_v: [f64; 2],
    thresholds_pct: [f64; 2],
    every_s: f64,
    nominal_v: f64,
    full_v: f64,
    since_decision_s: f64,
    is_local: bool,
    /// What the master has still to take out of each cell. The current is fixed, so this sets the end.
    scheduled_ah: Vec<f64>,
}

/// # Errors
/// See [`Design::new`].
pub fn build(setup: &Setup) -> Result<Box<dyn Controller>, Invalid> {
    let number = |name| setup.settings.number(name);
    Ok(Box::new(AcBus {
        design: Design::new(setup)?,
        quantity: match setup.settings.choice("compare") {
            "voltage" => Quantity::Voltage,
            "charge" => Quantity::Charge,
            "soc" => Quantity::Soc,
            _ => Quantity::Health,
        },
        thresholds_v: ["above_v", "below_v"].map(number),
        thresholds_pct: ["above_pct", "below_pct"].map(number),
        every_s: number("decide_every_s"),
        nominal_v: setup.nominal_v,
        full_v: setup.full_v,
        since_decision_s: f64::INFINITY,
        is_local: false,
        scheduled_ah: vec![0.0; setup.cells],
    }))
}

impl AcBus {
    /// The compared quantity as a charge, counted from full: so the reference of a small cell is lower than
    /// that of a large one, and all are full together. A voltage is read as that of a capacitor.
    ///
    /// Health cannot be evened out. There, a weak cell is spared a part of the string's current.
    fn standing_ah(&self, quantity: Quantity, view: &View, cell: usize) -> f64 {
        let capacity_ah = view.capacity_ah(cell);
        match quantity {
            Quantity::Voltage => (view.voltage_v[cell] / self.full_v - 1.0) * capacity_ah,
            Quantity::Charge | Quantity::Soc => (view.soc_pct[cell] / 100.0 - 1.0) * capacity_ah,
            Quantity::Health if view.current_a.abs() > self.design.current_a => {
                capacity_ah * view.current_a.signum()
            }
            Quantity::Health => 0.0,
        }
    }

    /// Starts on the outliers, and corrects the end of the transfers that are under way.
    fn schedule(&mut self, quantity: Quantity, view: &View) {
        let cells = 0..self.scheduled_ah.len();
        let reference_ah = self.level().of(cells.clone().map(|cell| self.standing_ah(quantity, view, cell)));
        for cell in cells {
            let [above_ah, below_ah] = match quantity {
                Quantity::Voltage => self.thresholds_v.map(|v| v / self.full_v * view.capacity_ah(cell)),
                Quantity::Soc => self.thresholds_pct.map(|pct| pct / 100.0 * view.capacity_ah(cell)),
                Quantity::Charge | Quantity::Health => {
                    self.thresholds_pct.map(|pct| pct / 100.0 * view.rated_ah)
                }
            };
            let off_ah = self.standing_ah(quantity, view, cell) - reference_ah;
            let due = off_ah > above_ah || off_ah < -below_ah || off_ah * self.scheduled_ah[cell] > 0.0;
            self.scheduled_ah[cell] = if due { off_ah } else { 0.0 };
        }
    }

    fn keep_schedule(&mut self, view: &View) {
        let step_ah = self.design.current_a * view.elapsed_s / 3600.0;
        for (scheduled_ah, &action) in self.scheduled_ah.iter_mut().zip(view.feedback.actions) {
            let left_ah = *scheduled_ah - self.design.direction(action) * step_ah;
            *scheduled_ah = if left_ah * *scheduled_ah > 0.0 { left_ah } else { 0.0 };
        }
        self.since_decision_s += view.elapsed_s;
        let quantity = if self.is_local { Quantity::Voltage } else { self.quantity };
        if self.since_decision_s >= self.every_s && (view.clean || quantity != Quantity::Voltage) {
            self.since_decision_s = 0.0;
            self.schedule(quantity, view);
        }
    }

    /// A unit is left to itself only where no choice of its can go against a permit.
    fn release(&self, view: &View, command: &mut Command) {
        let free = |permit: &Permit| *permit == Permit::FREE;
        if self.design.fed_by_string && !view.permits.iter().all(free) {
            return;
        }
        let units = command.actions.iter_mut().zip(view.permits);
        units.filter(|(_, permit)| free(permit)).for_each(|(action, _)| *action = LOCAL);
        command.settings[1..3].copy_from_slice(&self.thresholds_v.map(|v| (v * 1e3).round() as u16));
    }
}

impl Controller for AcBus {
    fn level(&self) -> Level {
        if self.design.diodes { Level::Fullest } else { Level::Mean }
    }

    fn decide(&mut self, view: &View, command: &mut Command) {
        self.is_local = view.policy == "local";
        if view.policy == CHARGE_POLICY {
            self.scheduled_ah.copy_from_slice(view.surplus_ah);
        } else {
            self.keep_schedule(view);
        }
        let half_scan_ah = 0.5 * self.design.current_a * view.scan_s / 3600.0;
        for ((action, &ah), permit) in command.actions.iter_mut().zip(&self.scheduled_ah).zip(view.permits) {
            let gives = (ah > half_scan_ah) & permit.may_give() & !self.design.diodes;
            let takes = (ah < -half_scan_ah) & permit.may_take();
            *action = (u8::from(gives) * DISCHARGE) | (u8::from(takes) * CHARGE);
        }
        if self.is_local {
            self.release(view, command);
        }
        command.settings[0] = (self.design.signal_v / SIGNAL_UNIT_V).round() as u16;
    }

    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]) {
        let design = &self.design;
        for ((current_a, &action), &seen) in current_a.iter_mut().zip(actions).zip(view.feedback.actions) {
            *current_a = design.current_a * design.direction(if action == LOCAL { seen } else { action });
        }
        if design.fed_by_string && actions.iter().any(|&action| action != IDLE) {
            let volts =
                view.voltage_v.iter().map(|&v| if v > 0.0 && v.is_finite() { v } else { self.nominal_v });
            let bus_w =
                current_a.iter().zip(volts.clone()).map(|(&a, v)| design.unit_loss_w(a) - v * a).sum();
            let common_a = design.supply_w(bus_w) / volts.sum::<f64>();
            for a in current_a {
                *a += common_a;
            }
        }
    }

    fn time_left(&self, view: &View, left_h: &mut [f64]) {
        if view.policy != CHARGE_POLICY {
            let hours = self.scheduled_ah.iter().map(|ah| ah.abs() / self.design.current_a);
            left_h.iter_mut().zip(hours).for_each(|(left_h, hours)| *left_h = hours);
        }
    }

    fn heat_w(&self) -> f64 {
        self.design.unit_loss_w(self.design.current_a)
    }

    fn echoes_actions(&self) -> bool {
        !self.is_local
    }
}
