"""Temperatures, from the sensors that a controller has to one value per cell."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from plant.columns import Floats, nearest_sensor

PLAUSIBLE_C = (-60.0, 200.0)


@dataclass(frozen=True, slots=True)
class Temperatures:
    cells_c: Floats
    min_c: float = math.nan
    max_c: float = math.nan
    sensors: int = 0
    unread: int = 0
    """Sensors that gave no reading."""

    @classmethod
    def unknown(cls, cells: int) -> Self:
        return cls(np.full(cells, np.nan))

    @classmethod
    def from_sensors(cls, read_c: Floats, cells: int) -> Self:
        if not len(read_c):
            return cls.unknown(cells)
        min_c, max_c = float(np.fmin.reduce(read_c)), float(np.fmax.reduce(read_c))
        low_c, high_c = PLAUSIBLE_C
        if min_c < low_c or max_c > high_c:
            return cls.from_sensors(np.where((read_c < low_c) | (read_c > high_c), np.nan, read_c), cells)
        unread = int(np.count_nonzero(np.isnan(read_c)))
        return cls(read_c[nearest_sensor(cells, len(read_c))], min_c, max_c, len(read_c), unread)

    @property
    def all_failed(self) -> bool:
        return self.sensors > 0 and math.isnan(self.max_c)

    @property
    def first_unread_cell(self) -> int:
        return int(np.argmax(np.isnan(self.cells_c))) + 1

    def cell_at(self, value_c: float) -> int:
        """The first cell, from 1, whose sensor reads nearest to this."""
        return int(np.argmin(np.nan_to_num(np.abs(self.cells_c - value_c), nan=np.inf))) + 1
