"""The detectors that look at a string's voltage, its current, its imbalance and its balancer."""

import math

from core_rs.protection import LevelAlarm, Watched
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.balancing.decision import Decision
from plant.config import Limits, StringConfig
from plant.names import cell_name
from plant.protection.delays import DelayedAlarm, level_of
from plant.protection.levels import Quantity, quantities

BALANCER_DELAY_S, BALANCER_DELAY_SCANS = 60.0, 12
"""Longer than two leases, within which command and feedback rightly differ."""


class StringAlarms:
    """Each goes on from where the book has it."""

    def __init__(self, config: StringConfig, book: AlarmBook) -> None:
        self._name, self._cells, self._book = config.name, config.cells, book
        self._limits = config.limits
        self._quantities = quantities(config.limits, config.cells)
        self._levels = {
            kind: LevelAlarm(self._quantities[kind].levels(config.limits), level_of(book, config.name, kind))
            for kind in (Kind.STRING_VOLTAGE, Kind.CURRENT)
        }
        self._next_current: Quantity | None = None
        self._next_current_in_s = 0.0
        self._imbalance, self._dead, self._unasked = (
            DelayedAlarm(book, config.name, kind)
            for kind in (Kind.IMBALANCE, Kind.BALANCER_DEAD, Kind.BALANCER_UNASKED)
        )

    def set_limits(self, limits: Limits, configured: Limits) -> None:
        """Overcurrent is judged by the site file's ratings; by new ones once the inverter could follow."""
        self._limits, filed = limits, quantities(configured, self._cells)
        self._use(Kind.STRING_VOLTAGE, filed[Kind.STRING_VOLTAGE])
        old, new = self._quantities[Kind.CURRENT], filed[Kind.CURRENT]
        if new.thresholds[0] <= old.thresholds[0] and new.thresholds[3] >= old.thresholds[3]:
            self._use(Kind.CURRENT, new)
            self._next_current = None
        elif new != self._next_current:
            self._next_current, self._next_current_in_s = new, configured.follow_s

    def _use(self, kind: Kind, quantity: Quantity) -> None:
        self._quantities[kind] = quantity
        self._levels[kind].set_levels(quantity.levels(self._limits))

    def check_summary(self, elapsed_s: float, current_a: float, voltage_v: float) -> None:
        """`voltage_v` is NaN when the cells contradict the string's own sensor."""
        if self._next_current:
            self._next_current_in_s -= elapsed_s
            if self._next_current_in_s < 0:
                self._use(Kind.CURRENT, self._next_current)
                self._next_current = None
        self._check_level(Kind.STRING_VOLTAGE, elapsed_s, voltage_v)
        self._check_level(Kind.CURRENT, elapsed_s, current_a)

    def check_imbalance(self, elapsed_s: float, watched: Watched) -> None:
        """A cell that cannot be read does not end it."""
        spread_v, limit_v = watched.max_v - watched.min_v, self._limits.imbalance_v
        condition = None
        if spread_v >= limit_v * (0.8 if self._imbalance.is_on else 1.0) and watched.adds_up:
            lowest, highest = watched.cell_at(watched.min_v), watched.cell_at(watched.max_v)
            message = (
                f"{self._name} imbalance: cell {highest} is {spread_v * 1000:.0f} mV above cell "
                f"{lowest}, limit {limit_v * 1000:.0f} mV"
            )
            condition = Condition(message, value=spread_v, limit=limit_v, cell=lowest)
        if condition or (watched.all_good and not math.isnan(spread_v)):
            self._imbalance.step(
                elapsed_s, condition, self._limits.imbalance_delay_s, self._limits.clear_delay_s
            )

    def check_balancer(self, elapsed_s: float, decision: Decision, in_command: bool) -> None:
        """Only while Cellward is `in_command`: a controller that balances by its own rule is not at fault."""
        delay_s = max(BALANCER_DELAY_S, BALANCER_DELAY_SCANS * elapsed_s)
        for alarm, cell, what in (
            (self._dead, decision.dead_cell, "is commanded to balance, but does not"),
            (self._unasked, decision.unasked_cell, "is being balanced with no command"),
        ):
            found = (
                Condition(f"{cell_name(self._name, cell)} {what}", cell=cell) if cell and in_command else None
            )
            alarm.step(elapsed_s, found, delay_s, self._limits.clear_delay_s)

    def _check_level(self, kind: Kind, elapsed_s: float, value: float) -> None:
        if self._levels[kind].step(elapsed_s, value):
            condition = self._quantities[kind].condition(self._levels[kind].level, self._name, value)
            self._book.report(self._name, kind, condition)
