"""Cellward: the open SCADA stack for grid-tied battery storage.

What this module exports is the public Python API, and `api` holds it. `commands` is the command line, and
`service` the running product.
"""

# ruff: noqa: E402 (the guard comes before the imports that it guards)

from typing import TYPE_CHECKING

from cellward import shadowing

shadowing.guard_imports()

from cellward.api.cell_models import CellModel, estimate_soc, fit_cell_model, load_cell_model, save_cell_model
from cellward.api.circuits import (
    CoilPulse,
    CoilTolerances,
    ac_bus_switches,
    bridge_switches,
    coil_pulse,
    coil_switches,
)
from cellward.api.plans import (
    Plan,
    charge_voltage_limit,
    discharge_voltage_limit,
    plan_balancing,
    stepped_sine,
    switching_states,
    three_phase_states,
)
from plant import InputError
from plant.support.moved import keep_importable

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

keep_importable(
    {f"cellward.{name}": f"cellward.api.{name}" for name in ("cell_models", "circuits", "fitting", "plans")}
    | {"cellward.comparison": "cellward.commands.parts.comparison"}
)


def __getattr__(name: str) -> object:
    """`History` loads on first use, so that the command line starts without Arrow."""
    if name != "History":
        raise AttributeError(f"module 'cellward' has no attribute {name!r}")
    shadowing.require_ours("historian")  # a notebook may have gained the file since `import cellward`
    from historian import History

    return History
