//! Remembers bounds on each cell's surplus between the rare moments at which it can be seen.
//!
//! Readings narrow the bounds. Time and balancing shift them and widen them a little. The policy works
//! only on the part that both bounds agree on.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use super::survey::Reading;
use super::{Level, Setup, lanes};

/// How fast cells may drift apart, as a share of the capacity per hour: 1% a month.
const DRIFT_PER_H: f64 = 0.01 / 730.0;
/// How far the charge that was booked may be from the charge that was moved.
const METER_ERROR: f64 = 0.05;
/// A reading that contradicts the ledger wins unless its blur is this much worse than what is remembered.
const OVERRULING_BLUR: f64 = 0.005;

/// All that the ledger has learnt.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Entries {
    pub low_ah: Vec<f64>,
    pub high_ah: Vec<f64>,
    /// What is sure and worth working off; see [`super::View::surplus_ah`].
    pub surplus_ah: Vec<f64>,
    /// That of the best reading so far, aged.
    pub blur: f64,
}

#[derive(Debug)]
pub(super) struct Ledger {
    pub entries: Entries,
    rule: Rule,
    capacity_ah: f64,
}

/// Which part of a cell's bounds is worked on.
#[derive(Debug, Clone, Copy)]
struct Rule {
    level: Level,
    deadband_ah: f64,
}

impl Rule {
    /// Work on a cell starts beyond the deadband and goes on to zero.
    #[inline]
    fn surplus_ah(self, low_ah: f64, high_ah: f64, before_ah: f64) -> f64 {
        let gives = (self.level != Level::Fullest) & (low_ah > 0.0);
        let takes = (self.level != Level::Emptiest) & (high_ah < 0.0);
        let sure_ah = if gives { low_ah } else { 0.0 } + if takes { high_ah } else { 0.0 };
        if (sure_ah.abs() > self.deadband_ah) | (sure_ah * before_ah > 0.0) { sure_ah } else { 0.0 }
    }
}

impl Entries {
    /// Each cell's low and high bound, and its surplus.
    #[inline]
    fn cells(&mut self) -> impl Iterator<Item = ((&mut f64, &mut f64), &mut f64)> {
        self.low_ah.iter_mut().zip(&mut self.high_ah).zip(&mut self.surplus_ah)
    }
}

impl Ledger {
    pub fn new(setup: &Setup, level: Level, deadband: f64) -> Self {
        let capacity_ah = setup.capacity_ah;
        let [low_ah, high_ah, surplus_ah] = [-capacity_ah, capacity_ah, 0.0].map(|ah| vec![ah; setup.cells]);
        let entries = Entries { low_ah, high_ah, surplus_ah, blur: 1.0 };
        // Around the mean the deadband has two sides, and the spread that it allows should be the same.
        let sides = if level == Level::Mean { 2.0 } else { 1.0 };
        Self { entries, rule: Rule { level, deadband_ah: deadband * capacity_ah / sides }, capacity_ah }
    }

    /// `out_ah` was taken out of each cell in the last `hours`.
    pub fn book(&mut self, out_ah: &[f64], hours: f64) {
        // The emptiest or fullest cell is left alone. If it is not, the others' surplus only grows.
        let level_ah = if self.rule.level == Level::Mean {
            lanes::sum(out_ah, |ah| ah) / out_ah.len() as f64
        } else {
            0.0
        };
        self.entries.blur += 2.0 * DRIFT_PER_H * hours;
        shift(self, out_ah, level_ah, DRIFT_PER_H * hours * self.capacity_ah);
    }

    /// Narrows the bounds to the reading's. Where the two cannot both be true, something has changed or
    /// one of them is wrong, and the one that saw more sharply stands.
    pub fn learn(&mut self, reading: &Reading) {
        let agrees = self.agrees_with(reading);
        if !agrees && reading.blur > self.entries.blur + OVERRULING_BLUR {
            return;
        }
        self.entries.blur = if agrees { self.entries.blur.min(reading.blur) } else { reading.blur };
        let seen = reading.low_ah.iter().zip(&reading.high_ah);
        for (((low, high), surplus), (&seen_low, &seen_high)) in self.entries.cells().zip(seen) {
            let replaced = !agrees && !seen_low.is_nan();
            (*low, *high) =
                if replaced { (seen_low, seen_high) } else { (low.max(seen_low), high.min(seen_high)) };
            *surplus = self.rule.surplus_ah(*low, *high, *surplus);
        }
    }

    /// Whether some string fits both: each cell's bounds overlap, and the level's own surplus can be zero.
    fn agrees_with(&self, reading: &Reading) -> bool {
        let lows = self.entries.low_ah.iter().zip(&reading.low_ah).map(|(low, &seen)| low.max(seen));
        let highs = self.entries.high_ah.iter().zip(&reading.high_ah).map(|(high, &seen)| high.min(seen));
        lows.clone().zip(highs.clone()).all(|(low, high)| low <= high)
            && self.rule.level.of(lows) <= 0.0
            && self.rule.level.of(highs) >= 0.0
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn shift(ledger: &mut Ledger, out_ah: &[f64], level_ah: f64, drift_ah: f64) {
    let rule = ledger.rule;
    for (((low, high), surplus), out_ah) in ledger.entries.cells().zip(out_ah) {
        let (change, doubt) = (level_ah - out_ah, drift_ah + METER_ERROR * out_ah.abs());
        (*low, *high) = (*low + (change - doubt), *high + (change + doubt));
        *surplus = rule.surplus_ah(*low, *high, *surplus);
    }
}
