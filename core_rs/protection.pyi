"""Sensor checks and level alarms. A level is -2 (low trip), -1, 0, 1 or 2 (high trip)."""

from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

__all__ = ["CellWatch", "Delay", "Heat", "HeatWatch", "LevelAlarm", "Levels", "Watched"]

@final
class Levels:
    def __new__(
        cls,
        thresholds: Sequence[float],
        deadband: float,
        warning_delay_s: float,
        trip_delay_s: float,
        clear_delay_s: float = 0.0,
    ) -> Levels:
        """`thresholds` are low trip, low, high and high trip. Raises `ValueError` unless they rise."""

@final
class LevelAlarm:
    def __new__(cls, levels: Levels, level: int) -> LevelAlarm: ...
    def step(self, elapsed_s: float, value: float) -> bool:
        """Whether the level changed. NaN neither raises nor clears."""
    def set_levels(self, levels: Levels) -> None: ...
    @property
    def level(self) -> int: ...

@final
class Watched:
    """When every cell is good, the voltage columns are the very array that was given."""

    @property
    def shown_v(self) -> NDArray[np.float64]:
        """NaN where there is no reading."""
    @property
    def trusted_v(self) -> NDArray[np.float64]:
        """NaN unless the quality is good."""
    @property
    def quality(self) -> NDArray[np.uint8]: ...
    @property
    def min_v(self) -> float: ...
    @property
    def max_v(self) -> float: ...
    def cell_at(self, volts: float) -> int:
        """The first cell, from 1, that shows this voltage; or 0."""
    @property
    def sum_v(self) -> float: ...
    @property
    def adds_up(self) -> bool:
        """False when the cells' sum is far from the string's voltage."""
    @property
    def all_good(self) -> bool: ...
    @property
    def changed(self) -> bool:
        """`level` or `fault` changed."""

@final
class CellWatch:
    """One string's cell voltages, from what was read to quality, extremes and alarm levels."""

    def __new__(cls, levels: Levels, cells: int, floor_v: float) -> CellWatch: ...
    def step(
        self, elapsed_s: float, read_v: NDArray[np.float64], string_v: float, passed: float = 0.0
    ) -> Watched:
        """`passed` is the charge that has passed either way since the last step, in capacities."""
    def set_levels(self, levels: Levels) -> None: ...
    def expect_start_up(self) -> None: ...
    def resume(self, level: NDArray[np.int8], fault: NDArray[np.uint8]) -> None: ...
    @property
    def level(self) -> NDArray[np.int8]: ...
    @property
    def fault(self) -> NDArray[np.uint8]:
        """Each cell's declared sensor fault, as a quality code."""

@final
class Delay:
    """It counts up while a fault is there, and down at half the rate while it is not."""

    def __new__(cls, is_on: bool) -> Delay: ...
    def step(self, elapsed_s: float, found: bool | None, on_s: float, off_s: float) -> bool:
        """Whether it is on. `None` is no reading, which neither raises nor clears."""
    @property
    def is_on(self) -> bool: ...

@final
class Heat:
    """Extremes are NaN when there is none."""

    @property
    def cells_c(self) -> NDArray[np.float64]:
        """At each cell's sensor, when those are spread evenly along the string."""
    @property
    def min_c(self) -> float: ...
    @property
    def max_c(self) -> float: ...
    @property
    def assumed_min_c(self) -> float:
        """With the last reading of each sensor that has failed."""
    @property
    def assumed_max_c(self) -> float: ...
    @property
    def sensors(self) -> int:
        """The most that the controller ever counted."""
    @property
    def unread(self) -> int: ...
    @property
    def doubted(self) -> bool:
        """A sensor that used to work reads like a fire, and nothing bears it out."""
    @property
    def level(self) -> tuple[int, int, float]:
        """The worst level of any sensor, that sensor's index, and its last reading."""
    @property
    def rise(self) -> tuple[int, int, float]:
        """The same for the rate of rise, in K a minute."""

@final
class HeatWatch:
    """One string's temperature sensors. `rise_limits` are the warning and the trip, in K a minute."""

    def __new__(cls, levels: Levels, rise_limits: Sequence[float], cells: int) -> HeatWatch: ...
    def step(self, elapsed_s: float, read_c: NDArray[np.float64]) -> Heat: ...
    def set_levels(self, levels: Levels, rise_limits: Sequence[float]) -> None: ...
    def resume(self, last_c: Sequence[float], level: int, doubted: Sequence[int]) -> None:
        """Take up the readings from before a restart, and their levels up to `level`."""
    def resume_rise(self, level: int, sensor: int) -> None:
        """After `resume`: this sensor's rate of rise had reached `level`."""
    @property
    def shown_c(self) -> NDArray[np.float64]:
        """Each sensor's present reading, or NaN."""
    @property
    def doubted(self) -> list[int]:
        """The sensors whose last word was like a fire, with nothing to bear it out."""
    @property
    def last_c(self) -> NDArray[np.float64]:
        """Each sensor's last reading, or NaN if it never gave one."""
