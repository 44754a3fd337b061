//! Ranks cells by the flying capacitor's transfer currents. No cell voltage enters here.

use crate::balancing::MAX_REPORT;

/// The report starts with the visits a second, the largest lift, and a check on which cells were visited.
/// Then comes each stop's *lift*: the charge that it gave in a visit, over the capacitance.
pub const HEADER_WORDS: usize = 3;
pub const MOST_STOPS: usize = MAX_REPORT - HEADER_WORDS;
pub const LIFT_UNIT_V: f64 = 1e-4;

/// Tells a report of these stops from one that was read just before or after the round changed.
pub fn check_word(stops: impl Iterator<Item = usize>) -> u16 {
    stops.fold(1, |word: u16, cell| word.wrapping_mul(257).wrapping_add(cell as u16))
}

#[derive(Debug)]
pub struct Ranking {
    /// How high each cell stands. Only differences mean anything.
    pub level_v: Vec<f64>,
    /// Whether the cell has been visited since the last survey began.
    pub seen: Vec<bool>,
}

impl Ranking {
    pub fn new(cells: usize) -> Self {
        Self { level_v: vec![0.0; cells], seen: vec![false; cells] }
    }

    /// Takes the report of a cyclic round, and ignores one that is not of these stops.
    ///
    /// A cell stands `lift / reach` above the capacitor, which stands at the sum of the lifts so far. The
    /// round keeps its place among the other cells through those of its stops that were seen before.
    pub fn learn(&mut self, stops: &(impl Iterator<Item = usize> + Clone), report: &[u16], reach: f64) {
        let count = stops.clone().count();
        let Some(lifts) = report.get(HEADER_WORDS..HEADER_WORDS + count) else { return };
        if count < 2 || report[HEADER_WORDS - 1] != check_word(stops.clone()) {
            return;
        }
        let levels = stops.clone().zip(lifts).scan(0.0, |capacitor_v, (cell, &word)| {
            let lift_v = f64::from(word.cast_signed()) * LIFT_UNIT_V;
            let level_v = *capacitor_v + lift_v / reach;
            *capacitor_v += lift_v;
            Some((cell, level_v))
        });
        let any_seen = stops.clone().any(|cell| self.seen[cell]);
        let anchors = levels.clone().filter(|&(cell, _)| self.seen[cell] || !any_seen);
        let shift_v =
            anchors.clone().map(|(cell, v)| self.level_v[cell] - v).sum::<f64>() / anchors.count() as f64;
        for (cell, level_v) in levels {
            (self.level_v[cell], self.seen[cell]) = (level_v + shift_v, true);
        }
    }
}
