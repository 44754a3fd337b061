//! A capacitor that a switch matrix joins to one cell at a time (DE 10 2009 022 027).
//!
//! A visit closes a share of the gap between the capacitor's voltage and the cell's: its *reach*. There
//! are hundreds of visits in a scan, so what counts is the steady state of the round.

use crate::balancing::{IDLE, Setup};
use crate::{Invalid, require};

/// The switch opens if the current would flow the other way. Only `VISIT` lets it flow both ways.
pub const GIVE: u8 = 1;
pub const TAKE: u8 = 2;
pub const VISIT: u8 = 3;
/// With the transfer switch's duty at 75% and at 25%, where the others have 50%.
pub const TAKE_MORE: u8 = 4;
pub const TAKE_LESS: u8 = 5;

/// Between two cells this far apart, the shuttle carries the balancer's rated current.
pub const RATED_GAP_V: f64 = 0.1;
pub const VISITS_PER_S: f64 = 10_000.0;
/// The time constant of the capacitor and the switches, as a share of the time of one visit.
const SWITCH_LAG: f64 = 0.25;

/// How the capacitor goes round the cells that are not idle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Route {
    Cyclic,
    Random,
    Programme,
    /// Back to the charger, or the auxiliary supply, at this voltage after each cell.
    Charger(f64),
    Auxiliary(f64),
}

impl Route {
    /// The command's settings: a code, and millivolts.
    pub fn words(self) -> [u16; 2] {
        let millivolts = |volts: f64| (volts * 1e3).round() as u16;
        match self {
            Self::Cyclic => [0, 0],
            Self::Random => [1, 0],
            Self::Programme => [2, 0],
            Self::Charger(volts) => [3, millivolts(volts)],
            Self::Auxiliary(volts) => [4, millivolts(volts)],
        }
    }

    pub fn from_words(code: u16, millivolts: u16) -> Option<Self> {
        let volts = f64::from(millivolts) / 1e3;
        let routes =
            [Self::Cyclic, Self::Random, Self::Programme, Self::Charger(volts), Self::Auxiliary(volts)];
        routes.get(usize::from(code)).copied()
    }
}

/// How a round came out.
#[derive(Debug, Clone, Copy)]
pub struct Round {
    /// A cell's mean current for each volt by which it lifts the capacitor in a round.
    pub amperes_per_v: f64,
    /// The share of the full rate of visits that keeps every cell within the rated current.
    pub pace: f64,
    pub largest_lift_v: f64,
}

#[derive(Debug, Clone)]
pub struct Matrix {
    /// The capacitance over the time of one visit.
    siemens: f64,
    rated_a: f64,
    programme: Vec<usize>,
}

impl Matrix {
    /// # Errors
    /// When the programme names a cell that is not there, or one twice.
    pub fn new(setup: &Setup) -> Result<Self, Invalid> {
        let mut programme = setup.settings.cells("programme", setup.cells)?;
        require(programme.len() != 1, || "`settings.programme` needs at least two cells.".into())?;
        if programme.is_empty() {
            let inwards =
                |stop: usize| if stop.is_multiple_of(2) { stop / 2 } else { setup.cells - 1 - stop / 2 };
            programme = (0..setup.cells).map(inwards).collect();
        }
        let reach = -(-0.5 / SWITCH_LAG).exp_m1();
        let siemens = setup.current_a / RATED_GAP_V * 2.0 * (2.0 - reach) / reach;
        Ok(Self { siemens, rated_a: setup.current_a, programme })
    }

    pub fn programme(&self) -> &[usize] {
        &self.programme
    }

    pub fn reach(&self, action: u8, cell_ohm: f64) -> f64 {
        let duty = match action {
            GIVE | TAKE | VISIT => 0.5,
            TAKE_MORE => 0.75,
            TAKE_LESS => 0.25,
            _ => return 0.0,
        };
        -(-duty / (SWITCH_LAG + cell_ohm * self.siemens)).exp_m1()
    }

    /// The cells of a round, in order. It is a sequence, so the capacitor is never on two at once.
    pub fn stops<'a>(&'a self, route: Route, actions: &'a [u8]) -> impl Iterator<Item = usize> + Clone + 'a {
        let (listed, all) =
            if route == Route::Programme { (&self.programme[..], 0) } else { (&[][..], actions.len()) };
        listed
            .iter()
            .copied()
            .chain(0..all)
            .filter(|&cell| actions[cell] != IDLE && actions[cell] <= TAKE_LESS)
    }

    /// Writes by how much each cell lifts the capacitor's voltage in a round.
    pub fn settle(
        &self,
        route: Route,
        actions: &[u8],
        cell_ohm: f64,
        volts: impl Fn(usize) -> f64,
        lift_v: &mut [f64],
    ) -> Round {
        let reaches: [f64; 6] = std::array::from_fn(|action| self.reach(action as u8, cell_ohm));
        let reach = |cell: usize| reaches[usize::from(actions[cell])];
        let stops = self.stops(route, actions);
        lift_v.fill(0.0);
        // NaN marks a cell whose switch stays open. Opening one can turn the current of another.
        let mut opened = true;
        while opened {
            opened = false;
            let closed = stops.clone().filter(|&cell| !lift_v[cell].is_nan());
            let mut capacitor_v = steady_v(route, closed.map(|cell| (reach(cell), volts(cell))));
            for cell in stops.clone() {
                if lift_v[cell].is_nan() {
                    continue;
                }
                let step_v = reach(cell) * (volts(cell) - capacitor_v);
                if matches!(route, Route::Cyclic | Route::Programme) {
                    capacitor_v += step_v;
                }
                let allowed = passes(route, actions[cell], step_v);
                lift_v[cell] = if allowed { step_v } else { f64::NAN };
                opened |= !allowed;
            }
        }
        lift_v.iter_mut().filter(|v| v.is_nan()).for_each(|v| *v = 0.0);

        let returns = matches!(route, Route::Charger(_) | Route::Auxiliary(_));
        let visits = stops.count().max(1) * if returns { 2 } else { 1 };
        let amperes_per_v = self.siemens / visits as f64;
        let largest_lift_v = lift_v.iter().fold(0.0, |most, v| v.abs().max(most));
        let pace = (self.rated_a / (amperes_per_v * largest_lift_v)).min(1.0);
        Round { amperes_per_v: amperes_per_v * pace, pace, largest_lift_v }
    }
}

fn passes(route: Route, action: u8, lift_v: f64) -> bool {
    let gives = matches!(action, GIVE | VISIT) && !matches!(route, Route::Charger(_));
    let takes = action != GIVE && !matches!(route, Route::Auxiliary(_));
    (gives || lift_v <= 0.0) && (takes || lift_v >= 0.0)
}

/// The capacitor's voltage as it comes to the first stop; for a random order, its mean. Each stop is a
/// reach and a voltage.
fn steady_v(route: Route, stops: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (weight, sum_v) = match route {
        Route::Charger(volts) | Route::Auxiliary(volts) => return volts,
        Route::Random => {
            stops.fold((0.0, 0.0), |(weight, sum_v), (reach, v)| (weight + reach, sum_v + reach * v))
        }
        Route::Cyclic | Route::Programme => stops.fold((0.0, 0.0), |(weight, sum_v), (reach, v)| {
            (weight + reach * (1.0 - weight), sum_v + reach * (v - sum_v))
        }),
    };
    sum_v / weight
}
