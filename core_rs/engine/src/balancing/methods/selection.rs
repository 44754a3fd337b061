//! Puts the modules of a switched string in the order in which they should carry the current.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::balancing::{CHARGE_POLICY, Settings};

/// Health that differs by less than this between the modules is taken to be unknown.
const SAME_HEALTH_PCT: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Criterion {
    Surplus,
    Soc,
    Temperature,
    Health,
    Life,
}

impl Criterion {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            CHARGE_POLICY => Some(Self::Surplus),
            "soc" => Some(Self::Soc),
            "temperature" => Some(Self::Temperature),
            "health" => Some(Self::Health),
            "life" => Some(Self::Life),
            _ => None,
        }
    }
}

/// What is known of one module. All finite.
#[derive(Debug, Clone, Copy, Default)]
pub struct Module {
    pub voltage_v: f64,
    /// Midway between its cells' greatest and least, as a share of the capacity.
    pub surplus_pct: f64,
    pub soc_pct: f64,
    /// Of its warmest cell.
    pub temperature_c: f64,
    /// Of its weakest cell.
    pub health_pct: f64,
    /// How long it has carried current.
    pub conducted_s: f64,
    pub may_give: bool,
    pub may_take: bool,
}

impl Module {
    /// `drain` is 1 when the current empties the module, -1 when it fills it, and 0 at rest.
    pub fn may_carry(&self, drain: f64) -> bool {
        (self.may_give || drain <= 0.0) && (self.may_take || drain >= 0.0)
    }
}

#[derive(Debug)]
pub struct Selection {
    second: Option<Criterion>,
    /// The length of each criterion's turn. `None` when the first has priority.
    slice_s: Option<f64>,
    /// How much likelier a module is to come before one in the next band. `None` for a strict order.
    odds: Option<f64>,
    band_pct: f64,
    band_c: f64,
    band_s: f64,
    random: SmallRng,
    keys: Vec<[f64; 2]>,
    /// The modules' indices, the first choice first.
    pub order: Vec<usize>,
}

impl Selection {
    pub fn new(settings: &Settings, modules: usize) -> Self {
        Self {
            second: Criterion::named(settings.choice("second")),
            slice_s: (settings.choice("conflict") == "time_slice").then(|| settings.number("slice_s")),
            odds: (settings.choice("selection") == "bands").then(|| settings.number("band_odds")),
            band_pct: settings.number("band_pct"),
            band_c: settings.number("band_c"),
            band_s: 10.0 * settings.number("hold_s"),
            random: SmallRng::seed_from_u64(0),
            keys: vec![[0.0; 2]; modules],
            order: (0..modules).collect(),
        }
    }

    /// The criterion that leads at this time, and the one that decides within its bands.
    pub fn criteria(&self, first: Criterion, time_s: f64) -> (Criterion, Option<Criterion>) {
        match (self.second, self.slice_s) {
            (Some(second), Some(slice_s)) => {
                (if time_s % (2.0 * slice_s) < slice_s { first } else { second }, None)
            }
            (second, _) => (first, second),
        }
    }

    /// How much a module should be used, in widths of a band.
    fn merit(&self, criterion: Criterion, module: &Module, drain: f64, health_known: bool) -> f64 {
        match criterion {
            Criterion::Surplus => drain * module.surplus_pct / self.band_pct,
            Criterion::Soc => drain * module.soc_pct / self.band_pct,
            Criterion::Temperature => -module.temperature_c / self.band_c,
            Criterion::Health if health_known => module.health_pct / self.band_pct,
            Criterion::Health => -module.conducted_s / self.band_s,
            // The highest voltages reach the request with the fewest modules.
            Criterion::Life => 100.0 * module.voltage_v.max(1e-3).ln() / self.band_pct,
        }
    }

    pub fn arrange(&mut self, modules: &[Module], first: Criterion, drain: f64, time_s: f64) {
        let (leading, within) = self.criteria(first, time_s);
        let health_known =
            modules.iter().any(|m| (m.health_pct - modules[0].health_pct).abs() > SAME_HEALTH_PCT);
        let best =
            modules.iter().map(|m| self.merit(leading, m, drain, health_known)).fold(f64::MIN, f64::max);
        for (index, module) in modules.iter().enumerate() {
            let merit = self.merit(leading, module, drain, health_known);
            let band = (merit - best).ceil() + 0.0;
            let second = within.map(|criterion| self.merit(criterion, module, drain, health_known));
            self.keys[index] = match (self.odds, second) {
                (None, None) => [merit, 0.0],
                (None, Some(second)) => [band, second],
                (Some(odds), None) => [self.draw(band, odds), 0.0],
                (Some(odds), Some(second)) => [band, self.draw(second.floor(), odds)],
            };
        }
        let key = |index: usize| (modules[index].may_carry(drain), self.keys[index]);
        self.order
            .sort_unstable_by(|&a, &b| key(b).partial_cmp(&key(a)).unwrap_or(a.cmp(&b)).then(a.cmp(&b)));
    }

    /// Sorting by this draws without replacement, with weights `odds` to the power of `band`.
    fn draw(&mut self, band: f64, odds: f64) -> f64 {
        band * odds.ln() - (-self.random.random_range(f64::MIN_POSITIVE..1.0).ln()).ln()
    }
}
