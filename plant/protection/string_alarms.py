"""The detectors that look at a string as a whole."""

import math

from core_rs.protection import LevelAlarm, Watched
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.balancing.decision import Decision
from plant.config import Limits, StringConfig
from plant.field import Reading
from plant.names import cell_name
from plant.protection.levels import quantities
from plant.temperatures import Temperatures

SENSOR_DELAY_S = 5.0
BALANCER_DELAY_S, BALANCER_DELAY_SCANS = 60.0, 12
"""Longer than two leases, within which command and feedback rightly differ."""


class StringAlarms:
    def __init__(self, config: StringConfig, book: AlarmBook) -> None:
        self._name, self._cells, self._book = config.name, config.cells, book
        self._standing_s: dict[Kind, float] = {}
        self.set_limits(config.limits)

    def set_limits(self, limits: Limits) -> None:
        """Each level alarm goes on from where the book has it."""
        self._limits = limits
        self._quantities = quantities(limits, self._cells)
        self._levels = {}
        for kind in (Kind.STRING_VOLTAGE, Kind.CURRENT, Kind.TEMPERATURE):
            alarm = self._book.get(self._name, kind)
            level = int(alarm.level or 0) if alarm.active else 0
            self._levels[kind] = LevelAlarm(self._quantities[kind].levels(limits), level)

    def check_summary(self, elapsed_s: float, reading: Reading, voltage_v: float) -> None:
        """`voltage_v` is NaN when the cells contradict the string's own sensor."""
        self._check_level(Kind.STRING_VOLTAGE, elapsed_s, voltage_v)
        self._check_level(Kind.CURRENT, elapsed_s, reading.current_a)
        for kind, bits in (
            (Kind.CONTROLLER_WARNING, reading.warnings),
            (Kind.CONTROLLER_TRIP, reading.trips),
        ):
            condition = Condition(f"{self._name}'s controller reports: {', '.join(bits)}") if bits else None
            self._book.report(self._name, kind, condition)

    def check_temperatures(self, elapsed_s: float, temperatures: Temperatures) -> None:
        room_above = self._limits.temperature_high_c - temperatures.max_c
        room_below = temperatures.min_c - self._limits.temperature_low_c
        value_c = temperatures.max_c if room_above <= room_below else temperatures.min_c
        if self._levels[Kind.TEMPERATURE].step(elapsed_s, value_c):
            self._report_level(Kind.TEMPERATURE, value_c, temperatures.cell_at(value_c))
        self._delay(Kind.TEMPERATURE_SENSOR, elapsed_s, SENSOR_DELAY_S, self._unread_sensors(temperatures))

    def _unread_sensors(self, temperatures: Temperatures) -> Condition | None:
        """When none reads at all, that is the string's sensor fault."""
        if not 0 < temperatures.unread < temperatures.sensors:
            return None
        cell = temperatures.first_unread_cell
        count = f"{temperatures.unread} of {temperatures.sensors} temperature sensors"
        return Condition(f"{self._name}: no reading from {count}, first at cell {cell}", cell=cell)

    def check_imbalance(self, elapsed_s: float, watched: Watched) -> None:
        spread_v, limit_v = watched.max_v - watched.min_v, self._limits.imbalance_v
        if math.isnan(spread_v) or not watched.adds_up:
            return
        active = self._book.is_active(self._name, Kind.IMBALANCE)
        condition = None
        if spread_v >= limit_v * (0.8 if active else 1.0):
            lowest, highest = watched.cell_at(watched.min_v), watched.cell_at(watched.max_v)
            message = (
                f"{self._name} imbalance: cell {highest} is {spread_v * 1000:.0f} mV above cell "
                f"{lowest}, limit {limit_v * 1000:.0f} mV"
            )
            condition = Condition(message, value=spread_v, limit=limit_v, cell=lowest)
        self._delay(Kind.IMBALANCE, elapsed_s, self._limits.imbalance_delay_s, condition)

    def check_sensors(self, elapsed_s: float, fault: str | None) -> None:
        self._delay(Kind.SENSORS, elapsed_s, SENSOR_DELAY_S, Condition(fault) if fault else None)

    def check_balancer(self, elapsed_s: float, decision: Decision, in_command: bool) -> None:
        """Only while Cellward is `in_command`: a controller that balances by its own rule is not at fault."""
        for kind, cell, what in (
            (Kind.BALANCER_DEAD, decision.dead_cell, "is commanded to balance, but does not"),
            (Kind.BALANCER_UNASKED, decision.unasked_cell, "is being balanced with no command"),
        ):
            found = (
                Condition(f"{cell_name(self._name, cell)} {what}", cell=cell) if cell and in_command else None
            )
            self._delay(kind, elapsed_s, max(BALANCER_DELAY_S, BALANCER_DELAY_SCANS * elapsed_s), found)

    def _check_level(self, kind: Kind, elapsed_s: float, value: float) -> None:
        if self._levels[kind].step(elapsed_s, value):
            self._report_level(kind, value, None)

    def _report_level(self, kind: Kind, value: float, cell: int | None) -> None:
        subject = cell_name(self._name, cell) if cell else self._name
        condition = self._quantities[kind].condition(self._levels[kind].level, subject, value, cell)
        self._book.report(self._name, kind, condition)

    def _delay(self, kind: Kind, elapsed_s: float, delay_s: float, condition: Condition | None) -> None:
        """Raise a condition once it has stood for the delay, and keep its first words while it lasts."""
        if condition is None:
            self._standing_s.pop(kind, None)
            self._book.report(self._name, kind, None)
            return
        self._standing_s[kind] = self._standing_s.get(kind, -elapsed_s) + elapsed_s
        if self._standing_s[kind] >= delay_s and not self._book.is_active(self._name, kind):
            self._book.report(self._name, kind, condition)
