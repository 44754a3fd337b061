//! Levels a chain of cells whose links lose a share of what they carry.
//!
//! The loss is in proportion to the charge moved, so the best plan is the one with the highest level. For
//! a given level, a sweep from one end fixes every link, and what is left at the far end is concave in the
//! level. Newton's method from above therefore finds the level in a few sweeps.
//!
//! A sweep against the flow multiplies rounding by `1 / efficiency` at each link: by 1e15 over 416 cells at
//! 92%. So the links are taken from two sweeps, one from each end, joined at the cell where they agree
//! best. If they left `r` over at every cell, the level could be `r / cells` higher; so that is rounding.

use super::span::{greatest, least};

/// Each Newton step goes this much further, as a share of the spread, to end on the side that is feasible.
const OVERSTEP: f64 = 1e-14;
/// A deficit that grows this fast with the level decides the step alone, and would soon overflow.
const STEEP: f64 = 1e100;

/// Returns the highest level that all of `charge_ah` can be brought to, and writes what each link draws
/// from its source for that: positive towards the next cell. The charges are finite.
///
/// # Panics
/// Unless there is one link fewer than cells.
pub fn level_chain(charge_ah: &[f64], efficiency: f64, link_ah: &mut [f64]) -> f64 {
    assert_eq!(link_ah.len() + 1, charge_ah.len());
    let base_ah = least(charge_ah.iter().copied());
    let chain = Chain { charge_ah, base_ah, efficiency, inverse: efficiency.recip() };
    let rise_ah = chain.highest_rise();
    chain.route(rise_ah, link_ah);
    base_ah + rise_ah
}

/// Levels are counted from the emptiest cell, so that rounding scales with the spread.
struct Chain<'a> {
    charge_ah: &'a [f64],
    base_ah: f64,
    efficiency: f64,
    inverse: f64,
}

impl Chain<'_> {
    fn excess(&self, cell: usize, rise_ah: f64) -> f64 {
        self.charge_ah[cell] - self.base_ah - rise_ah
    }

    /// A surplus shrinks across a link, and a deficit grows.
    fn gain(&self, carried_ah: f64) -> f64 {
        if carried_ah < 0.0 { self.inverse } else { self.efficiency }
    }

    fn across(&self, carried_ah: f64) -> f64 {
        carried_ah * self.gain(carried_ah)
    }

    fn highest_rise(&self) -> f64 {
        let cells = self.charge_ah.len();
        let above_base = (0..cells).map(|cell| self.excess(cell, 0.0));
        let overstep_ah = (OVERSTEP * greatest(above_base.clone())).max(f64::MIN_POSITIVE);
        let mut rise_ah = above_base.sum::<f64>() / cells as f64;
        loop {
            let (mut carried_ah, mut slope) = (0.0, 0.0);
            for cell in 0..cells {
                let gain = self.gain(carried_ah);
                (carried_ah, slope) = (carried_ah * gain + self.excess(cell, rise_ah), slope * gain + 1.0);
                if slope > STEEP {
                    break;
                }
            }
            if carried_ah < 0.0 || slope > STEEP && rise_ah > 0.0 {
                rise_ah = (rise_ah + carried_ah.min(0.0) / slope - overstep_ah).max(0.0);
            } else {
                return rise_ah;
            }
        }
    }

    fn route(&self, rise_ah: f64, link_ah: &mut [f64]) {
        let mut from_left_ah = 0.0;
        for (cell, link_ah) in link_ah.iter_mut().enumerate() {
            *link_ah = from_left_ah + self.excess(cell, rise_ah);
            from_left_ah = self.across(*link_ah);
        }
        let (mut joint, mut least_left_over_ah, mut from_right_ah) = (0, f64::INFINITY, 0.0);
        for cell in (0..self.charge_ah.len()).rev() {
            let carried_ah = from_right_ah + self.excess(cell, rise_ah);
            let from_left_ah = cell.checked_sub(1).map_or(0.0, |link| self.across(link_ah[link]));
            if (carried_ah + from_left_ah).abs() < least_left_over_ah {
                (joint, least_left_over_ah) = (cell, (carried_ah + from_left_ah).abs());
            }
            from_right_ah = self.across(carried_ah);
        }

        // So far each link holds what its near side has to spare. What a deficit draws is more.
        let drawn = |carried_ah: f64| carried_ah.min(carried_ah * self.inverse);
        link_ah[..joint].iter_mut().for_each(|ah| *ah = drawn(*ah));
        from_right_ah = 0.0;
        for link in (joint..link_ah.len()).rev() {
            let carried_ah = from_right_ah + self.excess(link + 1, rise_ah);
            link_ah[link] = -drawn(carried_ah);
            from_right_ah = self.across(carried_ah);
        }
    }
}
