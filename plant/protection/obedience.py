"""Whether the current keeps to the limits. What is forbidden trips; what Cellward only prefers warns."""

import math
from collections.abc import Callable

import numpy as np

from core_rs.protection import LevelAlarm, Levels, Watched
from plant.alarms import Kind, Level
from plant.alarms.book import AlarmBook, Condition
from plant.config import Limits
from plant.protection.delays import DelayedAlarm, level_of
from plant.protection.derating import Bounds
from plant.protection.switching import Bus

NO_CURRENT = 0.03
"""Less than this share of the rating may be a sensor's offset."""
EVENING_OUT = 0.1
"""Up to this share of the rating may run from one parallel string into another. No inverter can stop that."""


def no_current_a(limits: Limits) -> float:
    return NO_CURRENT * min(limits.charge_a, limits.discharge_a)


class CellExtremes:
    """The lowest and highest cell, as far as two samples show them. One that is lost stands as it was."""

    def __init__(self) -> None:
        self.borne_out_v = self._last_v = (math.nan, math.nan)

    def note(self, watched: Watched) -> None:
        (was_low_v, was_high_v), low_v, high_v = self._last_v, watched.min_v, watched.max_v
        if not watched.all_good:
            low_v, high_v = float(np.fmin(low_v, was_low_v)), float(np.fmax(high_v, was_high_v))
        self._last_v, self.borne_out_v = (low_v, high_v), (max(was_low_v, low_v), min(was_high_v, high_v))


class _Excess:
    """Current beyond a bound. The warning and the trip differ only in their delay."""

    def __init__(self, book: AlarmBook, name: str, kind: Kind) -> None:
        self._book, self._name, self._kind = book, name, kind
        self.level = level_of(book, name, kind)
        self._alarm = LevelAlarm(_levels(0.0, 0.0), self.level)

    def set_delays(self, warning_s: float, clear_s: float) -> None:
        self._alarm.set_levels(_levels(warning_s, clear_s))

    def step(self, elapsed_s: float, current_a: float, is_beyond: bool, limit_a: float, what: str) -> None:
        side = math.nan if math.isnan(current_a) else math.copysign(2.0, current_a) * is_beyond
        if self._alarm.step(elapsed_s, side):
            self.level, condition = self._alarm.level, None
            if self.level:
                level = Level(self.level)
                flow = f"{abs(current_a):.1f} A of {'discharge' if current_a > 0 else 'charge'}"
                message = f"{self._name} current {'trip' if level.trips else 'warning'}: {flow} {what}"
                condition = Condition(message, level, current_a, math.copysign(limit_a, current_a))
            self._book.report(self._name, self._kind, condition)


def _levels(warning_s: float, clear_s: float) -> Levels:
    return Levels((-2, -1, 1, 2), 0.0, warning_s, 2 * warning_s, clear_s)


class Obedience:
    def __init__(self, name: str, book: AlarmBook, configured: Limits, bus: Callable[[], Bus]) -> None:
        self._name, self._bus = name, bus
        self._forbidden = _Excess(book, name, Kind.FORBIDDEN_CURRENT)
        self._through_open = _Excess(book, name, Kind.OPEN_CURRENT)
        alarm = book.get(name, Kind.OPEN_CURRENT)
        self._leak_a = alarm.value if alarm.active and not alarm.latched else 0.0
        self._ignored = DelayedAlarm(book, name, Kind.LIMIT_EXCEEDED)
        self.set_limits(configured)

    def set_limits(self, configured: Limits) -> None:
        self._limits, self.no_current_a = configured, no_current_a(configured)
        self._forbidden.set_delays(configured.follow_s, configured.clear_delay_s)
        self._through_open.set_delays(configured.warning_delay_s, configured.clear_delay_s)

    @property
    def flows_though_open(self) -> bool:
        return self._through_open.level != 0

    def step(self, elapsed_s: float, current_a: float, bounds: Bounds, is_said_open: bool) -> None:
        """`bounds` are those of the direction in which the current runs."""
        size_a, limits = abs(current_a), self._limits
        flows = is_said_open and size_a > self.no_current_a
        self._step_open(elapsed_s, current_a, flows)
        driven_a = size_a
        if size_a > min(bounds.allowed_a, bounds.preferred_a) + self.no_current_a:
            driven_a -= self._evening_out_a(current_a)
        is_forbidden = driven_a > self._with_margin(bounds.allowed_a)
        self._forbidden.step(elapsed_s, current_a, is_forbidden, bounds.allowed_a, bounds.forbidden_by)
        if not math.isnan(current_a):
            found = None
            if driven_a > self._with_margin(bounds.preferred_a) and not (is_forbidden or flows):
                flow = f"{size_a:.1f} A of {'discharge' if current_a > 0 else 'charge'}"
                message = f"{self._name}: {flow}, against a limit of {bounds.preferred_a:.1f} A"
                found = Condition(
                    message, value=current_a, limit=math.copysign(bounds.preferred_a, current_a)
                )
            self._ignored.step(elapsed_s, found, limits.follow_s, limits.clear_delay_s)

    def _step_open(self, elapsed_s: float, current_a: float, flows: bool) -> None:
        """Its warning stops the bank, and so the current. That must not keep it from tripping."""
        if flows:
            self._leak_a = current_a
        elif self._leak_a and abs(self._through_open.level) == 1:
            current_a, flows = self._leak_a, True
        else:
            self._leak_a = 0.0
        self._through_open.step(elapsed_s, current_a, flows, 0.0, "through contactors that should be open")

    def _evening_out_a(self, current_a: float) -> float:
        opposite_a = -math.copysign(1.0, current_a) * self._bus().current_a
        return min(max(opposite_a, 0.0), EVENING_OUT / NO_CURRENT * self.no_current_a)

    def _with_margin(self, limit_a: float) -> float:
        return max(limit_a * self._limits.current_warning_pct / 100, limit_a + self.no_current_a)
