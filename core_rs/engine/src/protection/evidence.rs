//! Whether the string's own voltage bears out a cell reading that seems impossible.

/// How much of each healthy reading goes into what is usual.
const LEARNING: f64 = 0.05;
/// A change of the sum says nothing unless it is this many times the usual scatter.
const SCATTERS: f64 = 6.0;

/// The string's sensor and the sum of its cells differ by an offset, which on a long string is more than
/// one cell's voltage. So it is the change of that difference that tells.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SumCheck {
    offset_v: Option<f64>,
    scatter_v: f64,
}

impl SumCheck {
    /// `excess_v` is the string's voltage less the sum of its cells, all of them good.
    pub(super) fn learn(&mut self, excess_v: f64) {
        if excess_v.is_finite() {
            let offset_v = self.offset_v.get_or_insert(excess_v);
            self.scatter_v += LEARNING * ((excess_v - *offset_v).abs() - self.scatter_v);
            *offset_v += LEARNING * (excess_v - *offset_v);
        }
    }

    /// `excess_v` counts the doubted cells as read. Together they are `departure_v` from the others.
    pub(super) fn bears_out(self, excess_v: f64, departure_v: f64) -> bool {
        let unexplained_v = excess_v - self.offset_v.unwrap_or(0.0);
        unexplained_v.abs() < departure_v.abs() / 2.0 && departure_v.abs() > SCATTERS * self.scatter_v
    }
}
