"""Sensor checks and level alarms. A level is -2 (low trip), -1, 0, 1 or 2 (high trip)."""

from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

__all__ = ["CellWatch", "LevelAlarm", "Levels", "Watched"]

@final
class Levels:
    def __new__(
        cls, thresholds: Sequence[float], deadband: float, warning_delay_s: float, trip_delay_s: float
    ) -> Levels:
        """`thresholds` are low trip, low, high and high trip. Raises `ValueError` unless they rise."""

@final
class LevelAlarm:
    def __new__(cls, levels: Levels, level: int) -> LevelAlarm: ...
    def step(self, elapsed_s: float, value: float) -> bool:
        """Whether the level changed. NaN neither raises nor clears."""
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
    def changed(self) -> bool:
        """`level` or `fault` changed."""

@final
class CellWatch:
    """One string's cell voltages, from what was read to quality, extremes and alarm levels."""

    def __new__(cls, levels: Levels, cells: int, floor_v: float) -> CellWatch: ...
    def step(self, elapsed_s: float, read_v: NDArray[np.float64], string_v: float) -> Watched: ...
    def set_levels(self, levels: Levels) -> None: ...
    def expect_start_up(self) -> None: ...
    def resume(self, level: NDArray[np.int8], fault: NDArray[np.uint8]) -> None: ...
    @property
    def level(self) -> NDArray[np.int8]: ...
    @property
    def fault(self) -> NDArray[np.uint8]:
        """Each cell's declared sensor fault, as a quality code."""
