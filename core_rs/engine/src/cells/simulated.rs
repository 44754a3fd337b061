//! A string of simulated cells: the truth that controllers are tested against, and its sensors.

use std::f64::consts::TAU;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::model::{REFERENCE_C, settled};
use super::{CellModel, HOURS_PER_MONTH, SECONDS_PER_HOUR};
use crate::invalid::within;
use crate::{Invalid, require, same_length};

const THERMAL_TAU_S: f64 = 1800.0;
const RISE_AT_RATED_CURRENT_K: f64 = 15.0;
const SELF_DISCHARGE_DOUBLES_K: f64 = 10.0;

/// How a string starts, and how its cells and sensors stray. Each spread is a standard deviation.
#[derive(Debug, Clone, Copy)]
pub struct Spread {
    pub soc: f64,
    pub soc_spread: f64,
    /// This and the next two are shares of the nominal value.
    pub capacity_spread: f64,
    pub resistance_spread: f64,
    pub self_discharge_spread: f64,
    pub sensor_offset_v: f64,
    pub noise_v: f64,
    /// 0 for none.
    pub quantum_v: f64,
    /// How far the true model is from the one given: 0 for not at all, 1 for a typical data sheet's error.
    pub mismatch: f64,
    pub ambient_c: f64,
}

impl Spread {
    fn check(&self) -> Result<(), Invalid> {
        within("soc", self.soc, 0.0, 1.0)?;
        within("soc_spread", self.soc_spread, 0.0, 1.0)?;
        within("capacity_spread", self.capacity_spread, 0.0, 1.0)?;
        within("resistance_spread", self.resistance_spread, 0.0, 1.0)?;
        within("self_discharge_spread", self.self_discharge_spread, 0.0, 1.0)?;
        within("sensor_offset_v", self.sensor_offset_v, 0.0, 1.0)?;
        within("noise_v", self.noise_v, 0.0, 1.0)?;
        within("quantum_v", self.quantum_v, 0.0, 1.0)?;
        within("mismatch", self.mismatch, 0.0, 2.0)?;
        within("ambient_c", self.ambient_c, -60.0, 125.0)
    }
}

/// The truth about one cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct SimulatedCell {
    pub charge_ah: f64,
    pub capacity_ah: f64,
    /// Series resistance at 25 °C.
    pub resistance_ohm: f64,
    /// Self-discharge when full, at 25 °C.
    pub self_discharge_a: f64,
    /// A fault: a soft short, on top of self-discharge.
    pub leak_a: f64,
    pub sensor_offset_v: f64,
    /// A fault: heat on top of the cell's own losses.
    pub heat_w: f64,
    pub temperature_c: f64,
    /// From -1 after a long discharge to +1 after a long charge.
    pub hysteresis: f64,
    /// The string's current plus the balancer's, in the last step.
    pub current_a: f64,
    /// At the terminals, at the end of the last step.
    pub voltage_v: f64,
    rc_v: [f64; 2],
}

impl SimulatedCell {
    pub fn soc(&self) -> f64 {
        self.charge_ah / self.capacity_ah
    }

    fn inner_v(&self, model: &CellModel) -> f64 {
        model.rest_v(self.soc(), self.hysteresis) - self.rc_v[0] - self.rc_v[1]
    }

    fn check(&self) -> Result<(), Invalid> {
        within("charge_ah", self.charge_ah, -1e9, 1e9)?;
        within("capacity_ah", self.capacity_ah, 1e-9, 1e9)?;
        within("resistance_ohm", self.resistance_ohm, 0.0, 1e9)?;
        within("self_discharge_a", self.self_discharge_a, 0.0, 1e9)?;
        within("leak_a", self.leak_a, -1e9, 1e9)?;
        within("sensor_offset_v", self.sensor_offset_v, -100.0, 100.0)?;
        within("heat_w", self.heat_w, -1e9, 1e9)?;
        within("temperature_c", self.temperature_c, -273.0, f64::MAX)?;
        within("hysteresis", self.hysteresis, -1.0, 1.0)
    }
}

#[derive(Debug, Clone)]
pub struct SimulatedCells {
    model: CellModel,
    cells: Vec<SimulatedCell>,
    spread: Spread,
    cooling_w_per_k: f64,
    random: SmallRng,
}

impl SimulatedCells {
    /// # Errors
    /// When there are no cells, or a number is out of range.
    pub fn new(
        model: &CellModel,
        cells: usize,
        capacity_ah: f64,
        seed: u64,
        spread: Spread,
    ) -> Result<Self, Invalid> {
        within("cells", cells as f64, 1.0, 1e7)?;
        spread.check()?;
        let mut random = SmallRng::seed_from_u64(seed);
        let model = unlike(&model.scaled_to(capacity_ah)?, spread.mismatch, &mut random)?;
        let nominal = model.parameters();
        let self_discharge_a = nominal.self_discharge_per_month * capacity_ah / HOURS_PER_MONTH;
        let mut normal = |deviation: f64| deviation * random.sample::<f64, _>(StandardNormal);
        let cells = (0..cells).map(|_| {
            let capacity_ah = capacity_ah * normal(spread.capacity_spread).exp();
            let mut cell = SimulatedCell {
                capacity_ah,
                charge_ah: capacity_ah * (spread.soc + normal(spread.soc_spread)).clamp(0.0, 1.0),
                resistance_ohm: nominal.series_ohm * normal(spread.resistance_spread).exp(),
                self_discharge_a: self_discharge_a * normal(spread.self_discharge_spread).exp(),
                sensor_offset_v: normal(spread.sensor_offset_v),
                temperature_c: spread.ambient_c,
                ..SimulatedCell::default()
            };
            cell.voltage_v = cell.inner_v(&model);
            cell
        });
        let cells = cells.collect();
        let rated_a = capacity_ah * nominal.chemistry.rated_c_rate();
        let cooling_w_per_k = rated_a * rated_a * model.total_ohm() / RISE_AT_RATED_CURRENT_K;
        Ok(Self { model, cells, spread, cooling_w_per_k, random })
    }

    /// The true model, which no controller may see.
    pub fn model(&self) -> &CellModel {
        &self.model
    }

    pub fn cells(&self) -> &[SimulatedCell] {
        &self.cells
    }

    /// The heat that keeps a cell one kelvin above ambient.
    pub fn cooling_w_per_k(&self) -> f64 {
        self.cooling_w_per_k
    }

    pub fn ambient_c(&self) -> f64 {
        self.spread.ambient_c
    }

    /// # Errors
    /// When it is out of range.
    pub fn set_ambient_c(&mut self, ambient_c: f64) -> Result<(), Invalid> {
        within("ambient_c", ambient_c, -60.0, 125.0)?;
        self.spread.ambient_c = ambient_c;
        Ok(())
    }

    /// The voltage behind each cell's series resistance: what its terminals show the moment that all
    /// current stops.
    pub fn inner_v(&self) -> impl Iterator<Item = f64> {
        self.cells.iter().map(|cell| cell.inner_v(&self.model))
    }

    /// From the first cell full to the first cell empty.
    pub fn usable_ah(&self) -> f64 {
        let least = |of: fn(&SimulatedCell) -> f64| self.cells.iter().map(of).fold(f64::INFINITY, f64::min);
        (least(|cell| cell.charge_ah) + least(|cell| cell.capacity_ah - cell.charge_ah)).max(0.0)
    }

    /// Alters the truth about the cell at `index`, which counts from 0.
    ///
    /// # Errors
    /// When there is no such cell, or the change would leave it impossible. Nothing changes then.
    pub fn change(&mut self, index: usize, change: impl FnOnce(&mut SimulatedCell)) -> Result<(), Invalid> {
        let count = self.cells.len();
        require(index < count, || format!("there is no cell at index {index} among {count}"))?;
        let mut cell = self.cells[index];
        change(&mut cell);
        cell.check()?;
        let series_ohm = cell.resistance_ohm * self.model.resistance_factor(cell.temperature_c);
        cell.voltage_v = cell.inner_v(&self.model) - cell.current_a * series_ohm;
        self.cells[index] = cell;
        Ok(())
    }

    /// Holds the currents for `dt_s`. Every lag is solved exactly, so a step may be of any length.
    /// `balance_current_a` is each cell's current out through its balancer.
    ///
    /// # Errors
    /// When a number is not finite, or the column does not have one element per cell.
    pub fn step(&mut self, dt_s: f64, current_a: f64, balance_current_a: &[f64]) -> Result<(), Invalid> {
        within("dt_s", dt_s, 0.0, 1e9)?;
        within("current_a", current_a, -1e9, 1e9)?;
        same_length("balance_current_a", balance_current_a.len(), self.cells.len())?;
        require(balance_current_a.iter().all(|a| a.is_finite()), || {
            "balance_current_a must be finite".into()
        })?;
        let (model, nominal) = (&self.model, self.model.parameters());
        let hours = dt_s / SECONDS_PER_HOUR;
        let rc_settled = nominal.rc.map(|pair| settled(dt_s / pair.tau_s));
        let heat_settled = settled(dt_s / THERMAL_TAU_S);
        for (cell, balance_a) in self.cells.iter_mut().zip(balance_current_a) {
            cell.current_a = current_a + balance_a;
            let warmth = ((cell.temperature_c.min(125.0) - REFERENCE_C) / SELF_DISCHARGE_DOUBLES_K).exp2();
            let lost_ah = (cell.leak_a + cell.self_discharge_a * warmth * cell.soc()) * hours;
            let out_ah = cell.current_a * hours + lost_ah.min(cell.charge_ah.max(0.0));
            cell.charge_ah -= out_ah;
            cell.hysteresis = model.hysteresis_after(cell.hysteresis, -out_ah / cell.capacity_ah);

            let drop_v_per_ohm = cell.current_a * model.resistance_factor(cell.temperature_c);
            for ((rc_v, pair), settled) in cell.rc_v.iter_mut().zip(nominal.rc).zip(rc_settled) {
                *rc_v += (drop_v_per_ohm * pair.ohm - *rc_v) * settled;
            }
            let series_v = drop_v_per_ohm * cell.resistance_ohm;
            cell.voltage_v = cell.inner_v(model) - series_v;

            let heat_w = cell.heat_w + (cell.current_a * (series_v + cell.rc_v[0] + cell.rc_v[1])).max(0.0);
            let steady_c = self.spread.ambient_c + heat_w / self.cooling_w_per_k;
            cell.temperature_c += (steady_c - cell.temperature_c) * heat_settled;
        }
        Ok(())
    }

    /// What the voltage sensors read: with offset, noise and quantisation, and never below zero.
    pub fn measure_v(&mut self) -> impl Iterator<Item = f64> {
        let Spread { noise_v, quantum_v, .. } = self.spread;
        let (random, steps_per_v) = (&mut self.random, quantum_v.recip());
        self.cells.iter().map(move |cell| {
            let noise_v = noise_v * random.sample::<f64, _>(StandardNormal);
            let volts = (cell.voltage_v + cell.sensor_offset_v + noise_v).max(0.0);
            if steps_per_v.is_finite() { (volts * steps_per_v).round() / steps_per_v } else { volts }
        })
    }

    /// What the temperature sensors read, to a tenth of a kelvin.
    pub fn measure_c(&self) -> impl Iterator<Item = f64> {
        self.cells.iter().map(|cell| (cell.temperature_c * 10.0).round() / 10.0)
    }
}

/// A cell of the same type that the model describes imperfectly. Every error is at least half its bound,
/// so that no seed flatters the estimator.
fn unlike(model: &CellModel, mismatch: f64, random: &mut SmallRng) -> Result<CellModel, Invalid> {
    let mut error = |bound: f64| {
        let sign = if random.random() { 1.0 } else { -1.0 };
        sign * mismatch * bound * random.random_range(0.5..1.0)
    };
    let mut truth = model.parameters().clone();
    truth.series_ohm *= error(0.15).exp();
    for pair in &mut truth.rc {
        pair.ohm *= error(0.25).exp();
        pair.tau_s *= error(0.4).exp();
    }
    truth.hysteresis_rate *= error(0.5).exp();
    truth.activation_k *= error(0.15).exp();
    truth.self_discharge_per_month *= error(0.3).exp();
    let (gap, shift, offset_v, tilt_v) = (error(0.25).exp(), error(0.015), error(0.003), error(0.002));
    let last = truth.curve.len() - 1;
    for (index, point) in truth.curve.iter_mut().enumerate() {
        point.hysteresis_v *= gap;
        point.ocv_v = (point.ocv_v + offset_v + tilt_v.abs() * (2.0 * point.soc - 1.0)).max(0.0);
        if index < last {
            point.soc += shift * (TAU * point.soc).sin();
        }
    }
    CellModel::new(truth)
}
