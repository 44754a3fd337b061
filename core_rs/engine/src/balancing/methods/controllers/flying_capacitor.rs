//! Carries charge from cell to cell in one capacitor (DE 10 2009 022 027).

use crate::balancing::methods::ranking::{HEADER_WORDS, LIFT_UNIT_V, MOST_STOPS, Ranking};
use crate::balancing::physics::matrix::{
    GIVE, Matrix, RATED_GAP_V, Route, TAKE, TAKE_LESS, TAKE_MORE, VISIT, VISITS_PER_S,
};
use crate::balancing::{CHARGE_POLICY, Command, Controller, IDLE, Level, Permit, Setting, Setup, Spec, View};
use crate::{Invalid, require};

/// Between surveys there are at least this many scans, however long a scan is.
const SCANS_BETWEEN_SURVEYS: f64 = 20.0;
/// Charging ends when the largest lift has faded to this.
const FADED_V: f64 = 0.05 * RATED_GAP_V;

pub const SPEC: Spec = Spec {
    about: "A switch matrix carries charge between any two cells in one capacitor.",
    rules: &["targeted", "cyclic", "random", "programme"],
    actions: &["idle", "give", "take", "visit", "take_more", "take_less"],
    current_a: 2.0,
    settings: &[
        Setting::cells("programme", "The round of policy `programme`. By default from both ends inwards."),
        Setting::cells("known_high", "Cells that policy `targeted` takes to be high until its first survey."),
        Setting::cells("known_low", "Cells that it takes to be low."),
        Setting::number(
            "within_v",
            0.005,
            [0.001, 1.0],
            "Policy `targeted` rests when all cells rank this close.",
        ),
        Setting::number(
            "survey_every_s",
            120.0,
            [1.0, 86400.0],
            "How often it visits all cells to rank them anew.",
        ),
        Setting::choice(
            "charger",
            &["none", "balance", "charge"],
            "A charger on the matrix: to fill the cells that policy `charge` finds low, or to charge all cells.",
        ),
        Setting::number("charger_v", f64::NAN, [0.1, 5.0], "Its highest voltage. Defaults to `cell_full_v`."),
        Setting::number(
            "auxiliary_v",
            0.0,
            [0.0, 5.0],
            "The input voltage of an auxiliary supply that policy `charge` feeds from high cells. 0 for none.",
        ),
    ],
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Charger {
    None,
    Balances,
    Charges,
}

struct FlyingCapacitor {
    matrix: Matrix,
    ranking: Ranking,
    /// That of the last command.
    route: Route,
    within_v: f64,
    survey_every_s: f64,
    since_survey_s: f64,
    charger: Charger,
    charger_max_v: f64,
    /// While all cells are being charged, the charger's voltage.
    charging_v: Option<f64>,
    since_charged_s: f64,
    auxiliary_v: f64,
    nominal_v: f64,
    empty_v: f64,
}

/// # Errors
/// When a list of cells does not fit the string, or the charger could overcharge a cell.
pub fn build(setup: &Setup) -> Result<Box<dyn Controller>, Invalid> {
    let settings = &setup.settings;
    let charger_max_v = settings.number_or("charger_v", setup.full_v);
    require(charger_max_v <= setup.full_v, || {
        format!("`settings.charger_v` should be at most `cell_full_v`, which is {} V.", setup.full_v)
    })?;
    let mut ranking = Ranking::new(setup.cells);
    for (name, level_v) in [("known_high", RATED_GAP_V), ("known_low", -RATED_GAP_V)] {
        for cell in settings.cells(name, setup.cells)? {
            ranking.level_v[cell] = level_v;
            ranking.seen.fill(true);
        }
    }
    Ok(Box::new(FlyingCapacitor {
        matrix: Matrix::new(setup)?,
        ranking,
        route: Route::Cyclic,
        within_v: settings.number("within_v"),
        survey_every_s: settings.number("survey_every_s"),
        since_survey_s: 0.0,
        charger: match settings.choice("charger") {
            "balance" => Charger::Balances,
            "charge" => Charger::Charges,
            _ => Charger::None,
        },
        charger_max_v,
        charging_v: None,
        since_charged_s: f64::INFINITY,
        auxiliary_v: settings.number("auxiliary_v"),
        nominal_v: setup.nominal_v,
        empty_v: setup.empty_v,
    }))
}

/// A visit in whichever directions are permitted.
fn visit(permit: Permit) -> u8 {
    (u8::from(permit.may_give()) * GIVE) | (u8::from(permit.may_take()) * TAKE)
}

/// The highest cell that may give, and the lowest that may take.
fn extremes<K: PartialOrd>(
    permits: &[Permit],
    height: impl Fn(usize) -> K,
) -> (Option<usize>, Option<usize>) {
    let among = |may: fn(Permit) -> bool| (0..permits.len()).filter(move |&cell| may(permits[cell]));
    (
        among(Permit::may_give).reduce(|best, cell| if height(cell) > height(best) { cell } else { best }),
        among(Permit::may_take).reduce(|best, cell| if height(cell) < height(best) { cell } else { best }),
    )
}

/// Of the pairs in which one cell is sure to gain and neither is sure to lose, the one whose voltages drive
/// the most current.
fn widest_useful_pair(view: &View) -> Option<(usize, usize)> {
    let (volts, surplus_ah) = (view.voltage_v, view.surplus_ah);
    let pair = |gives: fn(f64) -> bool| {
        let (high, low) = extremes(view.permits, |cell| (gives(surplus_ah[cell]), volts[cell]));
        high.zip(low).filter(|&(high, low)| gives(surplus_ah[high]) && !gives(surplus_ah[low]))
    };
    let gap_v = |&(high, low): &(usize, usize)| volts[high] - volts[low];
    pair(|ah| ah > 0.0).into_iter().chain(pair(|ah| ah >= 0.0)).max_by(|a, b| gap_v(a).total_cmp(&gap_v(b)))
}

impl FlyingCapacitor {
    /// A position serves the cell that is furthest out. It comes before the shuttle, which moves little
    /// between cells on a flat curve.
    fn serve_surplus(&self, view: &View, actions: &mut [u8]) -> Route {
        let (high, low) = extremes(view.permits, |cell| (view.surplus_ah[cell], view.voltage_v[cell]));
        let surplus_ah = high.map_or(0.0, |cell| view.surplus_ah[cell]);
        let deficit_ah = low.map_or(0.0, |cell| -view.surplus_ah[cell]);
        let charges = self.charger != Charger::None && deficit_ah > 0.0;
        let feeds = surplus_ah > 0.0
            && self.auxiliary_v > 0.0
            && high.is_some_and(|cell| view.voltage_v[cell] > self.auxiliary_v);
        match (high, low) {
            (_, Some(low)) if charges && (!feeds || deficit_ah >= surplus_ah) => {
                actions[low] = TAKE_MORE;
                return Route::Charger(self.charger_max_v.min(view.voltage_v[low] + 2.0 * RATED_GAP_V));
            }
            (Some(high), _) if feeds => {
                actions[high] = GIVE;
                return Route::Auxiliary(self.auxiliary_v);
            }
            _ => {}
        }
        if let Some((high, low)) = widest_useful_pair(view) {
            (actions[high], actions[low]) = (GIVE, TAKE);
        }
        Route::Cyclic
    }

    /// Surveys the cells that have not been seen, as many as one report holds. Else it shuttles.
    fn target(&mut self, view: &View, actions: &mut [u8]) {
        let Ranking { level_v, seen } = &mut self.ranking;
        self.since_survey_s += view.elapsed_s;
        if self.since_survey_s >= self.survey_every_s.max(SCANS_BETWEEN_SURVEYS * view.scan_s) {
            seen.fill(false);
        }
        let reachable = (0..actions.len()).filter(|&cell| visit(view.permits[cell]) != IDLE);
        let mut unseen = reachable.clone().filter(|&cell| !seen[cell]).take(MOST_STOPS - 1).peekable();
        if unseen.peek().is_some() && reachable.clone().nth(1).is_some() {
            self.since_survey_s = 0.0;
            // A cell that may go only one way might show no current, and would misplace all the others.
            let anchor = reachable.filter(|&cell| seen[cell]).max_by_key(|&cell| visit(view.permits[cell]));
            unseen.chain(anchor).for_each(|cell| actions[cell] = visit(view.permits[cell]));
        } else if let (Some(high), Some(low)) = extremes(view.permits, |cell| level_v[cell])
            && level_v[high] - level_v[low] > self.within_v
        {
            (actions[high], actions[low]) = (GIVE, TAKE);
        }
    }

    /// Raises the charger to keep the transfer currents up, and ends when they fade at its highest voltage.
    fn charge_all(&mut self, view: &View, actions: &mut [u8]) -> Option<Route> {
        self.since_charged_s += view.elapsed_s;
        if self.charger != Charger::Charges || self.since_charged_s < self.survey_every_s {
            return None;
        }
        let mut charger_v = self.charging_v.unwrap_or(self.empty_v);
        let was_charging =
            self.charging_v.is_some() && view.feedback.actions.iter().any(|&action| action != IDLE);
        if was_charging && view.feedback.report.len() >= HEADER_WORDS {
            let lift_v = f64::from(view.feedback.report[1]) * LIFT_UNIT_V;
            if charger_v >= self.charger_max_v && lift_v < FADED_V {
                (self.charging_v, self.since_charged_s) = (None, 0.0);
                return None;
            }
            charger_v += (RATED_GAP_V - lift_v).max(0.0);
        }
        for ((action, permit), &surplus_ah) in actions.iter_mut().zip(view.permits).zip(view.surplus_ah) {
            *action = match surplus_ah {
                _ if !permit.may_take() => IDLE,
                ah if ah < 0.0 => TAKE_MORE,
                ah if ah > 0.0 => TAKE_LESS,
                _ => TAKE,
            };
        }
        self.charging_v =
            actions.iter().any(|&action| action != IDLE).then(|| charger_v.min(self.charger_max_v));
        self.charging_v.map(Route::Charger)
    }

    fn balance(&mut self, view: &View, actions: &mut [u8]) -> Route {
        let route = match view.policy {
            CHARGE_POLICY => return self.serve_surplus(view, actions),
            "targeted" => {
                self.target(view, actions);
                return Route::Cyclic;
            }
            "random" => Route::Random,
            "programme" => Route::Programme,
            _ => Route::Cyclic,
        };
        if route == Route::Programme {
            self.matrix.programme().iter().for_each(|&cell| actions[cell] = visit(view.permits[cell]));
        } else {
            actions.iter_mut().zip(view.permits).for_each(|(action, &permit)| *action = visit(permit));
        }
        route
    }
}

impl Controller for FlyingCapacitor {
    fn level(&self) -> Level {
        Level::Mean
    }

    fn decide(&mut self, view: &View, command: &mut Command) {
        if self.route == Route::Cyclic {
            let stops = self.matrix.stops(Route::Cyclic, view.feedback.actions);
            self.ranking.learn(&stops, view.feedback.report, self.matrix.reach(VISIT, view.cell_ohm));
        }
        let charging = self.charge_all(view, &mut command.actions);
        self.route = charging.unwrap_or_else(|| self.balance(view, &mut command.actions));
        command.settings[..2].copy_from_slice(&self.route.words());
    }

    fn currents(&self, view: &View, actions: &[u8], current_a: &mut [f64]) {
        let volts =
            |cell: usize| Some(view.voltage_v[cell]).filter(|v| v.is_finite()).unwrap_or(self.nominal_v);
        let round = self.matrix.settle(self.route, actions, view.cell_ohm, volts, current_a);
        // The voltages give the round's shape, but only the circuit's own sensor gives its size.
        let sensed = match *view.feedback.report {
            [visits, largest, ..] if actions == view.feedback.actions && round.largest_lift_v > 0.0 => {
                let pace = f64::from(visits) / VISITS_PER_S;
                pace / round.pace * f64::from(largest) * LIFT_UNIT_V / round.largest_lift_v
            }
            _ => 1.0,
        };
        for a in current_a {
            *a *= round.amperes_per_v * sensed;
        }
    }

    /// There is one capacitor, so a cell may have to wait for all the others.
    fn time_left(&self, view: &View, left_h: &mut [f64]) {
        let side_h = |sign: f64| {
            left_h.iter().zip(view.surplus_ah).filter(|(_, ah)| *ah * sign > 0.0).map(|(h, _)| h).sum()
        };
        let all_h = f64::max(side_h(1.0), side_h(-1.0));
        left_h.iter_mut().filter(|hours| **hours > 0.0).for_each(|hours| *hours = all_h);
    }

    fn save(&self) -> Vec<f64> {
        self.ranking.level_v.clone()
    }

    fn restore(&mut self, saved: &[f64]) {
        if saved.len() == self.ranking.level_v.len() && saved.iter().any(|&v| v != 0.0) {
            self.ranking.level_v.copy_from_slice(saved);
            self.ranking.seen.fill(true);
        }
    }
}
