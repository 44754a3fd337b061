"""Balancing in the live loop: the policy, and each method's controller and circuit.

A bad argument raises `ValueError`. `plant.balancing` and `simulator.balancer_board` wrap these.
"""

from collections.abc import Sequence
from typing import Literal, Protocol, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from core_rs.cells import CellModel, SimulatedCells

__all__ = ["Balancer", "Board", "Method", "Setup", "Study", "methods"]

_Column: TypeAlias = NDArray[np.float64]
_Codes: TypeAlias = NDArray[np.uint8]
_Value: TypeAlias = bool | float | str

class _Tuning(Protocol):
    """The engine's `Tuning` describes each."""

    scan_s: float
    lease_s: float
    sensor_tolerance_v: float
    deadband: float
    heat_budget_w: float
    reading_every_s: float
    settle_s: float

@final
class Method:
    """One registered balancing method."""

    def __new__(cls, name: str) -> Self: ...
    @property
    def name(self) -> str: ...
    @property
    def code(self) -> int:
        """Its number on the wire."""
    @property
    def about(self) -> str: ...
    @property
    def policies(self) -> list[str]:
        """The default first."""
    @property
    def actions(self) -> list[str]:
        """The name of each action code, from 0."""
    @property
    def current_a(self) -> float:
        """The default of that key."""
    @property
    def settings(self) -> list[tuple[str, _Value | None, str, str]]:
        """Each one's name, default (`None`: derived from the string), allowed values and description."""
    def check(self, policy: str, settings: dict[str, _Value]) -> None: ...

def methods() -> list[Method]: ...

@final
class Setup:
    """The string and its circuit, checked by the method."""

    def __new__(
        cls,
        method: str,
        *,
        cells: int,
        cells_per_module: int,
        capacity_ah: float,
        nominal_v: float,
        empty_v: float,
        full_v: float,
        current_a: float,
        settings: dict[str, _Value],
    ) -> Self: ...

@final
class Balancer:
    def __new__(cls, setup: Setup, tuning: _Tuning, model: CellModel, policy: str) -> Self: ...
    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: _Column,
        temperature_c: _Column,
        estimate: tuple[_Column, _Column, _Column],
        feedback: tuple[_Codes, _Column | None, Sequence[int]] | None,
        bounds: tuple[float, float, float, float],
        veto: int | None,
    ) -> None:
        """`estimate` is SoC and SoH in percent, and resistance in mΩ. `feedback` is actions, counters and
        report. `bounds` is the empty and full voltages, their deadband, and the temperature warning."""
    def command(self) -> tuple[_Codes, tuple[int, ...]] | None:
        """Actions and settings, or `None` when there is nothing to send."""
    def columns(self) -> tuple[NDArray[np.bool_], _Codes, _Column, _Codes, _Column, _Column, _Column]:
        """Copies of: working, action, current, reason, surplus, moved, hours left."""
    @property
    def reason(self) -> int: ...
    def totals(self) -> tuple[float, float, float, float, int, int]:
        """Usable, recoverable and moved Ah; hours left; a dead and an unasked cell, from 1, or 0."""
    def surplus_bounds_ah(self) -> tuple[_Column, _Column]: ...
    @property
    def policy(self) -> str: ...
    def choose_policy(self, name: str) -> None: ...
    def request_voltage(self, voltage_v: float | None) -> None: ...
    def save(self) -> bytes: ...
    def restore(self, saved: bytes) -> None: ...

@final
class Board:
    def __new__(cls, setup: Setup, seed: int) -> Self: ...
    def command(self, method: int, actions: _Codes, settings: Sequence[int], lease_s: float) -> None: ...
    def set_fault(self, index: int, fault: Literal["dead", "stuck"] | None) -> None: ...
    def step(self, dt_s: float, cells: SimulatedCells, current_a: float) -> None: ...
    def feedback(self) -> tuple[_Codes, _Column | None, list[int]]: ...
    def string_voltage_v(self, cell_voltage_v: _Column) -> float: ...
    @property
    def current_a(self) -> _Column:
        """Out of each cell through the balancer, in the last step."""
    @property
    def lost_wh(self) -> float:
        """Turned into heat so far."""
    @property
    def supplied_wh(self) -> float:
        """Taken so far from anywhere but the cells."""

@final
class Study:
    """The live loop on a copy of `cells`, closed in process and in long steps."""

    def __new__(
        cls,
        setup: Setup,
        tuning: _Tuning,
        model: CellModel,
        policy: str,
        cells: SimulatedCells,
        duty: tuple[_Column, _Column],
        bounds: tuple[float, float, float, float],
    ) -> Self:
        """`duty` is durations and currents, and repeats. Policy `ideal` is told the truth."""
    def advance(self, seconds: float) -> tuple[float, float]:
        """The true usable Ah then, and the Wh that the balancer has turned into heat so far."""
    @property
    def cells(self) -> SimulatedCells:
        """A copy of the truth."""
    @property
    def moved_ah(self) -> _Column:
        """The true net charge taken out of each cell so far."""
    def surplus_bounds_ah(self) -> tuple[_Column, _Column]:
        """What the ledger believes."""
