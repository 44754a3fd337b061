//! The level that a circuit can bring its cells to.

/// What a cell's surplus is counted from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// The cell that is furthest from full, for a circuit that can only take charge out.
    Emptiest,
    /// The string's mean, for one that can move charge both ways.
    Mean,
    /// The cell that is nearest to full, for one that can only put charge in.
    Fullest,
}

impl Level {
    /// This level among the cells' charges, each counted from full. NaN is passed over.
    pub fn of(self, charges_ah: impl Iterator<Item = f64> + Clone) -> f64 {
        let known = charges_ah.filter(|ah| !ah.is_nan());
        match self {
            Self::Emptiest => known.fold(f64::NAN, f64::min),
            Self::Fullest => known.fold(f64::NAN, f64::max),
            Self::Mean => known.clone().sum::<f64>() / known.count() as f64,
        }
    }
}
