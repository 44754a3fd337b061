//! `core_rs.balancing`

mod balancer;
mod board;
mod setup;

use numpy::PyArray1;
use pyo3::prelude::*;

type Column<'py, T = f64> = Bound<'py, PyArray1<T>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<balancer::PyBalancer>()?;
    module.add_class::<board::PyBoard>()?;
    module.add_class::<setup::PyMethod>()?;
    module.add_class::<setup::PySetup>()?;
    module.add_function(wrap_pyfunction!(setup::methods, module)?)
}
