//! State of charge, capacity and resistance of every cell in a string, and the bias of its current sensor.

mod filter;
mod gauge;
mod history;
mod saved;
mod shared;
mod sweep;

use filter::Cell;
use history::History;
use sweep::{Block, WIDTH, sweep};

use super::CellModel;
use crate::invalid::within;
use crate::{Invalid, same_length};

/// One reading of a string. Any value but the time may be NaN.
#[derive(Debug, Clone, Copy)]
pub struct Measurement<'a> {
    /// Since the last one.
    pub elapsed_s: f64,
    pub current_a: f64,
    pub voltage_v: &'a [f64],
    pub temperature_c: &'a [f64],
    /// Out of each cell through its balancer.
    pub balance_current_a: &'a [f64],
}

/// The columns that a step fills. A cell is NaN until it has had a reading.
#[derive(Debug)]
pub struct CellEstimates<'a> {
    pub soc_pct: &'a mut [f64],
    /// Half the width of the band around the state of charge.
    pub soc_band_pct: &'a mut [f64],
    /// The capacity, as a share of the rating.
    pub soh_pct: &'a mut [f64],
    /// Series resistance at 25 °C.
    pub resistance_mohm: &'a mut [f64],
}

/// NaN until a cell has had a reading.
#[derive(Debug, Clone, Copy)]
pub struct StringEstimate {
    /// As a share of the charge between the first cell empty and the first cell full.
    pub soc_pct: f64,
    pub soc_band_pct: f64,
    /// Of the weakest cell.
    pub soh_pct: f64,
}

#[derive(Debug, Clone)]
pub struct Estimator {
    model: CellModel,
    cells: usize,
    blocks: Vec<Block>,
    history: History,
    shown_soc: f64,
}

impl Estimator {
    /// The model's capacity is the rating. Without an `initial_soc`, each cell starts from its first voltage.
    ///
    /// # Errors
    /// When there are no cells, or the state of charge is not between 0 and 1.
    pub fn new(model: &CellModel, cells: usize, initial_soc: Option<f64>) -> Result<Self, Invalid> {
        within("cells", cells as f64, 1.0, 1e7)?;
        within("initial_soc", initial_soc.unwrap_or(0.0), 0.0, 1.0)?;
        let cell = |index| Cell::new(initial_soc.filter(|_| index < cells).map(|soc| soc as f32));
        let blocks = (0..cells).step_by(WIDTH).map(|first| Block::of(|lane| cell(first + lane))).collect();
        model.soc_table(); // so that no step has to build it
        Ok(Self {
            model: model.clone(),
            cells,
            blocks,
            history: History::unknown(model),
            shown_soc: f64::NAN,
        })
    }

    pub fn cells(&self) -> usize {
        self.cells
    }

    /// What the current sensor seems to read too much.
    pub fn current_bias_a(&self) -> f64 {
        self.history.bias_a
    }

    /// Allocates nothing.
    ///
    /// # Errors
    /// When the time is negative or not finite, or a column does not have one element per cell.
    pub fn step(
        &mut self,
        measurement: &Measurement,
        out: &mut CellEstimates,
    ) -> Result<StringEstimate, Invalid> {
        within("elapsed_s", measurement.elapsed_s, 0.0, 1e12)?;
        for (name, length) in [
            ("voltage_v", measurement.voltage_v.len()),
            ("temperature_c", measurement.temperature_c.len()),
            ("balance_current_a", measurement.balance_current_a.len()),
            ("soc_pct", out.soc_pct.len()),
            ("soc_band_pct", out.soc_band_pct.len()),
            ("soh_pct", out.soh_pct.len()),
            ("resistance_mohm", out.resistance_mohm.len()),
        ] {
            same_length(name, length, self.cells)?;
        }
        let shared = self.history.advance(&self.model, measurement);
        let totals = sweep(&mut self.blocks, shared, measurement, out);
        if shared.any_read {
            self.history.looked(&self.model, totals.bias_information, totals.bias_evidence);
        }
        if totals.cells_known == 0.0 {
            return Ok(StringEstimate { soc_pct: f64::NAN, soc_band_pct: f64::NAN, soh_pct: f64::NAN });
        }
        let usable = (totals.least_charge + totals.least_room).max(0.01);
        let estimated = totals.least_charge / usable;
        let counted = -f64::from(shared.current_a * shared.soc_per_a) / usable;
        self.shown_soc = gauge::follow(self.shown_soc, estimated, counted, measurement.elapsed_s);
        let band = totals.band_sum / totals.cells_known / usable + (self.shown_soc - estimated).abs();
        Ok(StringEstimate {
            soc_pct: 100.0 * self.shown_soc,
            soc_band_pct: 100.0 * band.min(1.0),
            soh_pct: 100.0 * totals.least_capacity,
        })
    }
}
