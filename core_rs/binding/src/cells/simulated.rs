//! `core_rs.cells.SimulatedCells`

use cellward_core::cells::{SimulatedCell, SimulatedCells, Spread};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::{Column, PyCellModel};
use crate::value_error;

#[pyclass(name = "SimulatedCells", module = "core_rs.cells")]
pub struct PySimulatedCells(pub SimulatedCells);

impl PySimulatedCells {
    fn column<'py>(&self, py: Python<'py>, of: impl Fn(&SimulatedCell) -> f64) -> Column<'py> {
        PyArray1::from_iter(py, self.0.cells().iter().map(of))
    }
}

#[pymethods]
#[allow(clippy::too_many_arguments)] // they are keywords in Python
impl PySimulatedCells {
    #[new]
    #[pyo3(signature = (
        model, cells, capacity_ah, seed, *, soc=0.5, soc_spread=0.02, capacity_spread=0.01,
        resistance_spread=0.05, self_discharge_spread=0.1, sensor_offset_v=0.001, noise_v=0.0007,
        quantum_v=0.001, mismatch=1.0, ambient_c=25.0
    ))]
    fn new(
        model: &PyCellModel,
        cells: usize,
        capacity_ah: f64,
        seed: u64,
        soc: f64,
        soc_spread: f64,
        capacity_spread: f64,
        resistance_spread: f64,
        self_discharge_spread: f64,
        sensor_offset_v: f64,
        noise_v: f64,
        quantum_v: f64,
        mismatch: f64,
        ambient_c: f64,
    ) -> PyResult<Self> {
        let spread = Spread {
            soc,
            soc_spread,
            capacity_spread,
            resistance_spread,
            self_discharge_spread,
            sensor_offset_v,
            noise_v,
            quantum_v,
            mismatch,
            ambient_c,
        };
        SimulatedCells::new(&model.0, cells, capacity_ah, seed, spread).map(Self).map_err(value_error)
    }

    fn __len__(&self) -> usize {
        self.0.cells().len()
    }

    #[pyo3(signature = (dt_s, current_a, balance_current_a=None))]
    fn step(
        &mut self,
        dt_s: f64,
        current_a: f64,
        balance_current_a: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<()> {
        let balance_a =
            balance_current_a.map_or_else(|| vec![0.0; self.__len__()], |a| a.as_array().to_vec());
        self.0.step(dt_s, current_a, &balance_a).map_err(value_error)
    }

    fn measure<'py>(&mut self, py: Python<'py>) -> (Column<'py>, Column<'py>) {
        (PyArray1::from_iter(py, self.0.measure_v()), PyArray1::from_iter(py, self.0.measure_c()))
    }

    #[pyo3(signature = (
        index, *, soc=None, capacity_ah=None, charge_ah=None, resistance_ohm=None,
        self_discharge_a=None, leak_a=None, sensor_offset_v=None, heat_w=None, temperature_c=None,
        hysteresis=None
    ))]
    fn set(
        &mut self,
        index: usize,
        soc: Option<f64>,
        capacity_ah: Option<f64>,
        charge_ah: Option<f64>,
        resistance_ohm: Option<f64>,
        self_discharge_a: Option<f64>,
        leak_a: Option<f64>,
        sensor_offset_v: Option<f64>,
        heat_w: Option<f64>,
        temperature_c: Option<f64>,
        hysteresis: Option<f64>,
    ) -> PyResult<()> {
        let change = |cell: &mut SimulatedCell| {
            if let Some(capacity_ah) = capacity_ah {
                cell.charge_ah = cell.soc() * capacity_ah;
                cell.capacity_ah = capacity_ah;
            }
            cell.charge_ah = charge_ah.or(soc.map(|soc| soc * cell.capacity_ah)).unwrap_or(cell.charge_ah);
            cell.resistance_ohm = resistance_ohm.unwrap_or(cell.resistance_ohm);
            cell.self_discharge_a = self_discharge_a.unwrap_or(cell.self_discharge_a);
            cell.leak_a = leak_a.unwrap_or(cell.leak_a);
            cell.sensor_offset_v = sensor_offset_v.unwrap_or(cell.sensor_offset_v);
            cell.heat_w = heat_w.unwrap_or(cell.heat_w);
            cell.temperature_c = temperature_c.unwrap_or(cell.temperature_c);
            cell.hysteresis = hysteresis.unwrap_or(cell.hysteresis);
        };
        self.0.change(index, change).map_err(value_error)
    }

    #[getter]
    fn model(&self) -> PyCellModel {
        PyCellModel(self.0.model().clone())
    }

    #[getter]
    fn ambient_c(&self) -> f64 {
        self.0.ambient_c()
    }

    #[setter]
    fn set_ambient_c(&mut self, ambient_c: f64) -> PyResult<()> {
        self.0.set_ambient_c(ambient_c).map_err(value_error)
    }

    #[getter]
    fn cooling_w_per_k(&self) -> f64 {
        self.0.cooling_w_per_k()
    }

    #[getter]
    fn usable_ah(&self) -> f64 {
        self.0.usable_ah()
    }

    #[getter]
    fn inner_v<'py>(&self, py: Python<'py>) -> Column<'py> {
        PyArray1::from_iter(py, self.0.inner_v())
    }

    #[getter]
    fn charge_ah<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.charge_ah)
    }

    #[getter]
    fn capacity_ah<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.capacity_ah)
    }

    #[getter]
    fn soc<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, SimulatedCell::soc)
    }

    #[getter]
    fn voltage_v<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.voltage_v)
    }

    #[getter]
    fn current_a<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.current_a)
    }

    #[getter]
    fn temperature_c<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.temperature_c)
    }

    #[getter]
    fn resistance_ohm<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.resistance_ohm)
    }

    #[getter]
    fn self_discharge_a<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.self_discharge_a)
    }

    #[getter]
    fn leak_a<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.leak_a)
    }

    #[getter]
    fn sensor_offset_v<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.sensor_offset_v)
    }

    #[getter]
    fn heat_w<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.heat_w)
    }

    #[getter]
    fn hysteresis<'py>(&self, py: Python<'py>) -> Column<'py> {
        self.column(py, |cell| cell.hysteresis)
    }
}
