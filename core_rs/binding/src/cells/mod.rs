//! `core_rs.cells`

mod estimator;
mod model;
mod response;
mod simulated;

use numpy::PyArray1;
use pyo3::prelude::*;

pub use model::PyCellModel;
pub use simulated::PySimulatedCells;

type Column<'py> = Bound<'py, PyArray1<f64>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(response::hysteresis_response, module)?)?;
    module.add_function(wrap_pyfunction!(response::rc_response, module)?)?;
    module.add_class::<estimator::PyEstimator>()?;
    module.add_class::<PyCellModel>()?;
    module.add_class::<PySimulatedCells>()
}
