//! A cell's range of levels, and the ends of many such ranges.

/// The levels at which one cell needs no work.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub low_ah: f64,
    pub high_ah: f64,
}

pub(super) fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

pub(super) fn greatest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
