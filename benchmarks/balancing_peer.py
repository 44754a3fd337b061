"""The per-scan arithmetic of passive balancing under the charge policy, in NumPy: the core's peer.

Every array is (strings, cells), so NumPy gets a whole site in each call. The peer takes no readings,
which the core does once in 300 scans, and it starts from the bounds that the core has learnt.
"""

import numpy as np

from plant.balancing import BalanceReason as Reason
from plant.balancing import bounds_of, tuning_of
from plant.columns import Codes, Flags, Floats
from plant.config import StringConfig


class NumpyBalancer:
    def __init__(self, config: StringConfig, low_ah: Floats, high_ah: Floats) -> None:
        self._config, self._tuning, self._bounds = config, tuning_of(config, 1.0), bounds_of(config.limits)
        self._nominal_v = config.nominal_v / config.cells
        self._low_ah, self._high_ah = low_ah.copy(), high_ah.copy()
        self.surplus_ah, self.moved_ah, self._expected_ah = np.zeros((3, *low_ah.shape))
        self._empty, self._full, self._hot, self._chosen, self.bleed = np.zeros((5, *low_ah.shape), bool)

    def step(
        self,
        elapsed_s: float,
        voltage_v: Floats,
        temperature_c: Floats,
        soh_pct: Floats,
        actions: Codes,
        counters_ah: Floats,
    ) -> None:
        rated_ah, nominal_a = self._config.capacity_ah, self._config.balancing.current_a
        unknown, low = self._guard(voltage_v, temperature_c)
        may_give = ~(unknown | low | self._hot)
        working = actions != 0
        self.dead, self.unasked = (self.bleed & ~working).any(axis=1), (working & ~self.bleed).any(axis=1)
        bleed_a = np.where(np.isnan(voltage_v), self._nominal_v, voltage_v) * (nominal_a / self._nominal_v)
        self.current_a = bleed_a * working
        self._book(elapsed_s / 3600, counters_ah)

        sure_ah = np.maximum(self._low_ah, 0)
        self.surplus_ah = sure_ah * ((sure_ah > self._tuning.deadband * rated_ah) | (self.surplus_ah > 0))
        self.left_h = self.surplus_ah / nominal_a
        front_ah = max(0.001 * rated_ah, 0.25 * nominal_a)
        fullest_ah = (self.surplus_ah * may_give).max(axis=1, keepdims=True)
        self._chosen &= self.surplus_ah > np.maximum(fullest_ah - 2 * front_ah, 0)
        self._chosen |= self.surplus_ah > np.maximum(fullest_ah - front_ah, 0)
        self.bleed = self._chosen & may_give
        self.breached = ((bleed_a * self.bleed > 0) & ~may_give).any(axis=1)

        self.reasons = (self._high_ah - self._low_ah > 0.02 * rated_ah) * np.uint8(Reason.NOT_SURE)
        for where, reason in (
            (self.surplus_ah > 0, Reason.SURPLUS),
            (low, Reason.UNDERVOLTAGE),
            (self._hot, Reason.TOO_HOT),
            (unknown, Reason.BAD_QUALITY),
        ):
            np.copyto(self.reasons, np.uint8(reason), where=where)
        capacity_ah = np.where(soh_pct > 0, soh_pct * (rated_ah / 100), rated_ah)
        self.usable_ah = (capacity_ah + self.surplus_ah).min(axis=1) - self.surplus_ah.max(axis=1)
        self.recoverable_ah = capacity_ah.min(axis=1) - self.usable_ah
        self.total_moved_ah, self.hours_left = abs(self.moved_ah).sum(axis=1), self.left_h.max(axis=1)

    def _guard(self, voltage_v: Floats, temperature_c: Floats) -> tuple[Flags, Flags]:
        """Which cells are unread, and which strings have an empty cell."""
        empty_v, full_v, deadband_v, hot_c = self._bounds
        self._empty = (voltage_v <= empty_v) | (self._empty & ~(voltage_v > empty_v + deadband_v))
        self._full = (voltage_v >= full_v) | (self._full & ~(voltage_v < full_v - deadband_v))
        self._hot = (temperature_c >= hot_c - 5) | (self._hot & ~(temperature_c < hot_c - 7))
        return np.isnan(voltage_v) | np.isnan(temperature_c), np.asarray(
            self._empty.any(axis=1, keepdims=True)
        )

    def _book(self, hours: float, counters_ah: Floats) -> None:
        rated_ah = self._config.capacity_ah
        rounding_ah = 1e-4 * rated_ah
        step_ah = self.current_a * hours
        self._expected_ah += step_ah
        error_ah = counters_ah - self._expected_ah
        believed = abs(error_ah) <= 3 * self._config.balancing.current_a * hours + 0.002 + rounding_ah
        correction_ah = (error_ah - error_ah.clip(-rounding_ah, rounding_ah)) * believed
        step_ah += correction_ah
        self.moved_ah += step_ah
        self._expected_ah = np.where(believed, self._expected_ah + correction_ah, counters_ah)
        doubt_ah = 0.01 / 730 * hours * rated_ah + 0.05 * abs(step_ah)
        self._low_ah -= step_ah + doubt_ah
        self._high_ah += doubt_ah - step_ah
