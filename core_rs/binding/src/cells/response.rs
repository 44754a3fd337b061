//! The recursions that fitting needs.

use cellward_core::{cells, require};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::Column;
use crate::value_error;

#[pyfunction]
pub fn rc_response<'py>(
    py: Python<'py>,
    dt_s: PyReadonlyArray1<'_, f64>,
    current_a: PyReadonlyArray1<'_, f64>,
    tau_s: f64,
) -> PyResult<Column<'py>> {
    let (dt_s, current_a) = (dt_s.as_array(), current_a.as_array());
    require(dt_s.len() == current_a.len(), || "dt_s and current_a differ in length".into())
        .and(require(tau_s > 0.0, || "tau_s must be above zero".into()))
        .map_err(value_error)?;
    let steps = dt_s.iter().copied().zip(current_a.iter().copied());
    Ok(PyArray1::from_iter(py, cells::rc_response(steps, tau_s)))
}

#[pyfunction]
pub fn hysteresis_response<'py>(
    py: Python<'py>,
    soc_change: PyReadonlyArray1<'_, f64>,
    rate: f64,
) -> Column<'py> {
    PyArray1::from_iter(py, cells::hysteresis_response(soc_change.as_array().iter().copied(), rate))
}
