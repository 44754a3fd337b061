//! A simulated balancer board.

use cellward_core::balancing::{Board, Fault};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::Column;
use super::setup::PySetup;
use crate::cells::PySimulatedCells;
use crate::value_error;

#[pyclass(name = "Board", module = "core_rs.balancing")]
pub struct PyBoard(Board);

#[pymethods]
impl PyBoard {
    #[new]
    fn new(setup: &PySetup, seed: u64) -> PyResult<Self> {
        Board::new(&setup.0, seed).map(Self).map_err(value_error)
    }

    fn command(
        &mut self,
        method: u16,
        actions: PyReadonlyArray1<u8>,
        settings: Vec<u16>,
        lease_s: f64,
    ) -> PyResult<()> {
        self.0.command(method, actions.as_slice()?, &settings, lease_s).map_err(value_error)
    }

    fn set_fault(&mut self, index: usize, fault: Option<&str>) -> PyResult<()> {
        let fault = match fault {
            None => None,
            Some("dead") => Some(Fault::Dead),
            Some("stuck") => Some(Fault::Stuck),
            Some(other) => {
                return Err(PyValueError::new_err(format!("no fault {other:?}: use dead or stuck")));
            }
        };
        self.0.set_fault(index, fault).map_err(value_error)
    }

    fn step(
        &mut self,
        py: Python<'_>,
        dt_s: f64,
        cells: &mut PySimulatedCells,
        current_a: f64,
    ) -> PyResult<()> {
        py.detach(|| self.0.step(dt_s, &mut cells.0, current_a)).map_err(value_error)
    }

    fn feedback<'py>(&self, py: Python<'py>) -> (Column<'py, u8>, Option<Column<'py>>, Vec<u16>) {
        let feedback = self.0.feedback();
        let moved_ah = feedback.moved_ah.map(|moved_ah| PyArray1::from_slice(py, moved_ah));
        (PyArray1::from_slice(py, feedback.actions), moved_ah, feedback.report.to_vec())
    }

    fn string_voltage_v(&self, cell_voltage_v: PyReadonlyArray1<f64>) -> PyResult<f64> {
        let cell_voltage_v = cell_voltage_v.as_slice()?;
        let cells = self.0.flow().actions.len();
        cellward_core::same_length("cell_voltage_v", cell_voltage_v.len(), cells).map_err(value_error)?;
        Ok(self.0.string_voltage_v(cell_voltage_v))
    }

    #[getter]
    fn current_a<'py>(&self, py: Python<'py>) -> Column<'py> {
        PyArray1::from_slice(py, &self.0.flow().current_a)
    }

    #[getter]
    fn lost_wh(&self) -> f64 {
        self.0.lost_wh()
    }

    #[getter]
    fn supplied_wh(&self) -> f64 {
        self.0.supplied_wh()
    }
}
