//! The plan that moves the least charge.
//!
//! Usable capacity is that of the smallest cell just when there is a level `a`, from zero to that capacity,
//! such that each cell holds between `a` and `a + spare`, where `spare` is its capacity beyond the
//! smallest's. Aligning at the top asks for exactly `a + spare`. So each plan is a choice of `a`.

use std::str::FromStr;

use super::chain::level_chain;
use super::span::{Span, greatest, least};
use super::{each_cell, window};
use crate::invalid::above_zero;
use crate::{Invalid, require, same_length};

const LEAST_EFFICIENCY: f64 = 1e-6;
const LARGEST_CELL_AH: f64 = 1e15;
/// A level may be this share of the capacity below zero before a plan is refused.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mover {
    Passive,
    Inductive,
    AcBus,
}

impl FromStr for Mover {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        match name {
            "passive" => Ok(Self::Passive),
            "inductive" => Ok(Self::Inductive),
            "ac_bus" => Ok(Self::AcBus),
            _ => Err(Invalid(format!("method must be passive, inductive or ac_bus, not {name:?}"))),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Align {
    /// All cells are full together.
    Top,
    /// The smallest cell is the first to be full and the first to be empty.
    Window,
}

impl FromStr for Align {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        match name {
            "top" => Ok(Self::Top),
            "window" => Ok(Self::Window),
            _ => Err(Invalid(format!("align must be top or window, not {name:?}"))),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Plan {
    /// Each cell's net change.
    pub delta_ah: Vec<f64>,
    /// For the inductive chain, what each link draws: positive towards the next cell. Else empty.
    pub link_ah: Vec<f64>,
    pub moved_ah: f64,
    /// The busiest channel's time.
    pub hours: f64,
}

/// # Errors
/// When an argument is out of range, or aligning at the top would take a cell below empty.
pub fn plan_balancing(
    mover: Mover,
    capacity_ah: &[f64],
    charge_ah: &[f64],
    current_a: f64,
    efficiency: f64,
    align: Align,
) -> Result<Plan, Invalid> {
    same_length("charge_ah", charge_ah.len(), capacity_ah.len())?;
    each_cell("capacity_ah", capacity_ah, "above zero, up to 1e15", |_, ah| {
        ah > 0.0 && ah <= LARGEST_CELL_AH
    })?;
    each_cell("charge_ah", charge_ah, "from zero to its capacity", |i, ah| {
        (0.0..=capacity_ah[i]).contains(&ah)
    })?;
    above_zero("current_a", current_a)?;
    require((LEAST_EFFICIENCY..=1.0).contains(&efficiency), || {
        format!("efficiency must be from {LEAST_EFFICIENCY} to 1, such as 0.92, not {efficiency}")
    })?;

    let smallest_ah = least(capacity_ah.iter().copied());
    let span = |(capacity_ah, &charge_ah): (&f64, &f64)| {
        let low_ah = charge_ah - (capacity_ah - smallest_ah);
        Span { low_ah, high_ah: if align == Align::Top { low_ah } else { charge_ah } }
    };
    let spans: Vec<_> = capacity_ah.iter().zip(charge_ah).map(span).collect();
    let (level_ah, delta_ah, link_ah) = match mover {
        Mover::Passive => cell_by_cell(&spans, least(spans.iter().map(|span| span.high_ah))),
        Mover::AcBus => cell_by_cell(&spans, median_level(&spans).clamp(0.0, smallest_ah)),
        Mover::Inductive => along_the_chain(&spans, efficiency, align, smallest_ah),
    };
    require(level_ah >= -ROUNDING * smallest_ah, || {
        "aligning at the top would take the smallest cell below empty. Charge the string first, or use \
         align=\"window\""
            .into()
    })?;
    let channels = if mover == Mover::Inductive { &link_ah } else { &delta_ah };
    let moved_ah = channels.iter().fold(0.0, |sum, ah| sum + ah.abs());
    let hours = channels.iter().fold(0.0, |most, ah| ah.abs().max(most)) / current_a;
    Ok(Plan { delta_ah, link_ah, moved_ah, hours })
}

fn cell_by_cell(spans: &[Span], level_ah: f64) -> (f64, Vec<f64>, Vec<f64>) {
    let change = |span: &Span| level_ah - level_ah.clamp(span.low_ah, span.high_ah);
    (level_ah, spans.iter().map(change).collect(), Vec::new())
}

/// Any median of the spans' ends has the least sum of distances to them. This one is also the quickest.
fn median_level(spans: &[Span]) -> f64 {
    let mut ends: Vec<_> = spans.iter().flat_map(|span| [span.low_ah, span.high_ah]).collect();
    let (lower, &mut upper, _) = ends.select_nth_unstable_by(spans.len(), f64::total_cmp);
    let quickest_ah =
        greatest(spans.iter().map(|span| span.low_ah)).midpoint(least(spans.iter().map(|span| span.high_ah)));
    quickest_ah.clamp(greatest(lower.iter().copied()), upper)
}

fn along_the_chain(
    spans: &[Span],
    efficiency: f64,
    align: Align,
    smallest_ah: f64,
) -> (f64, Vec<f64>, Vec<f64>) {
    let mut delta_ah = match align {
        Align::Top => spans.iter().map(|span| span.low_ah).collect(),
        Align::Window => window::best_points(spans, efficiency, smallest_ah),
    };
    let mut link_ah = vec![0.0; spans.len() - 1];
    let level_ah = level_chain(&delta_ah, efficiency, &mut link_ah);
    for ah in &mut delta_ah {
        *ah = level_ah - *ah;
    }
    (level_ah, delta_ah, link_ah)
}
