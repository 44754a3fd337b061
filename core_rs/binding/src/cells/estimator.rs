//! `core_rs.cells.Estimator`

use std::borrow::Cow;

use cellward_core::cells::{CellEstimates, Estimator, Measurement};
use cellward_core::require;
use numpy::{PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::PyCellModel;
use crate::value_error;

#[pyclass(name = "Estimator", module = "core_rs.cells")]
pub struct PyEstimator(pub Estimator);

/// Copies only an array with gaps between its elements.
fn contiguous<'a>(array: &'a PyReadonlyArray1<'_, f64>) -> Cow<'a, [f64]> {
    array.as_slice().map_or_else(|_| array.as_array().to_vec().into(), Cow::Borrowed)
}

fn rows<'a>(out: &'a mut PyReadwriteArray2<'_, f64>, cells: usize) -> PyResult<CellEstimates<'a>> {
    let fits = out.shape() == [4, cells] && out.is_c_contiguous();
    require(fits, || format!("out must be a contiguous array of shape (4, {cells})")).map_err(value_error)?;
    let (soc_pct, rest) = out.as_slice_mut()?.split_at_mut(cells);
    let (soc_band_pct, rest) = rest.split_at_mut(cells);
    let (health_pct, resistance_mohm) = rest.split_at_mut(cells);
    Ok(CellEstimates { soc_pct, soc_band_pct, soh_pct: health_pct, resistance_mohm })
}

#[pymethods]
impl PyEstimator {
    #[new]
    #[pyo3(signature = (model, cells, initial_soc=None))]
    fn new(model: &PyCellModel, cells: usize, initial_soc: Option<f64>) -> PyResult<Self> {
        Estimator::new(&model.0, cells, initial_soc).map(Self).map_err(value_error)
    }

    fn step(
        &mut self,
        elapsed_s: f64,
        current_a: f64,
        voltage_v: PyReadonlyArray1<'_, f64>,
        temperature_c: PyReadonlyArray1<'_, f64>,
        balance_current_a: PyReadonlyArray1<'_, f64>,
        mut out: PyReadwriteArray2<'_, f64>,
    ) -> PyResult<(f64, f64, f64)> {
        let measurement = Measurement {
            elapsed_s,
            current_a,
            voltage_v: &contiguous(&voltage_v),
            temperature_c: &contiguous(&temperature_c),
            balance_current_a: &contiguous(&balance_current_a),
        };
        let mut out = rows(&mut out, self.0.cells())?;
        let string = self.0.step(&measurement, &mut out).map_err(value_error)?;
        Ok((string.soc_pct, string.soc_band_pct, string.soh_pct))
    }

    #[getter]
    fn current_bias_a(&self) -> f64 {
        self.0.current_bias_a()
    }

    fn save(&self) -> Vec<u8> {
        self.0.save()
    }

    fn restore(&mut self, saved: &[u8]) -> PyResult<()> {
        self.0.restore(saved).map_err(value_error)
    }
}
