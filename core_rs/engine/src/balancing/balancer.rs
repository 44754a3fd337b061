//! One string's balancing, scan by scan.

use multiversion::multiversion;

use super::guards::{Guards, breached};
use super::heat::HeatBudget;
use super::ledger::Ledger;
use super::meter::Meter;
use super::pause::Pause;
use super::report::Deliberation;
use super::saved::Saved;
use super::survey::Survey;
use super::wire::all_idle;
use super::{Bounds, CHARGE_POLICY, Command, Controller, Feedback, IDLE, Level, Reason, Report};
use super::{Setup, Tuning, View, lanes};
use crate::cells::CellModel;
use crate::{Invalid, require, same_length};

/// On a slow bus the cells come seldom, while the plant renews the lease in every scan. Only a longer
/// silence than this is taken for a lost link.
const SLOWEST_BUS_S: f64 = 120.0;

/// What the plant knows in one scan. NaN stands for whatever is not good, or not yet estimated.
#[derive(Debug, Clone, Copy)]
pub struct Scan<'a> {
    pub elapsed_s: f64,
    pub current_a: f64,
    pub voltage_v: &'a [f64],
    pub temperature_c: &'a [f64],
    pub soc_pct: &'a [f64],
    pub soh_pct: &'a [f64],
    pub resistance_mohm: &'a [f64],
    pub feedback: Option<Feedback<'a>>,
    pub bounds: Bounds,
    /// Plan as ever, but command no balancing.
    pub veto: Option<Reason>,
}

impl Scan<'_> {
    fn check(&self, cells: usize) -> Result<(), Invalid> {
        require(self.elapsed_s.is_finite() && self.elapsed_s >= 0.0, || {
            format!("elapsed_s must be zero or more, not {}", self.elapsed_s)
        })?;
        same_length("voltage_v", self.voltage_v.len(), cells)?;
        same_length("temperature_c", self.temperature_c.len(), cells)?;
        same_length("soc_pct", self.soc_pct.len(), cells)?;
        same_length("soh_pct", self.soh_pct.len(), cells)?;
        same_length("resistance_mohm", self.resistance_mohm.len(), cells)?;
        let Some(feedback) = self.feedback else { return Ok(()) };
        same_length("the feedback's actions", feedback.actions.len(), cells)?;
        same_length("the feedback's moved_ah", feedback.moved_ah.map_or(cells, <[f64]>::len), cells)
    }
}

pub struct Balancer {
    setup: Setup,
    tuning: Tuning,
    policy: &'static str,
    controller: Box<dyn Controller>,
    guards: Guards,
    meter: Meter,
    pause: Pause,
    survey: Survey,
    ledger: Ledger,
    heat: HeatBudget,
    cell_ohm: f64,
    /// The actions that the method asked for, before the heat budget, a pause or a veto.
    wanted: Vec<u8>,
    /// The actions of the last scan's command.
    sent: Vec<u8>,
    /// Each part of the step has it in turn, so that it stays in the cache.
    scratch: Vec<f64>,
    command: Command,
    must_send: bool,
    was_paused: bool,
    report: Report,
}

/// A macro and not a method, so that it borrows only the fields that it names.
macro_rules! view {
    ($balancer:ident, $scan:ident, $clean:ident) => {
        View {
            policy: $balancer.policy,
            elapsed_s: $scan.elapsed_s,
            scan_s: $balancer.tuning.scan_s,
            current_a: $scan.current_a,
            voltage_v: $scan.voltage_v,
            clean: $clean,
            temperature_c: $scan.temperature_c,
            soc_pct: $scan.soc_pct,
            soh_pct: $scan.soh_pct,
            rated_ah: $balancer.setup.capacity_ah,
            cell_ohm: $balancer.cell_ohm,
            surplus_ah: &$balancer.ledger.entries.surplus_ah,
            permits: &$balancer.guards.permits,
            feedback: $scan.feedback.unwrap_or(Feedback {
                actions: &$balancer.sent,
                moved_ah: None,
                report: &[],
            }),
        }
    };
}

impl Balancer {
    /// # Errors
    /// When the setup or the tuning cannot work, or the method has no such policy.
    pub fn new(setup: Setup, tuning: Tuning, model: &CellModel, policy: &str) -> Result<Self, Invalid> {
        setup.check()?;
        tuning.check()?;
        let (cells, controller) = (setup.cells, (setup.method.controller)(&setup)?);
        let model = model.scaled_to(setup.capacity_ah)?;
        Ok(Self {
            cell_ohm: model.total_ohm(),
            policy: setup.method.policy(policy)?,
            guards: Guards::new(cells),
            meter: Meter::new(&setup, vec![0.0; cells]),
            pause: Pause::new(&tuning),
            survey: Survey::new(&setup, &tuning, model),
            ledger: Ledger::new(&setup, controller.level(), tuning.deadband),
            heat: HeatBudget::new(&setup, tuning.heat_budget_w, controller.heat_w())?,
            wanted: vec![IDLE; cells],
            sent: vec![IDLE; cells],
            scratch: vec![0.0; cells],
            command: Command::idle(cells),
            must_send: false,
            was_paused: false,
            report: Report::new(cells, setup.capacity_ah),
            controller,
            setup,
            tuning,
        })
    }

    /// # Errors
    /// When a column does not have one element per cell, or time runs backwards. Nothing changes then.
    pub fn step(&mut self, scan: &Scan) -> Result<(), Invalid> {
        scan.check(self.setup.cells)?;
        let current_a = if scan.current_a.is_finite() { scan.current_a } else { f64::NAN };
        let scan = &Scan { current_a, ..*scan };
        self.guards.update(&scan.bounds, self.controller.level(), scan.voltage_v, scan.temperature_c);
        self.take_feedback(scan);
        let working = self.controller.spoils_readings() && !all_idle(&self.report.actions);
        let clean = self.pause.observe(scan.elapsed_s, working);
        self.account(scan, clean);
        self.learn(scan, clean);
        self.decide(scan, clean);
        self.report.total(&view!(self, scan, clean), &self.meter.moved_ah);
        Ok(())
    }

    fn is_gap(&self, scan: &Scan) -> bool {
        scan.elapsed_s > self.tuning.lease_s.max(SLOWEST_BUS_S)
    }

    fn take_feedback(&mut self, scan: &Scan) {
        let dropped = scan.feedback.is_some_and(|feedback| all_idle(feedback.actions));
        if self.is_gap(scan) || (dropped && scan.elapsed_s > self.tuning.lease_s) {
            self.command.clear();
        }
        self.sent.copy_from_slice(&self.command.actions);
        self.report.actions.copy_from_slice(scan.feedback.map_or(&self.sent, |feedback| feedback.actions));
        if self.controller.echoes_actions() && scan.veto != Some(Reason::AdviceOnly) {
            self.report.audit(&self.sent, self.was_paused);
        } else {
            (self.report.dead, self.report.unasked) = (None, None);
        }
    }

    /// Books what has flowed since the last scan.
    fn account(&mut self, scan: &Scan, clean: bool) {
        let view = view!(self, scan, clean);
        self.controller.currents(&view, &self.report.actions, &mut self.report.current_a);
        let linked = !self.is_gap(scan);
        let flowed_s =
            if linked || self.controller.is_autonomous() { scan.elapsed_s } else { self.tuning.lease_s };
        let (hours, current_a) = (flowed_s / 3600.0, &self.report.current_a);
        self.meter.book(current_a, hours, view.feedback.moved_ah, &mut self.scratch);
        self.ledger.book(&self.scratch, scan.elapsed_s / 3600.0);
        let stirred_a =
            if self.controller.spoils_readings() { 0.0 } else { lanes::greatest(current_a, f64::abs) };
        self.survey.follow(scan.elapsed_s, if linked { scan.current_a } else { f64::NAN }, stirred_a);
    }

    /// Takes a reading if one is due, or pauses for it.
    fn learn(&mut self, scan: &Scan, clean: bool) {
        if !self.survey.is_due(scan.voltage_v) {
            return;
        }
        let view = view!(self, scan, clean);
        // A dead sensor or a shorted cell must not become the level that all others are bled down to.
        let worthwhile = !self.guards.string_empty && self.survey.is_worthwhile(&view);
        if !clean && (worthwhile || self.policy != CHARGE_POLICY) {
            self.pause.begin();
            return;
        }
        self.survey.mark(&self.meter.moved_ah);
        if worthwhile {
            let spoils = self.controller.spoils_readings();
            for ((a, &flowing_a), &action) in
                self.scratch.iter_mut().zip(&self.report.current_a).zip(&self.report.actions)
            {
                *a = if spoils && action != IDLE { f64::NAN } else { flowing_a };
            }
            let level = self.controller.level();
            self.ledger.learn(self.survey.read(&view, level, &self.scratch, scan.resistance_mohm));
        }
    }

    fn decide(&mut self, scan: &Scan, clean: bool) {
        let view = view!(self, scan, clean);
        hours_at(&mut self.report.left_h, view.surplus_ah, self.setup.current_a);
        self.controller.time_left(&view, &mut self.report.left_h);
        self.command.clear();
        self.controller.decide(&view, &mut self.command);
        self.wanted.copy_from_slice(&self.command.actions);
        self.heat.trim(&mut self.command.actions, &self.sent, &self.report.left_h);
        self.controller.currents(&view, &self.command.actions, &mut self.scratch);
        if breached(view.permits, &self.scratch, scan.current_a) {
            self.wanted.fill(IDLE);
            self.command.clear();
        }

        self.was_paused = self.pause.is_on();
        let halt = scan.veto.or(self.was_paused.then_some(Reason::PausedForReading));
        let (wanted, granted, granted_a) = (&self.wanted, &self.command.actions, &self.scratch);
        let how = Deliberation { wanted, granted, granted_a, halt, permits: &self.guards.permits };
        self.report.explain(&how, &self.ledger.entries, self.setup.capacity_ah);
        if halt.is_some() {
            self.command.clear();
            if halt != Some(Reason::AdviceOnly) {
                self.controller.halt(&view, &self.sent, &mut self.command);
            }
        }
        let unconfirmed =
            !all_idle(&self.sent) || (!all_idle(&self.report.actions) && !self.controller.is_autonomous());
        self.must_send = scan.veto != Some(Reason::AdviceOnly) && (unconfirmed || !self.command.is_idle());
    }

    /// Stands in for the readings, for the yardstick of a study.
    pub(super) fn reveal(&mut self, surplus_ah: &[f64]) {
        self.ledger.entries.low_ah.copy_from_slice(surplus_ah);
        self.ledger.entries.high_ah.copy_from_slice(surplus_ah);
        self.survey.postpone();
    }

    /// `None` when there is nothing to send: all is idle, and the controller has confirmed it.
    pub fn command(&self) -> Option<&Command> {
        self.must_send.then_some(&self.command)
    }

    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The part of each cell's surplus that is sure.
    pub fn surplus_ah(&self) -> &[f64] {
        &self.ledger.entries.surplus_ah
    }

    /// The least and the most that each cell's surplus can be.
    pub fn surplus_bounds_ah(&self) -> (&[f64], &[f64]) {
        (&self.ledger.entries.low_ah, &self.ledger.entries.high_ah)
    }

    /// Net charge taken out of each cell so far.
    pub fn moved_ah(&self) -> &[f64] {
        &self.meter.moved_ah
    }

    pub fn is_paused(&self) -> bool {
        self.pause.is_on()
    }

    pub fn level(&self) -> Level {
        self.controller.level()
    }

    pub fn policy(&self) -> &'static str {
        self.policy
    }

    /// # Errors
    /// When the method has no such policy.
    pub fn choose_policy(&mut self, name: &str) -> Result<(), Invalid> {
        self.policy = self.setup.method.policy(name)?;
        Ok(())
    }

    /// `None` withdraws the request.
    ///
    /// # Errors
    /// When the method cannot set the string's voltage, or not to this value.
    pub fn request_voltage(&mut self, voltage_v: Option<f64>) -> Result<(), Invalid> {
        self.controller.request_voltage(voltage_v)
    }

    pub fn save(&self) -> Vec<u8> {
        Saved::new(&self.setup, &self.ledger.entries, &self.meter.moved_ah, self.controller.save()).to_bytes()
    }

    /// # Errors
    /// When the bytes are not from `save`, or are from another kind of string. Nothing changes then.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), Invalid> {
        let saved = Saved::from_bytes(bytes, &self.setup)?;
        self.ledger.entries = saved.ledger;
        self.survey.resume(&saved.moved_ah);
        self.meter = Meter::new(&self.setup, saved.moved_ah);
        self.controller.restore(&saved.controller);
        Ok(())
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn hours_at(left_h: &mut [f64], surplus_ah: &[f64], current_a: f64) {
    let hours_per_ah = current_a.recip();
    left_h.iter_mut().zip(surplus_ah).for_each(|(left_h, ah)| *left_h = ah.abs() * hours_per_ah);
}
