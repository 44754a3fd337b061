"""A small, watched charge for a string that has tripped on undervoltage."""

import math

import numpy as np

from core_rs.protection import Delay
from plant.columns import Floats
from plant.config import Limits

RATE_C = 0.05
LONGEST_S = 1800.0
RISE_EVERY_S, RISE_V, FALL_V = 300.0, 0.005, 0.05
CURRENT_MARGIN = 1.2


class Recovery:
    def __init__(self, capacity_ah: float) -> None:
        self.current_a = RATE_C * capacity_ah
        self.lowest_v = math.nan
        """Since the trip. Cells rebound, so only this tells whether one was harmed."""
        self.is_running = False

    def watch(self, min_v: float, is_under: bool, limits: Limits) -> None:
        """`is_under` while the trip is latched. The samples that led up to it count too."""
        if is_under or min_v <= limits.cell_low_trip_v:
            self.lowest_v = float(np.fmin(self.lowest_v, min_v))
        elif min_v > limits.cell_low_v:
            self.lowest_v = math.nan

    def harm(self, limits: Limits) -> str | None:
        if self.lowest_v < limits.recovery_floor_v:
            return (
                f"a cell has been down to {self.lowest_v:.3f} V, below {limits.recovery_floor_v:g} V. "
                "It may short when charged: replace its module"
            )
        return None

    def start(self, cells_v: Floats) -> None:
        self.is_running, self._ran_s, self._overcurrent = True, 0.0, Delay(False)
        self._marked_s, self._marks_v = 0.0, cells_v

    def step(self, elapsed_s: float, cells_v: Floats, current_a: float, limits: Limits) -> str | None:
        """Why it must end now, if it must."""
        self._ran_s += elapsed_s
        is_over = abs(current_a) > CURRENT_MARGIN * self.current_a
        if self._overcurrent.step(elapsed_s, is_over, limits.trip_delay_s, 0.0):
            return f"{abs(current_a):.1f} A flowed"
        if cells_v.min() >= limits.discharge_taper_v:
            return "every cell has recovered. Reset the trip, and connect"
        if self._ran_s >= LONGEST_S:
            return f"its {LONGEST_S / 60:g} minutes are over"
        is_due = self._ran_s - self._marked_s >= RISE_EVERY_S
        is_low = self._marks_v <= max(limits.cell_empty_v, self._marks_v.min())
        lagging = is_low & (cells_v - self._marks_v < (RISE_V if is_due else -FALL_V))
        if lagging.any():
            return f"cell {lagging.argmax() + 1} does not rise"
        if is_due:
            self._marked_s, self._marks_v = self._ran_s, cells_v
        return None
