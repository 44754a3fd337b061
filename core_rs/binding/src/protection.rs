//! `core_rs.protection`

use cellward_core::protection as core;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::lent::Lent;
use crate::value_error;

#[pyclass(frozen, module = "core_rs.protection")]
struct Levels(core::Levels);

#[pymethods]
impl Levels {
    #[new]
    #[pyo3(signature = (thresholds, deadband, warning_delay_s, trip_delay_s, clear_delay_s = 0.0))]
    fn new(
        thresholds: [f64; 4],
        deadband: f64,
        warning_delay_s: f64,
        trip_delay_s: f64,
        clear_delay_s: f64,
    ) -> PyResult<Self> {
        core::Levels::new(thresholds, deadband, warning_delay_s, trip_delay_s, clear_delay_s)
            .map(Self)
            .map_err(value_error)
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

    fn set_levels(&mut self, levels: &Levels) {
        self.0.levels = levels.0;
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
    sum_v: f64,
    adds_up: bool,
    all_good: bool,
    changed: bool,
}

#[pymethods]
impl Watched {
    fn cell_at(&self, py: Python<'_>, volts: f64) -> PyResult<usize> {
        let shown_v = self.shown_v.bind(py).readonly();
        Ok(shown_v.as_slice()?.iter().position(|v| volts.eq(v)).map_or(0, |index| index + 1))
    }
}

#[pyclass(module = "core_rs.protection")]
struct CellWatch {
    watch: core::CellWatch,
    all_good: Py<PyArray1<u8>>,
}

#[pymethods]
impl CellWatch {
    #[new]
    fn new(py: Python<'_>, levels: &Levels, cells: usize, floor_v: f64) -> Self {
        let all_good = PyArray1::from_vec(py, vec![core::GOOD; cells]).unbind();
        Self { watch: core::CellWatch::new(levels.0, cells, floor_v), all_good }
    }

    #[pyo3(signature = (elapsed_s, read_v, string_v, passed = 0.0))]
    fn step(
        &mut self,
        py: Python<'_>,
        elapsed_s: f64,
        read_v: Lent,
        string_v: f64,
        passed: f64,
    ) -> PyResult<Watched> {
        let context = core::Context { elapsed_s, string_v, passed };
        let verdict = self.watch.step(context, read_v.as_slice()?).map_err(value_error)?;
        let all_good = verdict.doubts.is_none();
        let (shown_v, trusted_v, quality) = match verdict.doubts {
            None => (read_v.share(), read_v.share(), self.all_good.clone_ref(py)),
            Some(doubts) => (
                PyArray1::from_slice(py, &doubts.shown_v).unbind(),
                PyArray1::from_slice(py, &doubts.trusted_v).unbind(),
                PyArray1::from_slice(py, &doubts.quality).unbind(),
            ),
        };
        let core::Verdict { extremes: core::Extremes { min_v, max_v, sum_v }, adds_up, changed, .. } =
            verdict;
        Ok(Watched { shown_v, trusted_v, quality, min_v, max_v, sum_v, adds_up, all_good, changed })
    }

    fn set_levels(&mut self, levels: &Levels) {
        self.watch.alarms.levels = levels.0;
    }

    fn expect_start_up(&mut self) {
        self.watch.expect_start_up();
    }

    fn resume(&mut self, level: PyReadonlyArray1<'_, i8>, fault: PyReadonlyArray1<'_, u8>) -> PyResult<()> {
        self.watch.resume(level.as_slice()?, fault.as_slice()?).map_err(value_error)
    }

    #[getter]
    fn level<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i8>> {
        PyArray1::from_slice(py, self.watch.alarms.level())
    }

    #[getter]
    fn fault<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u8>> {
        PyArray1::from_slice(py, self.watch.sensors.fault())
    }
}

#[pyclass(module = "core_rs.protection")]
struct Delay(core::Delay);

#[pymethods]
impl Delay {
    #[new]
    fn new(is_on: bool) -> Self {
        Self(core::Delay::new(is_on))
    }

    fn step(&mut self, elapsed_s: f64, found: Option<bool>, on_s: f64, off_s: f64) -> bool {
        self.0.step(elapsed_s, found, core::Timing { on_s, off_s })
    }

    #[getter]
    fn is_on(&self) -> bool {
        self.0.is_on()
    }
}

#[pyclass(frozen, get_all, module = "core_rs.protection")]
struct Heat {
    cells_c: Py<PyArray1<f64>>,
    min_c: f64,
    max_c: f64,
    assumed_min_c: f64,
    assumed_max_c: f64,
    sensors: usize,
    unread: usize,
    doubted: bool,
    level: (i8, usize, f64),
    rise: (i8, usize, f64),
}

#[pyclass(module = "core_rs.protection")]
struct HeatWatch {
    watch: core::HeatWatch,
    cells: usize,
}

#[pymethods]
impl HeatWatch {
    #[new]
    fn new(levels: &Levels, rise_limits: [f64; 2], cells: usize) -> Self {
        Self { watch: core::HeatWatch::new(levels.0, rise_limits), cells }
    }

    fn step(&mut self, py: Python<'_>, elapsed_s: f64, read_c: Lent) -> PyResult<Heat> {
        let core::Heat { min_c, max_c, assumed_min_c, assumed_max_c, unread, doubted, level, rise } =
            self.watch.step(elapsed_s, read_c.as_slice()?);
        let (shown_c, sensors) = (self.watch.shown_c(), self.watch.shown_c().len());
        let nearest = |cell| shown_c.get(cell * sensors / self.cells).copied().unwrap_or(f64::NAN);
        let cells_c = PyArray1::from_iter(py, (0..self.cells).map(nearest)).unbind();
        Ok(Heat {
            cells_c,
            min_c,
            max_c,
            assumed_min_c,
            assumed_max_c,
            sensors,
            unread,
            doubted,
            level,
            rise,
        })
    }

    fn set_levels(&mut self, levels: &Levels, rise_limits: [f64; 2]) {
        (self.watch.alarms.levels, self.watch.rise_limits) = (levels.0, rise_limits);
    }

    fn resume(&mut self, last_c: Vec<f64>, level: i8, doubted: Vec<usize>) {
        self.watch.resume(&last_c, level, &doubted);
    }

    fn resume_rise(&mut self, level: usize, sensor: usize) {
        self.watch.resume_rise(level, sensor);
    }

    #[getter]
    fn shown_c<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.watch.shown_c())
    }

    #[getter]
    fn doubted(&self) -> Vec<usize> {
        self.watch.doubted()
    }

    #[getter]
    fn last_c<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.watch.last_c())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<CellWatch>()?;
    module.add_class::<Delay>()?;
    module.add_class::<Heat>()?;
    module.add_class::<HeatWatch>()?;
    module.add_class::<LevelAlarm>()?;
    module.add_class::<Levels>()?;
    module.add_class::<Watched>()
}
