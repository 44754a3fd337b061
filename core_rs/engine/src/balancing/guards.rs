//! Which way each cell may be pushed. The guards hold for every method and policy.

use multiversion::multiversion;

use super::{Level, Reason};

/// Balancing stops this far below the temperature warning, so that it is never what raises it.
const HEAT_MARGIN_C: f64 = 5.0;
const COOLING_C: f64 = 2.0;

/// The limits in force, which an engineer may change while running.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    /// No charge is taken from a cell at or below this.
    pub empty_v: f64,
    /// None is put into a cell at or above this.
    pub full_v: f64,
    /// How far back inside either a cell must come.
    pub deadband_v: f64,
    /// The temperature warning.
    pub hot_c: f64,
}

/// What stands against balancing one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Permit(u8);

impl Permit {
    pub const FREE: Self = Self(0);
    pub const UNKNOWN: Self = Self(1);
    pub const EMPTY: Self = Self(2);
    pub const FULL: Self = Self(4);
    pub const HOT: Self = Self(8);
    /// Another cell is empty, and this circuit could only make the string emptier.
    const STRING_EMPTY: Self = Self(16);

    /// Whether the balancer may take charge out.
    #[inline]
    pub fn may_give(self) -> bool {
        self.0 & !Self::FULL.0 == 0
    }

    /// Whether the balancer may put charge in.
    #[inline]
    pub fn may_take(self) -> bool {
        self.0 & !(Self::EMPTY.0 | Self::STRING_EMPTY.0) == 0
    }

    #[inline]
    fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    fn when(self, condition: bool) -> u8 {
        self.0 * u8::from(condition)
    }

    /// Why an idle cell is held back, or else `otherwise`.
    #[inline]
    pub(super) fn reason(self, needs_charge: bool, otherwise: u8) -> u8 {
        let low = (self.has(Self::EMPTY) | self.has(Self::STRING_EMPTY)) & !needs_charge;
        let mut reason = otherwise;
        reason = if self.has(Self::FULL) & needs_charge { Reason::Overvoltage as u8 } else { reason };
        reason = if low { Reason::Undervoltage as u8 } else { reason };
        reason = if self.has(Self::HOT) { Reason::TooHot as u8 } else { reason };
        if self.has(Self::UNKNOWN) { Reason::BadQuality as u8 } else { reason }
    }
}

#[derive(Debug)]
pub(super) struct Guards {
    pub permits: Vec<Permit>,
    /// Whether one empty cell holds back all the others.
    pub string_empty: bool,
    /// A string that has never given a temperature has no sensors, and only the heat budget protects it.
    has_sensors: bool,
}

impl Guards {
    pub fn new(cells: usize) -> Self {
        Self { permits: vec![Permit::FREE; cells], string_empty: false, has_sensors: false }
    }

    pub fn update(&mut self, bounds: &Bounds, level: Level, voltage_v: &[f64], temperature_c: &[f64]) {
        self.has_sensors = self.has_sensors || temperature_c.iter().any(|t| t.is_finite());
        let any = judge(&mut self.permits, bounds, voltage_v, temperature_c, self.has_sensors);
        self.string_empty = level == Level::Emptiest && any.has(Permit::EMPTY);
        if self.string_empty {
            self.permits.iter_mut().for_each(|permit| permit.0 |= Permit::STRING_EMPTY.0);
        }
    }
}

/// Returns all that stands against any cell.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn judge(permits: &mut [Permit], bounds: &Bounds, volts: &[f64], celsius: &[f64], sensors: bool) -> Permit {
    let hot_c = bounds.hot_c - HEAT_MARGIN_C;
    let mut any = 0;
    for ((permit, &v), &t) in permits.iter_mut().zip(volts).zip(celsius) {
        let reached = Permit::EMPTY.when(v <= bounds.empty_v)
            | Permit::FULL.when(v >= bounds.full_v)
            | Permit::HOT.when(t >= hot_c);
        let cleared = Permit::EMPTY.when(v > bounds.empty_v + bounds.deadband_v)
            | Permit::FULL.when(v < bounds.full_v - bounds.deadband_v)
            | Permit::HOT.when(t < hot_c - COOLING_C);
        let latched = permit.0 & (Permit::EMPTY.0 | Permit::FULL.0 | Permit::HOT.0) & !cleared;
        permit.0 = reached | latched | Permit::UNKNOWN.when(v.is_nan() | (sensors & t.is_nan()));
        any |= permit.0;
    }
    Permit(any)
}

/// Whether these balancing currents push any cell against its permit. To spare a cell some of the
/// string's current, as a bypass does, is no push.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub(super) fn breached(permits: &[Permit], balance_a: &[f64], string_a: f64) -> bool {
    let string_a = if string_a.is_nan() { 0.0 } else { string_a };
    permits.iter().zip(balance_a).fold(false, |breached, (permit, &a)| {
        let drained = (a > 0.0) & (a + string_a > 0.0) & !permit.may_give();
        let filled = (a < 0.0) & (a + string_a < 0.0) & !permit.may_take();
        breached | drained | filled
    })
}
