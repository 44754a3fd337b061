//! What a scan tells people: why each cell is or is not balanced, and what is left to win.

use multiversion::multiversion;

use super::controller::capacity_ah;
use super::ledger::Entries;
use super::{IDLE, Permit, Reason, View, lanes};

/// An idle cell whose surplus is known no better than this share of its capacity is not called balanced.
const SURE_WITHIN: f64 = 0.02;

/// The columns have one element per cell.
#[derive(Debug, Clone)]
pub struct Report {
    /// What each cell's balancer is doing, as far as the feedback shows.
    pub actions: Vec<u8>,
    pub current_a: Vec<f64>,
    /// The numbers of [`Reason`].
    pub reasons: Vec<u8>,
    pub left_h: Vec<f64>,
    pub reason: Reason,
    /// This and the next count only the imbalance that is sure.
    pub usable_ah: f64,
    pub recoverable_ah: f64,
    /// The sum over the cells of the size of the net charge moved.
    pub total_moved_ah: f64,
    pub hours_left: f64,
    /// The index of a cell that was commanded, but that the feedback shows idle.
    pub dead: Option<usize>,
    /// The index of a cell that the feedback shows working with no command.
    pub unasked: Option<usize>,
}

/// How the command of one scan came about.
pub(super) struct Deliberation<'a> {
    /// What the method asked for.
    pub wanted: &'a [u8],
    /// What the heat budget left of that, and the currents that it would drive.
    pub granted: &'a [u8],
    pub granted_a: &'a [f64],
    /// What then stopped all of it.
    pub halt: Option<Reason>,
    pub permits: &'a [Permit],
}

impl Report {
    pub(super) fn new(cells: usize, capacity_ah: f64) -> Self {
        Self {
            actions: vec![IDLE; cells],
            current_a: vec![0.0; cells],
            reasons: vec![Reason::NotSure as u8; cells],
            left_h: vec![0.0; cells],
            reason: Reason::NotSure,
            usable_ah: capacity_ah,
            recoverable_ah: 0.0,
            total_moved_ah: 0.0,
            hours_left: 0.0,
            dead: None,
            unasked: None,
        }
    }

    pub(super) fn explain(&mut self, how: &Deliberation, ledger: &Entries, capacity_ah: f64) {
        let present = explain(&mut self.reasons, how, ledger, SURE_WITHIN * capacity_ah);
        let shown = Reason::PRECEDENCE.into_iter().find(|&reason| present & (1 << reason as u8) != 0);
        let stopped = how.halt.filter(|halt| matches!(halt, Reason::Tripped | Reason::Stopped));
        self.reason = stopped.or(shown).unwrap_or(Reason::Balanced);
    }

    pub(super) fn total(&mut self, view: &View, moved_ah: &[f64]) {
        total(self, view, moved_ah);
    }

    /// Compares the feedback with the command that is in force.
    pub(super) fn audit(&mut self, sent: &[u8], between_commands: bool) {
        let find = |is: fn(u8, u8) -> bool| {
            let mut pairs = sent.iter().zip(&self.actions);
            // The first pass has no early exit, so it is vectorised, and it nearly always finds nothing.
            let any = pairs.clone().fold(false, |any, (&sent, &seen)| any | is(sent, seen));
            if any { pairs.position(|(&sent, &seen)| is(sent, seen)) } else { None }
        };
        self.unasked = find(|sent, seen| (sent == IDLE) & (seen != IDLE));
        if !between_commands {
            self.dead = find(|sent, seen| (sent != IDLE) & (seen == IDLE));
        }
    }
}

/// Returns a bit for each reason that some cell has.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn explain(reasons: &mut [u8], how: &Deliberation, ledger: &Entries, sure_within_ah: f64) -> u32 {
    let n = reasons.len();
    let (wanted, granted, granted_a) = (&how.wanted[..n], &how.granted[..n], &how.granted_a[..n]);
    let (low, high, surplus) = (&ledger.low_ah[..n], &ledger.high_ah[..n], &ledger.surplus_ah[..n]);
    let (permits, halted, halt) = (&how.permits[..n], how.halt.is_some(), how.halt.map_or(0, |r| r as u8));
    let pick = |condition: bool, a: u8, b: u8| if condition { a } else { b };
    let sign = |ah: f64| pick(ah < 0.0, Reason::Deficit as u8, Reason::Surplus as u8);
    for i in 0..n {
        let settled = pick(high[i] - low[i] > sure_within_ah, Reason::NotSure as u8, Reason::Balanced as u8);
        let idle = permits[i].reason(surplus[i] < 0.0, pick(surplus[i] == 0.0, settled, sign(surplus[i])));
        let working = pick(granted[i] == IDLE, Reason::HeatBudget as u8, sign(granted_a[i]));
        let at_rest = (wanted[i] == IDLE) | ((granted[i] != IDLE) & (granted_a[i] == 0.0));
        reasons[i] = pick(at_rest, idle, pick(halted, halt, working));
    }
    reasons.iter().fold(0, |present, &reason| present | 1 << (reason & 31))
}

/// When the fullest cell is full, each of the others lacks the difference of their surpluses.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn total(report: &mut Report, view: &View, moved_ah: &[f64]) {
    let View { surplus_ah, soh_pct, rated_ah, .. } = *view;
    let smallest_ah = -lanes::greatest(soh_pct, |soh| -capacity_ah(soh, rated_ah));
    let fullest_ah = lanes::greatest(surplus_ah, |ah| ah);
    let least_ah = -lanes::greatest_of(soh_pct, surplus_ah, |soh, ah| -capacity_ah(soh, rated_ah) - ah);
    report.usable_ah = (least_ah - fullest_ah).max(0.0);
    report.recoverable_ah = (smallest_ah - report.usable_ah).max(0.0);
    report.total_moved_ah = lanes::sum(moved_ah, f64::abs);
    report.hours_left = lanes::greatest(&report.left_h, |hours| hours);
}
