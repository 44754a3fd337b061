//! The live loop, closed in process and in long steps, to follow a string through weeks of duty.
//!
//! The balancer gets only what the sensors and the board's feedback show, as it would over Modbus.

use super::duty::tapered_a;
use super::{Balancer, Board, Bounds, CHARGE_POLICY, Duty, Level, Scan, Setup, Tuning};
use crate::cells::{CellEstimates, CellModel, Estimator, Measurement, SimulatedCell, SimulatedCells};
use crate::{Invalid, require, same_length};

/// Not a policy that a site can have: the charge policy, told every cell's true surplus in every step.
pub const IDEAL_POLICY: &str = "ideal";
const LONGEST_STEP_S: f64 = 60.0;
/// A step is also short enough that the balancer moves no more than this share of a cell in it.
const FINEST_SHARE: f64 = 0.001;
/// The current sensor's errors: a share of the reading, and a share of the capacity per hour.
const CURRENT_GAIN_ERROR: f64 = 0.005;
const CURRENT_BIAS: f64 = 0.001;

/// The truth at one moment.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub usable_ah: f64,
    /// Turned into heat by the balancer so far.
    pub lost_wh: f64,
}

pub struct Study {
    setup: Setup,
    balancer: Balancer,
    board: Board,
    cells: SimulatedCells,
    duty: Duty,
    bounds: Bounds,
    ideal: bool,
    /// The live scan time, to which the steps shorten during a pause for a reading.
    scan_s: f64,
    step_s: f64,
    lease_s: f64,
    time_s: f64,
    voltage_v: Vec<f64>,
    temperature_c: Vec<f64>,
    estimator: Estimator,
    /// SoC, its band, SoH and resistance.
    estimates: [Vec<f64>; 4],
}

impl Study {
    /// `model` is what the balancer takes the cells to be. `tuning` is the live one.
    ///
    /// # Errors
    /// When the balancer cannot be built, or the cells are not the setup's number.
    pub fn new(
        setup: &Setup,
        tuning: Tuning,
        model: &CellModel,
        policy: &str,
        cells: SimulatedCells,
        duty: Duty,
        bounds: Bounds,
    ) -> Result<Self, Invalid> {
        same_length("the simulated string", cells.cells().len(), setup.cells)?;
        let finest_s = FINEST_SHARE * setup.capacity_ah * 3600.0 / setup.current_a;
        let step_s = finest_s.min(LONGEST_STEP_S).max(tuning.scan_s);
        let lease_s = tuning.lease_s.max(2.0 * step_s);
        let ideal = policy == IDEAL_POLICY;
        let policy = if ideal { CHARGE_POLICY } else { policy };
        Ok(Self {
            balancer: Balancer::new(
                setup.clone(),
                Tuning { scan_s: step_s, lease_s, ..tuning },
                model,
                policy,
            )?,
            board: Board::new(setup, 0)?,
            voltage_v: Vec::new(),
            temperature_c: Vec::new(),
            estimator: Estimator::new(&model.scaled_to(setup.capacity_ah)?, setup.cells, None)?,
            estimates: std::array::from_fn(|_| vec![f64::NAN; setup.cells]),
            setup: setup.clone(),
            scan_s: tuning.scan_s,
            time_s: 0.0,
            cells,
            duty,
            bounds,
            ideal,
            step_s,
            lease_s,
        })
    }

    /// # Errors
    /// When `seconds` is not a time, or the simulation fails.
    pub fn advance(&mut self, seconds: f64) -> Result<Sample, Invalid> {
        require(seconds.is_finite() && seconds >= 0.0, || "seconds must be zero or more".into())?;
        let end_s = self.time_s + seconds;
        while end_s - self.time_s > 1e-3 {
            let step_s = if self.balancer.is_paused() { self.scan_s } else { self.step_s };
            self.step(step_s.min(end_s - self.time_s))?;
        }
        Ok(Sample { usable_ah: self.cells.usable_ah(), lost_wh: self.board.lost_wh() })
    }

    pub fn cells(&self) -> &SimulatedCells {
        &self.cells
    }

    pub fn board(&self) -> &Board {
        &self.board
    }

    pub fn balancer(&self) -> &Balancer {
        &self.balancer
    }

    fn step(&mut self, dt_s: f64) -> Result<(), Invalid> {
        let current_a = tapered_a(self.duty.mean_a(self.time_s, dt_s), &self.cells, &self.bounds, dt_s);
        self.board.step(dt_s, &mut self.cells, current_a)?;
        self.time_s += dt_s;

        self.voltage_v.clear();
        self.voltage_v.extend(self.cells.measure_v());
        self.temperature_c.clear();
        self.temperature_c.extend(self.cells.measure_c());
        let current_a = current_a * (1.0 + CURRENT_GAIN_ERROR) + CURRENT_BIAS * self.setup.capacity_ah;
        let (voltage_v, temperature_c) = (&self.voltage_v[..], &self.temperature_c[..]);
        let balance_current_a = &self.balancer.report().current_a;
        let [soc_pct, soc_band_pct, soh_pct, resistance_mohm] = &mut self.estimates;
        self.estimator.step(
            &Measurement { elapsed_s: dt_s, current_a, voltage_v, temperature_c, balance_current_a },
            &mut CellEstimates { soc_pct, soc_band_pct, soh_pct, resistance_mohm },
        )?;
        if self.ideal {
            self.balancer.reveal(&true_surplus_ah(self.cells.cells(), self.balancer.level()));
        }
        self.balancer.step(&Scan {
            elapsed_s: dt_s,
            current_a,
            voltage_v,
            temperature_c,
            soc_pct,
            soh_pct,
            resistance_mohm,
            feedback: Some(self.board.feedback()),
            bounds: self.bounds,
            veto: None,
        })?;
        let Some(command) = self.balancer.command() else { return Ok(()) };
        self.board.command(self.setup.method.code, &command.actions, &command.settings, self.lease_s)
    }
}

/// A circuit that only bleeds is told the least that restores the smallest cell's capacity. That never
/// touches the cell with the least charge, so no controller can win capacity back sooner.
fn true_surplus_ah(cells: &[SimulatedCell], level: Level) -> Vec<f64> {
    let fills_ah = cells.iter().map(|cell| cell.charge_ah - cell.capacity_ah);
    let least = |of: fn(&SimulatedCell) -> f64| cells.iter().map(of).fold(f64::INFINITY, f64::min);
    let level_ah = match level {
        Level::Emptiest => least(|cell| cell.charge_ah) - least(|cell| cell.capacity_ah),
        _ => level.of(fills_ah.clone()),
    };
    fills_ah.map(|fill_ah| fill_ah - level_ah).collect()
}
