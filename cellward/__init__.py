"""Cellward: the open SCADA stack for grid-tied battery storage. This package is its public Python API."""

from typing import TYPE_CHECKING

from cellward.cell_models import CellModel, estimate_soc, fit_cell_model, load_cell_model, save_cell_model
from cellward.circuits import (
    CoilPulse,
    CoilTolerances,
    ac_bus_switches,
    bridge_switches,
    coil_pulse,
    coil_switches,
)
from cellward.plans import (
    Plan,
    charge_voltage_limit,
    discharge_voltage_limit,
    plan_balancing,
    stepped_sine,
    switching_states,
    three_phase_states,
)
from plant import InputError

if TYPE_CHECKING:
    from historian import History

__all__ = [
    "CellModel",
    "CoilPulse",
    "CoilTolerances",
    "History",
    "InputError",
    "Plan",
    "ac_bus_switches",
    "bridge_switches",
    "charge_voltage_limit",
    "coil_pulse",
    "coil_switches",
    "discharge_voltage_limit",
    "estimate_soc",
    "fit_cell_model",
    "load_cell_model",
    "plan_balancing",
    "save_cell_model",
    "stepped_sine",
    "switching_states",
    "three_phase_states",
]


def __getattr__(name: str) -> object:
    """`History` loads on first use, so that the command line starts without Arrow."""
    if name != "History":
        raise AttributeError(f"module 'cellward' has no attribute {name!r}")
    from historian import History

    return History
