//! Remembers bounds on each cell's surplus between the rare moments at which it can be seen.
//!
//! Readings narrow the bounds. Time and balancing shift them and widen them a little. The policy works
//! only on the part that both bounds agree on.

use multiversion::multiversion;

use super::survey::Reading;
use super::{Level, Setup, lanes};

/// How fast cells may drift apart, as a share of the capacity per hour: 1% a month.
const DRIFT_PER_H: f64 = 0.01 / 730.0;
/// How far the charge that was booked may be from the charge that was moved.
const METER_ERROR: f64 = 0.05;
/// A reading that contradicts the ledger wins unless its blur is this much worse than what is remembered.
const OVERRULING_BLUR: f64 = 0.005;

#[derive(Debug)]
pub(super) struct Ledger {
    pub low_ah: Vec<f64>,
    pub high_ah: Vec<f64>,
    /// What is sure and worth working off; see [`super::View::surplus_ah`].
    pub surplus_ah: Vec<f64>,
    level: Level,
    capacity_ah: f64,
    deadband_ah: f64,
    /// That of the best reading so far, aged.
    blur: f64,
}

impl Ledger {
    pub fn new(setup: &Setup, level: Level, deadband: f64) -> Self {
        Self {
            low_ah: vec![-setup.capacity_ah; setup.cells],
            high_ah: vec![setup.capacity_ah; setup.cells],
            surplus_ah: vec![0.0; setup.cells],
            level,
            capacity_ah: setup.capacity_ah,
            deadband_ah: deadband * setup.capacity_ah,
            blur: f64::INFINITY,
        }
    }

    /// `out_ah` was taken out of each cell in the last `hours`.
    pub fn book(&mut self, out_ah: &[f64], hours: f64) {
        // The emptiest or fullest cell is left alone. If it is not, the others' surplus only grows.
        let level_ah =
            if self.level == Level::Mean { lanes::sum(out_ah, |ah| ah) / out_ah.len() as f64 } else { 0.0 };
        self.blur += 2.0 * DRIFT_PER_H * hours;
        shift(self, out_ah, level_ah, DRIFT_PER_H * hours * self.capacity_ah);
    }

    pub fn learn(&mut self, reading: &Reading) {
        let overrules = reading.blur <= self.blur + OVERRULING_BLUR;
        self.blur = self.blur.min(reading.blur);
        let seen = reading.low_ah.iter().zip(&reading.high_ah);
        for ((low, high), (&seen_low, &seen_high)) in self.low_ah.iter_mut().zip(&mut self.high_ah).zip(seen)
        {
            let both = (low.max(seen_low), high.min(seen_high));
            if both.0 <= both.1 {
                (*low, *high) = both;
            } else if overrules {
                (*low, *high) = (seen_low, seen_high);
            }
        }
    }

    /// Replaces the bounds. The next reading may overrule them, as cells may have been changed since.
    pub fn replace(&mut self, low_ah: &[f64], high_ah: &[f64]) {
        self.low_ah.copy_from_slice(low_ah);
        self.high_ah.copy_from_slice(high_ah);
        self.blur = f64::INFINITY;
    }

    /// Brings `surplus_ah` up to date. Work on a cell starts beyond the deadband and goes on to zero.
    pub fn conclude(&mut self) {
        conclude(self);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn shift(ledger: &mut Ledger, out_ah: &[f64], level_ah: f64, drift_ah: f64) {
    for ((low, high), out_ah) in ledger.low_ah.iter_mut().zip(&mut ledger.high_ah).zip(out_ah) {
        let (change, doubt) = (level_ah - out_ah, drift_ah + METER_ERROR * out_ah.abs());
        *low += change - doubt;
        *high += change + doubt;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn conclude(ledger: &mut Ledger) {
    let (gives, takes) = (ledger.level != Level::Fullest, ledger.level != Level::Emptiest);
    let deadband_ah = ledger.deadband_ah;
    for ((surplus, &low), &high) in ledger.surplus_ah.iter_mut().zip(&ledger.low_ah).zip(&ledger.high_ah) {
        let sure =
            if gives & (low > 0.0) { low } else { 0.0 } + if takes & (high < 0.0) { high } else { 0.0 };
        *surplus = if (sure.abs() > deadband_ah) | (sure * *surplus > 0.0) { sure } else { 0.0 };
    }
}
