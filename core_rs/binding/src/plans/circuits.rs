//! The waveforms and switch states that a string controller's firmware has to produce.

use cellward_core::balancing::IDLE;
use cellward_core::balancing::physics::coil::{Pulse, Tolerances};
use cellward_core::balancing::physics::coil_switches::{Switch, TO_NEXT, TO_PREVIOUS, sequence};
use cellward_core::balancing::physics::signal;
use cellward_core::plans::Bridge;
use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::Column;
use crate::value_error;

const POINTS: usize = 100;

#[pyfunction]
fn coil_pulse<'py>(
    py: Python<'py>,
    pulse: [f64; 6],
    turn_off: &str,
    tolerances: [f64; 4],
) -> PyResult<(f64, f64, f64, f64, Column<'py>, Column<'py>)> {
    let [inductance_h, resistance_ohm, diode_v, source_v, sink_v, on_s] = pulse;
    let pulse = Pulse { inductance_h, partner_h: 0.0, resistance_ohm, diode_v, source_v, sink_v, on_s };
    let [inductance, resistance, voltage, timing] = tolerances;
    let tolerances = Tolerances { inductance, resistance, voltage, timing };
    let turn_off = pulse.check().and(tolerances.check()).and(turn_off.parse()).map_err(value_error)?;
    let freewheel_s = pulse.freewheel_s(turn_off, &tolerances);
    let (done, (time_s, current_a)) = (pulse.transfer(freewheel_s), pulse.waveform(freewheel_s, POINTS));
    Ok((
        freewheel_s,
        done.peak_a,
        done.drawn_c,
        done.delivered_c,
        time_s.into_pyarray(py),
        current_a.into_pyarray(py),
    ))
}

#[pyfunction]
fn coil_switches(cell: u32, to_previous: bool, to_next: bool, first_switches: bool) -> Vec<Vec<Switch>> {
    sequence(
        cell as usize,
        (u8::from(to_previous) * TO_PREVIOUS) | (u8::from(to_next) * TO_NEXT),
        first_switches,
    )
}

#[pyfunction]
fn ac_bus_switches(command: &str, signal_high: bool) -> PyResult<(bool, bool)> {
    let action = match command {
        "idle" => IDLE,
        "charge" => signal::CHARGE,
        "discharge" => signal::DISCHARGE,
        _ => {
            return Err(PyValueError::new_err(format!(
                "command must be charge, discharge or idle, not {command:?}"
            )));
        }
    };
    Ok(signal::closed(action, signal_high).into())
}

#[pyfunction]
fn bridge_switches(output: i64, bridge: &str) -> PyResult<Vec<u16>> {
    let kind: Bridge = bridge.parse().map_err(value_error)?;
    if !(kind.lowest().into()..=1).contains(&output) {
        return Err(PyValueError::new_err(format!(
            "a {bridge} bridge gives from {} to 1, not {output}",
            kind.lowest()
        )));
    }
    Ok(kind.closed(output as i8).iter().copied().map(u16::from).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(coil_pulse, module)?)?;
    module.add_function(wrap_pyfunction!(coil_switches, module)?)?;
    module.add_function(wrap_pyfunction!(ac_bus_switches, module)?)?;
    module.add_function(wrap_pyfunction!(bridge_switches, module)?)
}
