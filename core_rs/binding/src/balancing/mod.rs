//! `core_rs.balancing`

mod balancer;
mod board;
mod setup;
mod study;

use cellward_core::balancing::Bounds;
use numpy::PyArray1;
use pyo3::prelude::*;

type Column<'py, T = f64> = Bound<'py, PyArray1<T>>;

fn bounds_from((empty_v, full_v, deadband_v, hot_c): (f64, f64, f64, f64)) -> Bounds {
    Bounds { empty_v, full_v, deadband_v, hot_c }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<balancer::PyBalancer>()?;
    module.add_class::<board::PyBoard>()?;
    module.add_class::<setup::PyMethod>()?;
    module.add_class::<setup::PySetup>()?;
    module.add_class::<study::PyStudy>()?;
    module.add_function(wrap_pyfunction!(setup::methods, module)?)
}
