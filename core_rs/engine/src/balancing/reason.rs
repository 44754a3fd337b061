//! Why a cell or string is or is not being balanced.

/// The numbers are those of `plant.balancing.BalanceReason`. They are stored, so they never change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Reason {
    Balanced = 0,
    Surplus = 1,
    Deficit = 2,
    NotSure = 3,
    PausedForReading = 4,
    HeatBudget = 5,
    BadQuality = 6,
    Undervoltage = 7,
    Overvoltage = 8,
    TooHot = 9,
    Tripped = 10,
    Stopped = 11,
    AdviceOnly = 12,
}

impl Reason {
    /// The reasons for which the plant may forbid all commands.
    pub const VETOES: [Self; 3] = [Self::Tripped, Self::Stopped, Self::AdviceOnly];

    /// A string shows the first of these that any of its cells has.
    pub(super) const PRECEDENCE: [Self; 13] = [
        Self::Tripped,
        Self::Stopped,
        Self::AdviceOnly,
        Self::PausedForReading,
        Self::Surplus,
        Self::Deficit,
        Self::Undervoltage,
        Self::TooHot,
        Self::Overvoltage,
        Self::HeatBudget,
        Self::BadQuality,
        Self::NotSure,
        Self::Balanced,
    ];
}
