//! The thin layer between Python and `cellward-core`: it borrows arrays and maps errors. Long calls
//! release the GIL; the steps of a scan keep it.

// PyO3 hands arguments over by value, and the errors are described in the `.pyi` files.
#![allow(clippy::needless_pass_by_value, clippy::missing_errors_doc)]

mod balancing;
mod cells;
mod lent;
mod plans;
mod protection;

use cellward_core::Invalid;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn value_error(invalid: Invalid) -> PyErr {
    PyValueError::new_err(invalid.0)
}

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

/// Importing this makes each area importable as `core_rs.<area>`, with its own `.pyi`.
#[pymodule]
fn _native(native: &Bound<'_, PyModule>) -> PyResult<()> {
    let areas: [(&str, Register); 4] = [
        ("balancing", balancing::register),
        ("cells", cells::register),
        ("plans", plans::register),
        ("protection", protection::register),
    ];
    let modules = native.py().import("sys")?.getattr("modules")?;
    for (name, register) in areas {
        let path = format!("core_rs.{name}");
        let area = PyModule::new(native.py(), &path)?;
        register(&area)?;
        native.add(name, &area)?;
        modules.set_item(path, area)?;
    }
    Ok(())
}
