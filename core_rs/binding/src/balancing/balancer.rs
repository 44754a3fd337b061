//! One string's balancer.

use cellward_core::balancing::{Balancer, Feedback, IDLE, Reason, Scan};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::setup::{PySetup, PyTuning};
use super::{Column, bounds_from};
use crate::cells::PyCellModel;
use crate::lent::Lent;
use crate::value_error;

type Columns<'py> =
    (Column<'py, bool>, Column<'py, u8>, Column<'py>, Column<'py, u8>, Column<'py>, Column<'py>, Column<'py>);

#[pyclass(name = "Balancer", module = "core_rs.balancing")]
pub struct PyBalancer(Balancer);

fn veto_from(code: u8) -> PyResult<Reason> {
    let veto = Reason::VETOES.into_iter().find(|&reason| reason as u8 == code);
    veto.ok_or_else(|| PyValueError::new_err(format!("reason {code} is not a veto")))
}

#[pymethods]
impl PyBalancer {
    #[new]
    fn new(setup: &PySetup, tuning: PyTuning, model: &PyCellModel, policy: &str) -> PyResult<Self> {
        Balancer::new(setup.0.clone(), tuning.into(), &model.0, policy).map(Self).map_err(value_error)
    }

    #[allow(clippy::too_many_arguments)]
    fn step(
        &mut self,
        elapsed_s: f64,
        current_a: f64,
        voltage_v: Lent,
        temperature_c: Lent,
        estimate: (Lent, Lent, Lent),
        feedback: Option<(Lent<u8>, Option<Lent>, Vec<u16>)>,
        bounds: (f64, f64, f64, f64),
        veto: Option<u8>,
    ) -> PyResult<()> {
        let feedback = match &feedback {
            Some((actions, moved_ah, report)) => Some(Feedback {
                actions: actions.as_slice()?,
                moved_ah: moved_ah.as_ref().map(Lent::as_slice).transpose()?,
                report,
            }),
            None => None,
        };
        let scan = Scan {
            elapsed_s,
            current_a,
            voltage_v: voltage_v.as_slice()?,
            temperature_c: temperature_c.as_slice()?,
            soc_pct: estimate.0.as_slice()?,
            soh_pct: estimate.1.as_slice()?,
            resistance_mohm: estimate.2.as_slice()?,
            feedback,
            bounds: bounds_from(bounds),
            veto: veto.map(veto_from).transpose()?,
        };
        self.0.step(&scan).map_err(value_error)
    }

    fn command<'py>(&self, py: Python<'py>) -> PyResult<Option<(Column<'py, u8>, Bound<'py, PyTuple>)>> {
        let Some(command) = self.0.command() else { return Ok(None) };
        let used = command.settings.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
        Ok(Some((PyArray1::from_slice(py, &command.actions), PyTuple::new(py, &command.settings[..used])?)))
    }

    fn columns<'py>(&self, py: Python<'py>) -> Columns<'py> {
        let report = self.0.report();
        (
            PyArray1::from_iter(py, report.actions.iter().map(|&action| action != IDLE)),
            PyArray1::from_slice(py, &report.actions),
            PyArray1::from_slice(py, &report.current_a),
            PyArray1::from_slice(py, &report.reasons),
            PyArray1::from_slice(py, self.0.surplus_ah()),
            PyArray1::from_slice(py, self.0.moved_ah()),
            PyArray1::from_slice(py, &report.left_h),
        )
    }

    #[getter]
    fn reason(&self) -> u8 {
        self.0.report().reason as u8
    }

    fn totals(&self) -> (f64, f64, f64, f64, usize, usize) {
        let (r, number) = (self.0.report(), |index: Option<usize>| index.map_or(0, |index| index + 1));
        (r.usable_ah, r.recoverable_ah, r.total_moved_ah, r.hours_left, number(r.dead), number(r.unasked))
    }

    fn surplus_bounds_ah<'py>(&self, py: Python<'py>) -> (Column<'py>, Column<'py>) {
        let (low_ah, high_ah) = self.0.surplus_bounds_ah();
        (PyArray1::from_slice(py, low_ah), PyArray1::from_slice(py, high_ah))
    }

    #[getter]
    fn policy(&self) -> &'static str {
        self.0.policy()
    }

    fn choose_policy(&mut self, name: &str) -> PyResult<()> {
        self.0.choose_policy(name).map_err(value_error)
    }

    fn request_voltage(&mut self, voltage_v: Option<f64>) -> PyResult<()> {
        self.0.request_voltage(voltage_v).map_err(value_error)
    }

    fn save<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.save())
    }

    fn restore(&mut self, saved: &[u8]) -> PyResult<()> {
        self.0.restore(saved).map_err(value_error)
    }
}
