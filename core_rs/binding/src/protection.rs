//! `core_rs.protection`

use cellward_core::protection as core;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::value_error;

#[pyclass(frozen, module = "core_rs.protection")]
struct Levels(core::Levels);

#[pymethods]
impl Levels {
    #[new]
    fn new(thresholds: [f64; 4], deadband: f64, warning_delay_s: f64, trip_delay_s: f64) -> PyResult<Self> {
        core::Levels::new(thresholds, deadband, warning_delay_s, trip_delay_s).map(Self).map_err(value_error)
    }
}

#[pyclass(module = "core_rs.protection")]
struct LevelAlarm(core::LevelAlarms);

#[pymethods]
impl LevelAlarm {
    #[new]
    fn new(levels: &Levels, level: i8) -> PyResult<Self> {
        let mut alarms = core::LevelAlarms::new(levels.0, 1);
        alarms.resume(&[level]).map_err(value_error)?;
        Ok(Self(alarms))
    }

    fn step(&mut self, elapsed_s: f64, value: f64) -> bool {
        self.0.step(elapsed_s, &[value])
    }

    #[getter]
    fn level(&self) -> i8 {
        self.0.level()[0]
    }
}

#[pyclass(frozen, get_all, module = "core_rs.protection")]
struct Watched {
    shown_v: Py<PyArray1<f64>>,
    trusted_v: Py<PyArray1<f64>>,
    quality: Py<PyArray1<u8>>,
    min_v: f64,
    max_v: f64,
    min_cell: usize,
    max_cell: usize,
    sum_v: f64,
    adds_up: bool,
    changed: bool,
}

#[pyclass(module = "core_rs.protection")]
struct CellWatch(core::CellWatch);

#[pymethods]
impl CellWatch {
    #[new]
    fn new(levels: &Levels, cells: usize, floor_v: f64) -> Self {
        Self(core::CellWatch::new(levels.0, cells, floor_v))
    }

    fn step(
        &mut self,
        py: Python<'_>,
        elapsed_s: f64,
        read_v: PyReadonlyArray1<'_, f64>,
        string_v: f64,
    ) -> PyResult<Watched> {
        let read_v = read_v.as_slice()?;
        let (mut shown_v, mut trusted_v) = (vec![0.0; read_v.len()], vec![0.0; read_v.len()]);
        let mut quality = vec![0; read_v.len()];
        let mut out =
            core::Watched { shown_v: &mut shown_v, trusted_v: &mut trusted_v, quality: &mut quality };
        let verdict = self.0.step(elapsed_s, read_v, string_v, &mut out).map_err(value_error)?;
        let core::Extremes { min_v, max_v, sum_v } = verdict.extremes;
        let cell_at = |volts: f64| shown_v.iter().position(|v| volts.eq(v)).map_or(0, |index| index + 1);
        Ok(Watched {
            min_cell: cell_at(min_v),
            max_cell: cell_at(max_v),
            shown_v: PyArray1::from_vec(py, shown_v).unbind(),
            trusted_v: PyArray1::from_vec(py, trusted_v).unbind(),
            quality: PyArray1::from_vec(py, quality).unbind(),
            min_v,
            max_v,
            sum_v,
            adds_up: verdict.adds_up,
            changed: verdict.changed,
        })
    }

    fn set_levels(&mut self, levels: &Levels) {
        self.0.alarms.levels = levels.0;
    }

    fn expect_start_up(&mut self) {
        self.0.expect_start_up();
    }

    fn resume(&mut self, level: PyReadonlyArray1<'_, i8>, fault: PyReadonlyArray1<'_, u8>) -> PyResult<()> {
        self.0.resume(level.as_slice()?, fault.as_slice()?).map_err(value_error)
    }

    #[getter]
    fn level<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i8>> {
        PyArray1::from_slice(py, self.0.alarms.level())
    }

    #[getter]
    fn fault<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u8>> {
        PyArray1::from_slice(py, self.0.sensors.fault())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<CellWatch>()?;
    module.add_class::<LevelAlarm>()?;
    module.add_class::<Levels>()?;
    module.add_class::<Watched>()
}
