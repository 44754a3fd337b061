//! `core_rs.cells.CellModel`

use cellward_core::cells::CellModel;
use pyo3::prelude::*;

use crate::value_error;

#[pyclass(name = "CellModel", module = "core_rs.cells", frozen)]
pub struct PyCellModel(pub CellModel);

#[pymethods]
impl PyCellModel {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        CellModel::from_json(json).map(Self).map_err(value_error)
    }

    #[staticmethod]
    fn built_in(name: &str) -> PyResult<Self> {
        CellModel::built_in(name).map(Self).map_err(value_error)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_json(),)
    }

    fn scaled_to(&self, capacity_ah: f64) -> PyResult<Self> {
        self.0.scaled_to(capacity_ah).map(Self).map_err(value_error)
    }

    #[getter]
    fn chemistry(&self) -> &'static str {
        self.0.parameters().chemistry.name()
    }

    #[getter]
    fn capacity_ah(&self) -> f64 {
        self.0.capacity_ah()
    }

    #[getter]
    fn series_ohm(&self) -> f64 {
        self.0.parameters().series_ohm
    }

    #[getter]
    fn total_ohm(&self) -> f64 {
        self.0.total_ohm()
    }

    #[getter]
    fn error_v(&self) -> f64 {
        self.0.parameters().error_v
    }

    #[pyo3(signature = (soc, hysteresis=0.0))]
    fn rest_v(&self, soc: f64, hysteresis: f64) -> f64 {
        self.0.rest_v(soc, hysteresis)
    }

    #[pyo3(signature = (rest_v, hysteresis=0.0))]
    fn soc_at(&self, rest_v: f64, hysteresis: f64) -> f64 {
        self.0.soc_at(rest_v, hysteresis)
    }

    fn resistance_factor(&self, temperature_c: f64) -> f64 {
        self.0.resistance_factor(temperature_c)
    }
}
