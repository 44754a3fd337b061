//! The equivalent circuit of a cell: open-circuit voltage with hysteresis, a resistor and two RC pairs.

use std::sync::{Arc, OnceLock};

use super::parameters::{Chemistry, CurvePoint, Parameters};
use super::soc_table::SocTable;
use crate::Invalid;
use crate::invalid::within;

/// The curve is resampled in this many equal steps, so that a look-up needs no search.
const STEPS: usize = 1000;
pub(super) const ZERO_CELSIUS_K: f64 = 273.15;
pub(super) const REFERENCE_C: f64 = 25.0;

/// A valid model. Cheap to clone.
#[derive(Debug, Clone)]
pub struct CellModel {
    parameters: Arc<Parameters>,
    grid: Arc<[CurvePoint]>,
    soc_table: Arc<OnceLock<SocTable>>,
}

impl CellModel {
    /// # Errors
    /// When a parameter is out of range, or the curve does not rise from empty to full.
    pub fn new(parameters: Parameters) -> Result<Self, Invalid> {
        parameters.check()?;
        let curve = &parameters.curve;
        let grid = (0..=STEPS).map(|step| {
            let soc = step as f64 / STEPS as f64;
            let above = curve.partition_point(|point| point.soc < soc).max(1);
            between(curve[above - 1], curve[above], soc)
        });
        Ok(Self { grid: grid.collect(), parameters: Arc::new(parameters), soc_table: Arc::default() })
    }

    /// # Errors
    /// When the name is not `lfp`, `nmc` or `ultracap`.
    pub fn built_in(name: &str) -> Result<Self, Invalid> {
        Self::from_json(Chemistry::named(name)?.built_in_file())
    }

    /// # Errors
    /// When the text is not a valid model of a known format.
    pub fn from_json(text: &str) -> Result<Self, Invalid> {
        Self::new(Parameters::from_json(text)?)
    }

    #[allow(clippy::missing_panics_doc)]
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self.parameters()).expect("numbers and names always serialise") + "\n"
    }

    /// The same cell in another size: as if several were in parallel.
    ///
    /// # Errors
    /// When the capacity is not a positive number.
    pub fn scaled_to(&self, capacity_ah: f64) -> Result<Self, Invalid> {
        within("capacity_ah", capacity_ah, 1e-6, 1e6)?;
        let mut scaled = self.parameters().clone();
        let ratio = scaled.capacity_ah / capacity_ah;
        scaled.capacity_ah = capacity_ah;
        scaled.series_ohm *= ratio;
        for pair in &mut scaled.rc {
            pair.ohm *= ratio;
        }
        Ok(Self { parameters: Arc::new(scaled), ..self.clone() })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub fn capacity_ah(&self) -> f64 {
        self.parameters.capacity_ah
    }

    /// The resistance to a steady current, at 25 °C.
    pub fn total_ohm(&self) -> f64 {
        self.parameters.series_ohm + self.parameters.rc.iter().map(|pair| pair.ohm).sum::<f64>()
    }

    /// What the resistances are multiplied by at this temperature.
    pub fn resistance_factor(&self, temperature_c: f64) -> f64 {
        let inverse_k = |celsius: f64| 1.0 / (celsius + ZERO_CELSIUS_K);
        let colder = inverse_k(temperature_c.clamp(-60.0, 125.0)) - inverse_k(REFERENCE_C);
        (self.parameters.activation_k * colder).exp()
    }

    /// Beyond empty and full it goes on at the slope of that end.
    pub fn ocv_v(&self, soc: f64) -> f64 {
        self.rest_v(soc, 0.0)
    }

    /// Half the gap between the rest voltages after charge and after discharge.
    pub fn hysteresis_v(&self, soc: f64) -> f64 {
        self.rest_v(soc, 1.0) - self.ocv_v(soc)
    }

    /// `hysteresis` runs from -1 after a long discharge to +1 after a long charge.
    #[inline]
    pub fn rest_v(&self, soc: f64, hysteresis: f64) -> f64 {
        let position = soc * STEPS as f64;
        let step = (position as usize).min(STEPS - 1);
        let (low, high, share) = (self.grid[step], self.grid[step + 1], position - step as f64);
        let gap_v = low.hysteresis_v + (high.hysteresis_v - low.hysteresis_v) * share.clamp(0.0, 1.0);
        low.ocv_v + (high.ocv_v - low.ocv_v) * share + hysteresis * gap_v
    }

    /// The hysteresis state follows the net charge and stops at its ends, so a small cycle undoes itself.
    #[inline]
    pub fn hysteresis_after(&self, hysteresis: f64, soc_change: f64) -> f64 {
        hysteresis_after(hysteresis, self.parameters.hysteresis_rate, soc_change)
    }

    /// Built on first use, and shared by every size of this model.
    pub(super) fn soc_table(&self) -> &SocTable {
        self.soc_table.get_or_init(|| {
            SocTable::of(|soc, state| self.rest_v(soc, state), |volts, state| self.soc_at(volts, state))
        })
    }

    /// Volts per unit of state of charge.
    pub fn slope_v(&self, soc: f64) -> f64 {
        let step = ((soc * STEPS as f64) as usize).min(STEPS - 1);
        (self.grid[step + 1].ocv_v - self.grid[step].ocv_v) * STEPS as f64
    }

    /// The inverse of `rest_v`. Below 0 or above 1 for a voltage beyond the ends.
    pub fn soc_at(&self, rest_v: f64, hysteresis: f64) -> f64 {
        let volts = |point: &CurvePoint| point.ocv_v + hysteresis * point.hysteresis_v;
        let above = self.grid.partition_point(|point| volts(point) < rest_v);
        let step = above.clamp(1, STEPS);
        let (low, high) = (&self.grid[step - 1], &self.grid[step]);
        if above == step {
            return low.soc + (rest_v - volts(low)) / (volts(high) - volts(low)) / STEPS as f64;
        }
        let end = if above == 0 { low } else { high };
        end.soc + (rest_v - volts(end)) / self.slope_v(end.soc)
    }
}

/// The share of its way that a first-order lag covers in this many time constants.
pub(super) fn settled(time_constants: f64) -> f64 {
    -(-time_constants).exp_m1()
}

pub(super) fn hysteresis_after(hysteresis: f64, rate: f64, soc_change: f64) -> f64 {
    (hysteresis + rate * soc_change).clamp(-1.0, 1.0)
}

fn between(low: CurvePoint, high: CurvePoint, soc: f64) -> CurvePoint {
    let share = (soc - low.soc) / (high.soc - low.soc);
    CurvePoint {
        soc,
        ocv_v: low.ocv_v + (high.ocv_v - low.ocv_v) * share,
        hysteresis_v: low.hysteresis_v + (high.hysteresis_v - low.hysteresis_v) * share,
    }
}
