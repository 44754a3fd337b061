//! Chooses which modules carry the string's current (EP 2 705 564).

use crate::balancing::methods::selection::{Criterion, Module, Selection};
use crate::balancing::{Command, Controller, IDLE, Level, Setting, Setup, Spec, View};
use crate::plans::Bridge;
use crate::{Invalid, require};

/// An idle module is in the string at +U. All cells of a module have the same action.
pub const BYPASS: u8 = 1;
pub const REVERSE: u8 = 2;
/// A current below this share of the capacity an hour has no direction.
const REST_C_RATE: f64 = 0.005;

pub const SPEC: Spec = Spec {
    about: "A bridge on each module puts it in the string or passes the current by.",
    rules: &["soc", "temperature", "health", "life"],
    actions: &["idle", "bypass", "reverse"],
    current_a: 20.0,
    settings: &[
        Setting::choice("bridge", &["half", "full"], "A half bridge gives +U or 0, and a full one also -U."),
        Setting::number(
            "voltage_v",
            f64::NAN,
            [-1e5, 1e5],
            "The voltage to give while no other is requested.",
        ),
        Setting::number(
            "spare_modules",
            1.0,
            [0.0, 1e3],
            "How many may be bypassed while no voltage is requested.",
        ),
        Setting::number(
            "opposed_modules",
            0.0,
            [0.0, 1e3],
            "How many full bridges may work against the rest.",
        ),
        Setting::choice(
            "selection",
            &["strict", "bands"],
            "Take the modules in order, or draw them by band.",
        ),
        Setting::number("band_pct", 2.0, [0.01, 100.0], "The width of a band of SoC, health or voltage."),
        Setting::number("band_c", 2.0, [0.1, 100.0], "The width of a band of temperature."),
        Setting::number("band_odds", 3.0, [1.0, 1e6], "How much likelier each band is than the next."),
        Setting::choice(
            "second",
            &["none", "soc", "temperature", "health", "life"],
            "A criterion beside the policy.",
        ),
        Setting::choice(
            "conflict",
            &["priority", "time_slice"],
            "The second criterion decides within the policy's bands, or the two take turns.",
        ),
        Setting::number("slice_s", 60.0, [1.0, 86400.0], "The length of a turn."),
        Setting::number("hold_s", 10.0, [0.1, 86400.0], "How long an order of the modules stands."),
        Setting::number("switch_mohm", 0.3, [0.0, 1e3], "Of one closed switch."),
    ],
};

/// In module voltages.
pub fn output(action: u8) -> i8 {
    match action {
        BYPASS => 0,
        REVERSE => -1,
        _ => 1,
    }
}

struct Modular {
    setup: Setup,
    bridge: Bridge,
    /// The site file's voltage, and an operator's, which goes before it.
    configured_v: Option<f64>,
    requested_v: Option<f64>,
    spare: usize,
    opposed: usize,
    hold_s: f64,
    modules: Vec<Module>,
    selection: Selection,
    time_s: f64,
    /// When the order was made, and for what.
    arranged: Option<(f64, Criterion, i8)>,
}

/// # Errors
/// When the string cannot give the voltage, or a half bridge is to oppose the others.
pub fn build(setup: &Setup) -> Result<Box<dyn Controller>, Invalid> {
    let settings = &setup.settings;
    let modular = Modular {
        setup: setup.clone(),
        bridge: settings.choice("bridge").parse()?,
        configured_v: Some(settings.number("voltage_v")).filter(|volts| !volts.is_nan()),
        requested_v: None,
        spare: settings.whole("spare_modules")?.min(setup.modules() - 1),
        opposed: settings.whole("opposed_modules")?,
        hold_s: settings.number("hold_s"),
        modules: vec![Module::default(); setup.modules()],
        selection: Selection::new(settings, setup.modules()),
        time_s: 0.0,
        arranged: None,
    };
    require(modular.opposed == 0 || modular.bridge == Bridge::Full, || {
        "`settings.opposed_modules` needs `bridge = \"full\"`.".into()
    })?;
    let refusal = |Invalid(why)| Invalid(format!("`settings.voltage_v`: {why}."));
    modular.check_voltage(modular.configured_v).map_err(refusal)?;
    Ok(Box::new(modular))
}

fn mean_or(values: &[f64], otherwise: f64) -> f64 {
    Some(Level::Mean.of(values.iter().copied())).filter(|mean| mean.is_finite()).unwrap_or(otherwise)
}

impl Modular {
    fn target_v(&self) -> Option<f64> {
        self.requested_v.or(self.configured_v)
    }

    fn check_voltage(&self, voltage_v: Option<f64>) -> Result<(), Invalid> {
        let Some(voltage_v) = voltage_v else { return Ok(()) };
        let highest_v = self.setup.cells as f64 * self.setup.full_v;
        let lowest_v = f64::from(self.bridge.lowest()) * highest_v;
        require((lowest_v..=highest_v).contains(&voltage_v), || {
            format!("the string can give from {lowest_v:.0} to {highest_v:.0} V, not {voltage_v}")
        })
    }

    fn is_flowing(&self, view: &View) -> bool {
        view.current_a.abs() > REST_C_RATE * self.setup.capacity_ah
    }

    /// 1 when the current empties the modules that give the voltage, -1 when it fills them, and 0 at rest.
    fn drain(&self, view: &View) -> i8 {
        let negative = self.target_v().is_some_and(|volts| volts < 0.0);
        i8::from(self.is_flowing(view)) * if (view.current_a < 0.0) == negative { 1 } else { -1 }
    }

    /// A module that may not be reversed is bypassed. Else the guards would drop the whole command, and
    /// the string would jump to its full voltage.
    fn switch(&self, view: &View, command: &mut Command, module: usize, action: u8) {
        let barred = action == REVERSE && !self.modules[module].may_carry(-view.current_a);
        let first = module * self.setup.cells_per_module;
        let cells = first..self.setup.cells.min(first + self.setup.cells_per_module);
        command.actions[cells].fill(if barred { BYPASS } else { action });
    }

    fn observe(&mut self, view: &View) {
        let flowing = self.is_flowing(view);
        let Setup { cells, cells_per_module, capacity_ah, nominal_v, empty_v, full_v, .. } = self.setup;
        for (module, first) in self.modules.iter_mut().zip((0..cells).step_by(cells_per_module)) {
            let own = first..cells.min(first + cells_per_module);
            let least = |column: &[f64]| column[own.clone()].iter().copied().fold(f64::NAN, f64::min);
            let most = |column: &[f64]| column[own.clone()].iter().copied().fold(f64::NAN, f64::max);
            let cell_v = mean_or(&view.voltage_v[own.clone()], nominal_v);
            let weakest_ah = own.clone().map(|cell| view.capacity_ah(cell)).fold(f64::NAN, f64::min);
            let conducts = flowing && view.feedback.actions[first] != BYPASS;
            *module = Module {
                voltage_v: cell_v * own.len() as f64,
                surplus_pct: 100.0 * least(view.surplus_ah).midpoint(most(view.surplus_ah)) / capacity_ah,
                soc_pct: mean_or(&view.soc_pct[own.clone()], 100.0 * (cell_v - empty_v) / (full_v - empty_v)),
                temperature_c: mean_or(&[most(view.temperature_c)], 0.0),
                health_pct: 100.0 * weakest_ah / capacity_ah,
                conducted_s: module.conducted_s
                    + if conducts { view.elapsed_s.min(self.hold_s.max(view.scan_s)) } else { 0.0 },
                may_give: view.permits[own.clone()].iter().all(|permit| permit.may_give()),
                may_take: view.permits[own].iter().all(|permit| permit.may_take()),
            };
        }
    }

    fn in_order(&self) -> impl DoubleEndedIterator<Item = &Module> + Clone {
        self.selection.order.iter().map(|&index| &self.modules[index])
    }

    /// How many modules from the front of the order come nearest to a voltage.
    fn needed_for(&self, mut voltage_v: f64) -> usize {
        let nearer = |module: &&Module| {
            voltage_v -= module.voltage_v;
            voltage_v + 0.5 * module.voltage_v > 0.0
        };
        self.in_order().take_while(nearer).count()
    }

    /// How many modules at the back of the order are sure to be behind the first, by more than they can
    /// catch up in a scan, or must not carry the current.
    fn behind(&self, view: &View, drain: f64) -> usize {
        let scan_pct = 100.0 * view.current_a.abs() * view.scan_s / 3600.0 / self.setup.capacity_ah;
        let ahead_pct = self.in_order().map(|module| drain * module.surplus_pct).fold(f64::MIN, f64::max);
        let behind = |m: &&Module| !m.may_carry(drain) || ahead_pct - drain * m.surplus_pct > scan_pct;
        self.in_order().rev().take_while(behind).count()
    }

    /// How many modules give the voltage, from the front of the order, and how many oppose, from the back.
    fn counts(&self, view: &View, criterion: Criterion, drain: f64) -> (usize, usize) {
        let all = self.modules.len();
        let at_will = if criterion == Criterion::Surplus { self.behind(view, drain) } else { all };
        let needed = |against: usize| match self.target_v() {
            Some(volts) => self.needed_for(
                volts.abs() + self.in_order().rev().take(against).map(|m| m.voltage_v).sum::<f64>(),
            ),
            None => all - self.spare.min(if against > 0 { all } else { at_will }) + against,
        };
        // Opposing costs conduction time, and only helps to even out charge.
        let helps = matches!(criterion, Criterion::Surplus | Criterion::Soc) && drain != 0.0;
        let willing = self.in_order().rev().take_while(|module| helps && module.may_carry(-drain)).count();
        let fits = |&against: &usize| needed(against) + against <= all;
        let against = (1..=self.opposed.min(at_will).min(willing)).take_while(fits).last().unwrap_or(0);
        (needed(against), against)
    }
}

impl Controller for Modular {
    fn level(&self) -> Level {
        Level::Mean
    }

    fn decide(&mut self, view: &View, command: &mut Command) {
        let sign = self.drain(view);
        let drain = f64::from(sign);
        self.time_s += view.elapsed_s;
        self.observe(view);

        let policy = Criterion::named(view.policy).unwrap_or(Criterion::Surplus);
        let (criterion, _) = self.selection.criteria(policy, self.time_s);
        let stands = self.arranged.is_some_and(|(then_s, by, for_sign)| {
            self.time_s - then_s < self.hold_s && (by, for_sign) == (criterion, sign)
        });
        if !stands || !self.in_order().rev().is_sorted_by_key(|module| module.may_carry(drain)) {
            self.selection.arrange(&self.modules, policy, drain, self.time_s);
            self.arranged = Some((self.time_s, criterion, sign));
        }

        let (giving, opposing) = self.counts(view, criterion, drain);
        let negative = self.target_v().is_some_and(|volts| volts < 0.0);
        let (with, against) = if negative { (REVERSE, IDLE) } else { (IDLE, REVERSE) };
        for (place, &module) in self.selection.order.iter().enumerate() {
            let mut action = if place < giving { with } else { BYPASS };
            if place >= self.modules.len() - opposing {
                action = against;
            }
            self.switch(view, command, module, action);
        }
    }

    /// A string that gives a set voltage must not jump to its full one, so its switches stay as they are.
    fn halt(&self, view: &View, in_force: &[u8], command: &mut Command) {
        if self.target_v().is_some() {
            for (module, actions) in in_force.chunks(self.setup.cells_per_module).enumerate() {
                self.switch(view, command, module, actions[0]);
            }
        }
    }

    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]) {
        let string_a = if view.current_a.is_finite() { view.current_a } else { 0.0 };
        current_a
            .iter_mut()
            .zip(actions)
            .for_each(|(a, &action)| *a = f64::from(output(action) - 1) * string_a);
    }

    /// Only the string's current evens the modules out. Those that are behind take turns in the places
    /// that the voltage leaves free, and at a set voltage those that are ahead take turns in the others.
    fn time_left(&self, view: &View, left_h: &mut [f64]) {
        let (all, drain) = (self.modules.len(), if self.drain(view) < 0 { -1.0 } else { 1.0 });
        let leads_pct = self.modules.iter().map(|module| drain * module.surplus_pct);
        let [last, mean, first] =
            [Level::Emptiest, Level::Mean, Level::Fullest].map(|level| level.of(leads_pct.clone()));
        let in_turns = |each_pct: f64, places: usize| each_pct * all as f64 / places.max(1) as f64;
        let work_pct = match self.target_v().map(|volts| self.needed_for(volts.abs())) {
            Some(giving) => in_turns(first - mean, all - giving).max(in_turns(mean - last, giving)),
            None => in_turns(first - mean, self.spare).max(first - last),
        };
        let current_a = if self.is_flowing(view) { view.current_a.abs() } else { self.setup.current_a };
        left_h.fill(if first > last { 0.01 * work_pct * self.setup.capacity_ah / current_a } else { 0.0 });
    }

    fn spoils_readings(&self) -> bool {
        false
    }

    fn request_voltage(&mut self, voltage_v: Option<f64>) -> Result<(), Invalid> {
        self.check_voltage(voltage_v)?;
        self.requested_v = voltage_v;
        Ok(())
    }

    /// How long each module has conducted, and then the requested voltage if there is one.
    fn save(&self) -> Vec<f64> {
        self.modules.iter().map(|module| module.conducted_s).chain(self.requested_v).collect()
    }

    fn restore(&mut self, saved: &[f64]) {
        let Some((conducted_s, request @ ([] | [_]))) = saved.split_at_checked(self.modules.len()) else {
            return;
        };
        self.modules.iter_mut().zip(conducted_s).for_each(|(module, &s)| module.conducted_s = s);
        self.requested_v = request.first().copied().filter(|&v| self.check_voltage(Some(v)).is_ok());
    }
}
