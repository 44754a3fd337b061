//! A flying capacitor with its matrix, its two further positions, and the sensor of its current.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::balancing::methods::ranking::{LIFT_UNIT_V, MOST_STOPS, check_word};
use crate::balancing::physics::matrix::{Matrix, Route, VISITS_PER_S};
use crate::balancing::{Circuit, Command, Flow, Setup};
use crate::cells::SimulatedCells;

/// The current sensor's errors: a share of the reading, and noise as a lift.
const GAIN_TOLERANCE: f64 = 0.03;
const NOISE_V: f64 = 3e-4;

struct Shuttle {
    matrix: Matrix,
    /// Each is `None` when that position is not fitted.
    charger_max_v: Option<f64>,
    auxiliary_v: Option<f64>,
    gain: f64,
    random: SmallRng,
    /// Each cell's voltage between the visits.
    open_v: Vec<f64>,
}

/// # Panics
/// For a setup that [`Setup::check`] refuses.
pub fn build(setup: &Setup, seed: u64) -> Box<dyn Circuit> {
    let (settings, mut random) = (&setup.settings, SmallRng::seed_from_u64(seed));
    Box::new(Shuttle {
        matrix: Matrix::new(setup).expect("the setup was checked"),
        charger_max_v: (settings.choice("charger") != "none")
            .then(|| settings.number_or("charger_v", setup.full_v)),
        auxiliary_v: Some(settings.number("auxiliary_v")).filter(|&volts| volts > 0.0),
        gain: 1.0 + random.random_range(-GAIN_TOLERANCE..GAIN_TOLERANCE),
        random,
        open_v: Vec::with_capacity(setup.cells),
    })
}

impl Shuttle {
    fn route(&self, command: &Command) -> Option<Route> {
        match Route::from_words(command.settings[0], command.settings[1])? {
            Route::Charger(volts) => self.charger_max_v.map(|most_v| Route::Charger(volts.min(most_v))),
            Route::Auxiliary(_) => self.auxiliary_v.map(Route::Auxiliary),
            route => Some(route),
        }
    }
}

impl Circuit for Shuttle {
    fn run(
        &mut self,
        command: &Command,
        cells: &SimulatedCells,
        current_a: f64,
        _dt_s: f64,
        flow: &mut Flow,
    ) {
        let Some(route) = self.route(command).filter(|_| !command.is_idle()) else { return };
        let inner = cells.inner_v().zip(cells.cells());
        self.open_v.clear();
        self.open_v.extend(inner.map(|(inner_v, cell)| inner_v - current_a * cell.resistance_ohm));
        let (lift_v, cell_ohm) = (&mut flow.current_a, cells.model().total_ohm());
        let round = self.matrix.settle(route, &command.actions, cell_ohm, |cell| self.open_v[cell], lift_v);

        let stops = self.matrix.stops(route, &command.actions);
        let mut sense = |volts: f64| {
            ((volts * self.gain + self.random.random_range(-NOISE_V..NOISE_V)) / LIFT_UNIT_V).round()
        };
        let largest = sense(round.largest_lift_v) as u16;
        flow.report.extend([(VISITS_PER_S * round.pace).round() as u16, largest, check_word(stops.clone())]);
        flow.report
            .extend(stops.clone().take(MOST_STOPS).map(|cell| (sense(lift_v[cell]) as i16).cast_unsigned()));

        let position_v =
            if let Route::Charger(volts) | Route::Auxiliary(volts) = route { volts } else { 0.0 };
        for cell in stops {
            flow.actions[cell] = command.actions[cell];
            flow.current_a[cell] *= round.amperes_per_v;
            flow.supplied_w -= position_v * flow.current_a[cell];
            flow.loss_w += (self.open_v[cell] - position_v) * flow.current_a[cell];
        }
        flow.loss_w = flow.loss_w.max(0.0);
    }
}
