//! A column that Python lends for the length of one step of a scan.
//!
//! Such a step takes microseconds. Handing the GIL over costs more, as another thread may then keep it
//! for milliseconds, and `PyReadonlyArray1`'s register of borrows would add a tenth to the step.

use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

/// Only for a call that keeps the GIL, runs no Python code while it reads, and writes to no array.
pub struct Lent<'a, 'py, T = f64>(Borrowed<'a, 'py, PyArray1<T>>);

impl<'a, 'py, T: Element + 'a> FromPyObject<'a, 'py> for Lent<'a, 'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(object.cast()?))
    }
}

impl<T: Element> Lent<'_, '_, T> {
    pub fn as_slice(&self) -> PyResult<&[T]> {
        // SAFETY: the one mutable borrow of an array in this crate, in `Estimator.step`, begins and ends
        // under the GIL, which the caller holds.
        Ok(unsafe { self.0.as_slice() }?)
    }

    pub fn share(&self) -> Py<PyArray1<T>> {
        self.0.to_owned().unbind()
    }
}
