"""The per-scan arithmetic of the cell voltage alarms, in NumPy: the core's peer.

Every array is strings by cells. Like the core, it works out levels only for a string with a cell outside
the warnings. It leaves out sensor faults, which the core looks into only after a reading that cannot be
true.
"""

import numpy as np

from plant.columns import Floats
from plant.config.limits import Limits


def thresholds_of(limits: Limits) -> tuple[float, float, float, float]:
    return limits.cell_low_trip_v, limits.cell_low_v, limits.cell_high_v, limits.cell_high_trip_v


class NumpyAlarms:
    def __init__(self, limits: Limits, floor_v: float, strings: int, cells: int) -> None:
        self._limits, self._floor_v = limits, floor_v
        self.level, self._reached = np.zeros((2, strings, cells), np.int8)
        self._warning_s, self._trip_s, self._previous_v = np.zeros((3, strings, cells))
        self._quiet = np.ones(strings, bool)

    def step(self, elapsed_s: float, read_v: Floats, string_v: Floats) -> Floats:
        """Returns the voltages that can be trusted."""
        min_v, max_v = read_v.min(axis=1), read_v.max(axis=1)
        self.adds_up = abs(read_v.sum(axis=1) - string_v) <= 0.05 * abs(string_v)
        self.healthy = (min_v >= self._floor_v) & (max_v <= 5) & (max_v - min_v < 0.2)
        np.copyto(self._previous_v, read_v)
        outside = (min_v <= self._limits.cell_low_v) | (max_v >= self._limits.cell_high_v)
        rows = np.flatnonzero(outside | ~self._quiet)
        if rows.size:
            self._step_levels(elapsed_s, rows, read_v[rows])
        return read_v

    def _step_levels(self, elapsed_s: float, rows: np.ndarray, volts: Floats) -> None:
        limits, held, before = self._limits, self.level[rows], self._reached[rows]
        (low_trip_v, low_v, high_v, high_trip_v), slack_v = thresholds_of(limits), limits.cell_deadband_v
        reached = (
            (volts >= high_trip_v - slack_v * (held == 2)).astype(np.int8)
            + (volts >= high_v - slack_v * (held >= 1))
            - (volts <= low_trip_v + slack_v * (held == -2))
            - (volts <= low_v + slack_v * (held <= -1))
        )
        warning_s = self._warning_s[rows] = (self._warning_s[rows] + elapsed_s) * (reached * before >= 1)
        trip_s = self._trip_s[rows] = (self._trip_s[rows] + elapsed_s) * (reached * before == 4)
        trip = (abs(reached) == 2) & ((held == reached) | (trip_s >= limits.trip_delay_s))
        warning = (reached * held >= 1) | (warning_s >= limits.warning_delay_s)
        self._reached[rows], self.level[rows] = reached, np.where(trip, reached, np.sign(reached) * warning)
        self._quiet[rows] = ~reached.any(axis=1)
