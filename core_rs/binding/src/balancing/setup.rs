//! The methods as Python sees them, and one string's setup.

use std::collections::BTreeMap;

use cellward_core::balancing::{METHODS, Method, Settings, Setup, Value};
use pyo3::prelude::*;

use crate::value_error;

#[derive(FromPyObject, IntoPyObject)]
pub enum PyValue {
    // First, because a Python bool is also a number.
    Flag(bool),
    Number(f64),
    Text(String),
}

impl From<PyValue> for Value {
    fn from(value: PyValue) -> Self {
        match value {
            PyValue::Flag(flag) => Self::Flag(flag),
            PyValue::Number(number) => Self::Number(number),
            PyValue::Text(text) => Self::Text(text),
        }
    }
}

fn to_python(value: Value) -> Option<PyValue> {
    match value {
        Value::Flag(flag) => Some(PyValue::Flag(flag)),
        Value::Number(number) => (!number.is_nan()).then_some(PyValue::Number(number)),
        Value::Text(text) => Some(PyValue::Text(text)),
    }
}

fn checked(method: &Method, settings: BTreeMap<String, PyValue>) -> PyResult<Settings> {
    let given: Vec<_> = settings.into_iter().map(|(name, value)| (name, value.into())).collect();
    Settings::new(method.spec.settings, &given).map_err(value_error)
}

#[pyclass(name = "Method", module = "core_rs.balancing", frozen)]
pub struct PyMethod(&'static Method);

#[pymethods]
impl PyMethod {
    #[new]
    fn new(name: &str) -> PyResult<Self> {
        Method::named(name).map(Self).map_err(value_error)
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name
    }

    #[getter]
    fn code(&self) -> u16 {
        self.0.code
    }

    #[getter]
    fn about(&self) -> &'static str {
        self.0.spec.about
    }

    #[getter]
    fn policies(&self) -> Vec<&'static str> {
        self.0.policies().collect()
    }

    #[getter]
    fn actions(&self) -> Vec<&'static str> {
        self.0.spec.actions.to_vec()
    }

    #[getter]
    fn current_a(&self) -> f64 {
        self.0.spec.current_a
    }

    #[getter]
    fn settings(&self) -> Vec<(&'static str, Option<PyValue>, String, &'static str)> {
        let declared = self.0.spec.settings.iter();
        declared.map(|s| (s.name, to_python(s.default_value()), s.allowed(), s.about)).collect()
    }

    fn check(&self, policy: &str, settings: BTreeMap<String, PyValue>) -> PyResult<()> {
        self.0.policy(policy).map_err(value_error)?;
        checked(self.0, settings).map(drop)
    }
}

#[pyfunction]
pub fn methods() -> Vec<PyMethod> {
    METHODS.iter().map(PyMethod).collect()
}

#[pyclass(name = "Setup", module = "core_rs.balancing", frozen)]
pub struct PySetup(pub Setup);

#[pymethods]
impl PySetup {
    #[new]
    #[pyo3(signature = (method, *, cells, cells_per_module, capacity_ah, nominal_v, empty_v, full_v, current_a, settings))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        method: &str,
        cells: usize,
        cells_per_module: usize,
        capacity_ah: f64,
        nominal_v: f64,
        empty_v: f64,
        full_v: f64,
        current_a: f64,
        settings: BTreeMap<String, PyValue>,
    ) -> PyResult<Self> {
        let method = Method::named(method).map_err(value_error)?;
        let settings = checked(method, settings)?;
        let setup = Setup {
            method,
            cells,
            cells_per_module,
            capacity_ah,
            nominal_v,
            empty_v,
            full_v,
            current_a,
            settings,
        };
        setup.check().map_err(value_error)?;
        Ok(Self(setup))
    }
}

/// Read from the attributes of a Python object.
#[derive(FromPyObject)]
pub struct PyTuning {
    scan_s: f64,
    lease_s: f64,
    sensor_tolerance_v: f64,
    deadband: f64,
    heat_budget_w: f64,
    reading_every_s: f64,
    settle_s: f64,
}

impl From<PyTuning> for cellward_core::balancing::Tuning {
    fn from(tuning: PyTuning) -> Self {
        let PyTuning {
            scan_s,
            lease_s,
            sensor_tolerance_v,
            deadband,
            heat_budget_w,
            reading_every_s,
            settle_s,
        } = tuning;
        Self { scan_s, lease_s, sensor_tolerance_v, deadband, heat_budget_w, reading_every_s, settle_s }
    }
}
