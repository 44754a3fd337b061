//! `core_rs.plans`

mod circuits;

use cellward_core::plans;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::value_error;

type Column<'py> = Bound<'py, PyArray1<f64>>;

#[pyfunction]
fn plan_balancing<'py>(
    py: Python<'py>,
    method: &str,
    capacity_ah: PyReadonlyArray1<f64>,
    charge_ah: PyReadonlyArray1<f64>,
    current_a: f64,
    efficiency: f64,
    align: &str,
) -> PyResult<(Column<'py>, f64, f64, Column<'py>)> {
    let (capacity_ah, charge_ah) = (capacity_ah.as_slice()?, charge_ah.as_slice()?);
    let plan = py
        .detach(|| {
            plans::plan_balancing(
                method.parse()?,
                capacity_ah,
                charge_ah,
                current_a,
                efficiency,
                align.parse()?,
            )
        })
        .map_err(value_error)?;
    Ok((plan.delta_ah.into_pyarray(py), plan.moved_ah, plan.hours, plan.link_ah.into_pyarray(py)))
}

#[pyfunction]
fn charge_voltage_limit(cell_voltages_v: PyReadonlyArray1<f64>, max_cell_v: f64) -> PyResult<f64> {
    plans::charge_voltage_limit(cell_voltages_v.as_slice()?, max_cell_v).map_err(value_error)
}

#[pyfunction]
fn discharge_voltage_limit(cell_voltages_v: PyReadonlyArray1<f64>, min_cell_v: f64) -> PyResult<f64> {
    plans::discharge_voltage_limit(cell_voltages_v.as_slice()?, min_cell_v).map_err(value_error)
}

#[pyfunction]
fn switching_states<'py>(
    py: Python<'py>,
    modules: i64,
    level: i64,
    bridge: &str,
) -> PyResult<Vec<Bound<'py, PyTuple>>> {
    let states =
        py.detach(|| plans::switching_states(modules, level, bridge.parse()?)).map_err(value_error)?;
    states.chunks(modules as usize).map(|state| PyTuple::new(py, state)).collect()
}

#[pyfunction]
fn three_phase_states(modules: i64, levels: [i32; 3], bridge: &str) -> PyResult<Vec<(i64, i64, i64)>> {
    let states = bridge.parse().and_then(|bridge| plans::three_phase_states(modules, levels, bridge));
    Ok(states.map_err(value_error)?.into_iter().map(Into::into).collect())
}

#[pyfunction]
fn stepped_sine(
    modules: i64,
    amplitude: f64,
    soc: [f64; 3],
    lag_rad: f64,
    steps: i64,
    bridge: &str,
) -> PyResult<Vec<[i64; 3]>> {
    let levels = bridge
        .parse()
        .and_then(|bridge| plans::stepped_sine(modules, amplitude, soc, lag_rad, steps, bridge));
    levels.map_err(value_error)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(plan_balancing, module)?)?;
    module.add_function(wrap_pyfunction!(charge_voltage_limit, module)?)?;
    module.add_function(wrap_pyfunction!(discharge_voltage_limit, module)?)?;
    module.add_function(wrap_pyfunction!(switching_states, module)?)?;
    module.add_function(wrap_pyfunction!(three_phase_states, module)?)?;
    module.add_function(wrap_pyfunction!(stepped_sine, module)?)?;
    circuits::register(module)
}
