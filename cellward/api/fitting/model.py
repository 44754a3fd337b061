"""Puts the two tests together as a model."""

import json

import numpy as np

from cellward.api.fitting.dynamic import fit_circuit
from cellward.api.fitting.run import Run
from cellward.api.fitting.slow import SOC, Branch, branches
from core_rs.cells import CellModel
from plant.cell_models import CHEMISTRIES
from plant.columns import Floats
from plant.support.errors import InputError

MIN_ERROR_V = 0.005
"""However well one test is matched, another day and another cell will differ by this much."""
MAX_ERROR_V = 0.1
MIN_RISE_V = 2e-5
"""From one point of the curve to the next, so that it can be turned round."""


def fit_model(slow: Run, dynamic: Run, chemistry: str | None = None) -> CellModel:
    """What two tests at one temperature cannot show comes from the chemistry's built-in model.

    The dynamic test ends where its clock first restarts.
    """
    discharge, charge = branches(slow)
    built_in = CellModel.built_in(chemistry or _chemistry(slow.name, discharge))
    if dynamic.restarts:
        dynamic = dynamic.first(dynamic.restarts[0])
    factor = np.array([built_in.resistance_factor(celsius) for celsius in dynamic.temperature_c.tolist()])
    circuit = fit_circuit(dynamic, discharge, charge, np.nan_to_num(factor, nan=1.0))
    if circuit.error_v > MAX_ERROR_V:
        raise InputError(
            f"{dynamic.name}: the best model misses its voltage by {circuit.error_v:.2f} V. "
            f"Check that it starts full, and is of the same cell as {slow.name}."
        )
    low_v, high_v = (
        _rising(leg.voltage_v + leg.current_a * circuit.total_ohm) for leg in (discharge, charge)
    )
    curve = np.c_[SOC, (high_v + low_v) / 2, (high_v - low_v) / 2].clip(min=0).round(6)
    fitted = {
        "capacity_ah": _rounded(discharge.moved_ah),
        "series_ohm": _rounded(circuit.series_ohm),
        "rc": [{"ohm": _rounded(ohm), "tau_s": tau_s} for ohm, tau_s in [*circuit.rc, (0, 1), (0, 1)][:2]],
        "hysteresis_rate": circuit.hysteresis_rate,
        "error_v": _rounded(max(circuit.error_v, MIN_ERROR_V)),
        "curve": [
            {"soc": soc, "ocv_v": ocv_v, "hysteresis_v": gap_v} for soc, ocv_v, gap_v in curve.tolist()
        ],
    }
    try:
        return CellModel(json.dumps(json.loads(built_in.to_json()) | fitted))
    except ValueError as error:
        raise InputError(
            f"{slow.name} and {dynamic.name} give no usable model: {error}. Check the units."
        ) from None


def _chemistry(name: str, discharge: Branch) -> str:
    low_v, middle_v, high_v = np.interp([0.2, 0.5, 0.8], SOC, discharge.voltage_v)
    if 3.1 < middle_v < 3.4 and high_v - low_v < 0.25:
        return "lfp"
    if middle_v > 3.4:
        return "nmc"
    if middle_v < 2.6 and high_v - low_v > 0.6:
        return "ultracap"
    raise InputError(
        f"{name}: a cell with {middle_v:.2f} V at half charge is of no kind that Cellward knows. "
        f"Name the nearest chemistry ({', '.join(CHEMISTRIES)}), and set the string's limits yourself."
    )


def _rising(voltage_v: Floats) -> Floats:
    """Levels out the dips that noise and relaxation leave on a plateau."""
    from_below, from_above = np.maximum.accumulate(voltage_v), np.minimum.accumulate(voltage_v[::-1])[::-1]
    tilt_v = np.linspace(-0.5, 0.5, len(SOC)) * MIN_RISE_V * len(SOC)
    return np.asarray((from_below + from_above) / 2 + tilt_v)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
