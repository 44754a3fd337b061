//! A string followed through weeks of duty.

use cellward_core::balancing::{Duty, Study};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::setup::{PySetup, PyTuning};
use super::{Column, bounds_from};
use crate::cells::{PyCellModel, PySimulatedCells};
use crate::value_error;

#[pyclass(name = "Study", module = "core_rs.balancing")]
pub struct PyStudy(Study);

#[pymethods]
impl PyStudy {
    #[new]
    fn new(
        setup: &PySetup,
        tuning: PyTuning,
        model: &PyCellModel,
        policy: &str,
        cells: &PySimulatedCells,
        duty: (PyReadonlyArray1<f64>, PyReadonlyArray1<f64>),
        bounds: (f64, f64, f64, f64),
    ) -> PyResult<Self> {
        let duty = Duty::new(duty.0.as_slice()?, duty.1.as_slice()?).map_err(value_error)?;
        Study::new(&setup.0, tuning.into(), &model.0, policy, cells.0.clone(), duty, bounds_from(bounds))
            .map(Self)
            .map_err(value_error)
    }

    fn advance(&mut self, py: Python<'_>, seconds: f64) -> PyResult<(f64, f64)> {
        let sample = py.detach(|| self.0.advance(seconds)).map_err(value_error)?;
        Ok((sample.usable_ah, sample.lost_wh))
    }

    #[getter]
    fn cells(&self) -> PySimulatedCells {
        PySimulatedCells(self.0.cells().clone())
    }

    #[getter]
    fn moved_ah<'py>(&self, py: Python<'py>) -> Column<'py> {
        PyArray1::from_slice(py, self.0.board().feedback().moved_ah.unwrap_or_default())
    }

    fn surplus_bounds_ah<'py>(&self, py: Python<'py>) -> (Column<'py>, Column<'py>) {
        let (low_ah, high_ah) = self.0.balancer().surplus_bounds_ah();
        (PyArray1::from_slice(py, low_ah), PyArray1::from_slice(py, high_ah))
    }
}
