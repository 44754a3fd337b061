"""Optimal balancing plans and the other pure balancing functions.

A bad argument raises `ValueError`. `cellward.plans` wraps and describes these.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "charge_voltage_limit",
    "discharge_voltage_limit",
    "plan_balancing",
    "switching_states",
    "three_phase_states",
]

_Column: TypeAlias = NDArray[np.float64]

def plan_balancing(
    method: str, capacity_ah: _Column, charge_ah: _Column, current_a: float, efficiency: float, align: str
) -> tuple[_Column, float, float, _Column]:
    """Each cell's change, the charge moved, the hours, and what each link draws."""

def charge_voltage_limit(cell_voltages_v: _Column, max_cell_v: float) -> float: ...
def discharge_voltage_limit(cell_voltages_v: _Column, min_cell_v: float) -> float: ...
def switching_states(modules: int, level: int, bridge: str) -> list[tuple[int, ...]]: ...
def three_phase_states(modules: int, levels: Sequence[int], bridge: str) -> list[tuple[int, int, int]]: ...
