"""Balancing plans and the arithmetic of the balancing circuits, for scripts and notebooks.

An argument that is out of range, not a number or of the wrong length raises `ValueError`.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core_rs import plans as core

__all__ = [
    "Plan",
    "charge_voltage_limit",
    "discharge_voltage_limit",
    "plan_balancing",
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
    capacities, charges = _column("capacity_ah", capacity_ah), _column("charge_ah", charge_ah)
    return Plan(*core.plan_balancing(method, capacities, charges, current_a, efficiency, align))


def charge_voltage_limit(cell_voltages_v: ArrayLike, max_cell_v: float) -> float:
    """The string voltage at which the highest cell reaches `max_cell_v`, if all cells rise alike."""
    return core.charge_voltage_limit(_column("cell_voltages_v", cell_voltages_v), max_cell_v)


def discharge_voltage_limit(cell_voltages_v: ArrayLike, min_cell_v: float) -> float:
    """The string voltage at which the lowest cell reaches `min_cell_v`, if all cells fall alike."""
    return core.discharge_voltage_limit(_column("cell_voltages_v", cell_voltages_v), min_cell_v)


def switching_states(modules: int, level: int, bridge: str = "full") -> list[tuple[int, ...]]:
    """Every tuple of module outputs that adds up to `level`: -1, 0 or +1, or for a `half` bridge 0 or +1.

    A level out of reach has none. More than 20 million outputs in all are refused.
    """
    return core.switching_states(_whole("modules", modules), _whole("level", level), bridge)


def three_phase_states(
    modules: int, levels: Sequence[int], bridge: str = "full"
) -> list[tuple[int, int, int]]:
    """The levels of three strings that give the same voltages between the phases as `levels` do."""
    if len(levels) != 3:
        raise ValueError(f"levels has {len(levels)} values, but there are 3 phases")
    whole_levels = [_whole("levels", level) for level in levels]
    return core.three_phase_states(_whole("modules", modules), whole_levels, bridge)


def _column(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        column = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a list of numbers: {error}") from None
    if column.ndim != 1:
        raise ValueError(
            f"{name} must be a flat list with a number for each cell, not of shape {column.shape}"
        )
    return column if column.flags.aligned else column.copy()


def _whole(name: str, value: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}") from None
    if abs(whole) >= 2**31:
        raise ValueError(f"{name} is too large: {whole}")
    return whole
