"""A string's temperature sensors, as alarms and as what derating must assume."""

import math
from dataclasses import dataclass, field

import numpy as np

from core_rs.protection import HeatWatch
from plant.alarms import Kind, Level
from plant.alarms.book import AlarmBook, Condition
from plant.columns import Floats
from plant.config import Limits, StringConfig
from plant.names import cell_name
from plant.protection.delays import DelayedAlarm, level_of
from plant.protection.derating import COLD_TAPER_K, HOT_TAPER_K
from plant.protection.levels import quantities

SENSOR_DELAY_S = 5.0
SPREAD_DELAY_S, SPREAD_DEADBAND = 60.0, 0.8
_NO_SENSORS = np.empty(0)


@dataclass(frozen=True)
class HeatMemory:
    sensors: int = 0
    last_c: dict[int, float] = field(default_factory=dict)
    """By index, of the sensors that derate the string or never read. All the others were mild."""
    doubted: tuple[int, ...] = ()
    rising: int = 0
    """The sensor that the alarm for the rate of rise is about."""


class HeatAlarms:
    def __init__(self, config: StringConfig, book: AlarmBook) -> None:
        self._config, self._name, self._book = config, config.name, book
        self._limits = config.limits
        self.resume(HeatMemory())

    def resume(self, memory: HeatMemory) -> None:
        """After the book has taken up its alarms again."""
        book, name, limits = self._book, self._name, self._limits
        self._quantity = quantities(limits, self._config.cells)[Kind.TEMPERATURE]
        self._watch = HeatWatch(self._quantity.levels(limits), _rises(limits), self._config.cells)
        self._level, self._rise = (level_of(book, name, k) for k in (Kind.TEMPERATURE, Kind.TEMPERATURE_RISE))
        mild_c = sum(_mild(limits)) / 2
        sensors = (
            memory.sensors if self._config.sensors is None else min(memory.sensors, self._config.sensors)
        )
        self._watch.resume(
            [memory.last_c.get(sensor, mild_c) for sensor in range(sensors)], self._level, memory.doubted
        )
        self._watch.resume_rise(self._rise, memory.rising)
        self._unread = DelayedAlarm(book, name, Kind.TEMPERATURE_SENSOR)
        self._spread = DelayedAlarm(book, name, Kind.TEMPERATURE_SPREAD)
        self.forget()

    def memory(self) -> HeatMemory:
        last_c, (cold_c, hot_c) = self._watch.last_c, _mild(self._limits)
        notable = np.flatnonzero(~((cold_c <= last_c) & (last_c <= hot_c))).tolist()
        notable_c = {sensor: float(last_c[sensor]) for sensor in notable}
        return HeatMemory(len(last_c), notable_c, tuple(self._watch.doubted), self.now.rise[1])

    def write_off_unread(self) -> None:
        """On an engineer's word, the last readings of the sensors that have failed count no more."""
        memory, read = self.memory(), np.flatnonzero(~np.isnan(self._watch.shown_c)).tolist()
        if self.now.unread:
            if memory.rising not in read:
                self._book.report(self._name, Kind.TEMPERATURE_RISE, None)
            last_c = {sensor: celsius for sensor, celsius in memory.last_c.items() if sensor in read}
            self.resume(HeatMemory(max(read, default=-1) + 1, last_c, rising=memory.rising))

    def set_limits(self, limits: Limits) -> None:
        self._limits, self._quantity = limits, quantities(limits, self._config.cells)[Kind.TEMPERATURE]
        self._watch.set_levels(self._quantity.levels(limits), _rises(limits))

    def forget(self) -> None:
        """No sensor reads any more. Each goes on counting as it last read."""
        self.now = self._watch.step(0.0, _NO_SENSORS)

    @property
    def fault(self) -> str | None:
        """Why the string cannot be supervised. While any sensor reads, it covers for its neighbours."""
        if self.now.doubted:
            return f"{self._name} has a temperature sensor that has jumped past 200 °C"
        return (
            f"{self._name} gives no temperature reading" if 0 < self.now.sensors == self.now.unread else None
        )

    def step(self, elapsed_s: float, read_c: Floats) -> None:
        now = self.now = self._watch.step(elapsed_s, read_c)
        if now.level[0] != self._level:
            self._level, sensor, value_c = now.level
            cell = self._first_cell(sensor)
            condition = self._quantity.condition(self._level, cell_name(self._name, cell), value_c, cell)
            self._book.report(self._name, Kind.TEMPERATURE, condition)
        if now.rise[0] != self._rise:
            self._rise = now.rise[0]
            self._book.report(self._name, Kind.TEMPERATURE_RISE, self._rising(*now.rise))
        clear_s = self._limits.clear_delay_s
        self._unread.step(elapsed_s, self._some_unread() if now.unread else None, SENSOR_DELAY_S, clear_s)
        self._spread.step(elapsed_s, self._spread_out(), SPREAD_DELAY_S, clear_s)

    def _first_cell(self, sensor: int) -> int:
        cells = self._config.cells
        return min(math.ceil(sensor * cells / max(self.now.sensors, 1)) + 1, cells)

    def _rising(self, code: int, sensor: int, rate: float) -> Condition | None:
        if not code:
            return None
        level, cell, limit = Level(code), self._first_cell(sensor), _rises(self._limits)[code - 1]
        what = f"temperature rise {'trip' if level.trips else 'warning'}"
        message = f"{cell_name(self._name, cell)} {what}: {rate:.0f} K/min, limit {limit:g} K/min"
        return Condition(message, level, rate, limit, cell)

    def _some_unread(self) -> Condition | None:
        """When none reads at all, that is the string's sensor fault."""
        now = self.now
        if now.unread == now.sensors:
            return None
        cell = int(np.argmax(np.isnan(now.cells_c))) + 1
        count = f"{now.unread} of {now.sensors} temperature sensors"
        return Condition(f"{self._name}: no reading from {count}, first at cell {cell}", cell=cell)

    def _spread_out(self) -> Condition | None:
        """A sensor that fails cannot end it."""
        now, limit_k = self.now, self._limits.temperature_spread_k
        spread_k = now.assumed_max_c - now.assumed_min_c if self._spread.is_on else now.max_c - now.min_c
        if not spread_k >= limit_k * (SPREAD_DEADBAND if self._spread.is_on else 1.0):
            return None
        cell = int(np.argmax(now.cells_c == now.max_c)) + 1
        message = (
            f"{self._name} temperature spread: {spread_k:.1f} K, hottest at cell {cell}, limit {limit_k:g} K"
        )
        return Condition(message, value=spread_k, limit=limit_k, cell=cell)


def _rises(limits: Limits) -> tuple[float, float]:
    return limits.temperature_rise_k_min, limits.temperature_rise_trip_k_min


def _mild(limits: Limits) -> tuple[float, float]:
    """Between these, the temperature derates nothing."""
    coldest_c = max(limits.charge_cold_c, limits.temperature_low_c)
    return coldest_c + COLD_TAPER_K, limits.temperature_high_c - HOT_TAPER_K
