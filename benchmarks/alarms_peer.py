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


class _Delays:
    def __init__(self, strings: int, cells: int) -> None:
        self.count_s, self._clear_s = np.zeros((2, strings, cells), np.float32)
        self._counting, self._on = np.zeros((2, strings, cells), bool)

    def step(
        self, elapsed_s: float, rows: np.ndarray, found: np.ndarray, on_s: float, off_s: float
    ) -> np.ndarray:
        change_s = min(elapsed_s, on_s) * np.where(self._counting[rows], 1.0, -0.5)
        count_s = self.count_s[rows] = np.clip(self.count_s[rows] + change_s, 0, 2 * on_s)
        clear_s = self._clear_s[rows] = (self._clear_s[rows] + min(elapsed_s, off_s / 2)) * ~found
        on = self._on[rows] = np.where(
            found, self._on[rows] | (count_s >= on_s), self._on[rows] & (clear_s < off_s)
        )
        self._counting[rows] = found
        return on


class NumpyAlarms:
    def __init__(self, limits: Limits, floor_v: float, strings: int, cells: int) -> None:
        self._limits, self._floor_v = limits, floor_v
        self.level = np.zeros((strings, cells), np.int8)
        self._previous_v, self._passed = np.zeros((strings, cells)), np.zeros((strings, cells), np.float32)
        self._warning, self._trip = _Delays(strings, cells), _Delays(strings, cells)
        self._quiet = np.ones(strings, bool)

    def step(self, elapsed_s: float, read_v: Floats, string_v: Floats, passed: float = 0.0) -> Floats:
        """Returns the voltages that can be trusted."""
        min_v, max_v = read_v.min(axis=1), read_v.max(axis=1)
        self.adds_up = abs(read_v.sum(axis=1) - string_v) <= 0.05 * abs(string_v)
        self.healthy = (min_v >= self._floor_v) & (max_v <= 5) & (max_v - min_v < 0.2)
        self._passed += np.float32(passed)
        self._passed *= read_v == self._previous_v
        self.frozen = (self._passed.max(axis=1) >= 0.5) | (self._passed.min(axis=1) >= 0.2)
        np.copyto(self._previous_v, read_v)
        outside = (min_v <= self._limits.cell_low_v) | (max_v >= self._limits.cell_high_v)
        rows = np.flatnonzero(outside | ~self._quiet)
        if rows.size:
            self._step_levels(elapsed_s, rows, read_v[rows])
        return read_v

    def _step_levels(self, elapsed_s: float, rows: np.ndarray, volts: Floats) -> None:
        limits, held = self._limits, self.level[rows]
        (low_trip_v, low_v, high_v, high_trip_v), slack_v = thresholds_of(limits), limits.cell_deadband_v
        reached = (
            (volts >= high_trip_v - slack_v * (held == 2)).astype(np.int8)
            + (volts >= high_v - slack_v * (held >= 1))
            - (volts <= low_trip_v + slack_v * (held == -2))
            - (volts <= low_v + slack_v * (held <= -1))
        )
        trips = self._trip.step(elapsed_s, rows, abs(reached) == 2, limits.trip_delay_s, limits.clear_delay_s)
        warns = self._warning.step(
            elapsed_s, rows, reached != 0, limits.warning_delay_s, limits.clear_delay_s
        )
        self.level[rows] = np.sign(np.where(reached, reached, held)) * np.where(trips, 2, warns)
        self._quiet[rows] = ~(
            reached.any(axis=1) | warns.any(axis=1) | self._warning.count_s[rows].any(axis=1)
        )
