"""Balancing plans, voltage limits and the states of switched modules, for scripts and notebooks.

An argument that is out of range, not a number or of the wrong length raises `ValueError`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellward.api.arguments import as_column, as_whole
from core_rs import plans as core

__all__ = [
    "Plan",
    "charge_voltage_limit",
    "discharge_voltage_limit",
    "plan_balancing",
    "stepped_sine",
    "switching_states",
    "three_phase_states",
]


@dataclass(frozen=True, eq=False, slots=True)
class Plan:
    delta_ah: NDArray[np.float64]
    """Each cell's net change."""
    moved_ah: float
    """The total drawn from sources. For `ac_bus`, the sum of the sizes of the changes."""
    hours: float
    """The busiest channel's time."""
    link_ah: NDArray[np.float64]
    """For `inductive`, what each link draws from its source: positive towards the next cell. Else empty."""


def plan_balancing(
    method: str,
    capacity_ah: ArrayLike,
    charge_ah: ArrayLike,
    current_a: float = 2.0,
    efficiency: float = 0.92,
    align: str = "top",
) -> Plan:
    """The plan that moves the least charge with a `passive`, `inductive` or `ac_bus` balancer.

    With `align="top"` all cells end equally far from full. With `align="window"` they move only as far as
    makes the smallest cell's whole capacity usable. `efficiency` is that of an inductive link.
    """
    capacities, charges = as_column("capacity_ah", capacity_ah), as_column("charge_ah", charge_ah)
    return Plan(*core.plan_balancing(method, capacities, charges, current_a, efficiency, align))


def charge_voltage_limit(cell_voltages_v: ArrayLike, max_cell_v: float) -> float:
    """The string voltage at which the highest cell reaches `max_cell_v`, if all cells rise alike."""
    return core.charge_voltage_limit(as_column("cell_voltages_v", cell_voltages_v), max_cell_v)


def discharge_voltage_limit(cell_voltages_v: ArrayLike, min_cell_v: float) -> float:
    """The string voltage at which the lowest cell reaches `min_cell_v`, if all cells fall alike."""
    return core.discharge_voltage_limit(as_column("cell_voltages_v", cell_voltages_v), min_cell_v)


def switching_states(modules: int, level: int, bridge: str = "full") -> list[tuple[int, ...]]:
    """Every tuple of module outputs that adds up to `level`: -1, 0 or +1, or for a `half` bridge 0 or +1.

    A level out of reach has none. More than 20 million outputs in all are refused.
    """
    return core.switching_states(as_whole("modules", modules), as_whole("level", level), bridge)


def three_phase_states(
    modules: int, levels: Sequence[int], bridge: str = "full"
) -> list[tuple[int, int, int]]:
    """The levels of three strings that give the same voltages between the phases as `levels` do."""
    if len(levels) != 3:
        raise ValueError(f"levels has {len(levels)} values, but there are 3 phases")
    whole_levels = [as_whole("levels", level) for level in levels]
    return core.three_phase_states(as_whole("modules", modules), whole_levels, bridge)


def stepped_sine(
    modules: int,
    amplitude: float,
    soc: ArrayLike = (0.5, 0.5, 0.5),
    *,
    lag_deg: float = 0.0,
    steps: int = 120,
    bridge: str = "full",
) -> NDArray[np.int64]:
    """The levels of three strings through one period of a three-phase sine, a row for each step.

    `amplitude` is a phase's peak in module voltages, and its current lags by `lag_deg`: 0 to discharge and
    180 to charge. The strings' common offset is chosen to even out their `soc`.
    """
    socs = as_column("soc", soc).tolist()
    if len(socs) != 3:
        raise ValueError(f"soc has {len(socs)} values, but there are 3 strings")
    modules, steps = as_whole("modules", modules), as_whole("steps", steps)
    return np.array(
        core.stepped_sine(modules, amplitude, socs, math.radians(lag_deg), steps, bridge), np.int64
    )
