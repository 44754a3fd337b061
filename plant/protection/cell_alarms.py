"""Turns the core's per-cell levels and sensor faults into alarms: one per cell, or one for a crowd."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core_rs.protection import CellWatch, Watched
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.columns import Floats
from plant.config import Limits, StringConfig
from plant.names import cell_name
from plant.protection.levels import quantities
from plant.signals import Quality

CROWD = 8
"""When more cells than this are in alarm it is a string-wide event, and the further cells share one alarm."""

_FAULTS = {
    Quality.SUSPECT: "reads as if a sense wire were loose: one cell high, its neighbour equally low",
    Quality.STALE: "has not moved while charge passed: its reading is frozen",
    Quality.NO_READING: "gives no voltage reading",
}

Marks = Sequence[tuple[int, int, int]]
"""Index, level and sensor fault of each cell that has either."""


class CellAlarms:
    def __init__(self, config: StringConfig, book: AlarmBook) -> None:
        self._name, self._cells, self._book = config.name, config.cells, book
        self._voltage = quantities(config.limits, config.cells)[Kind.CELL_VOLTAGE]
        floor_v = min(0.5, config.limits.cell_low_trip_v / 2)
        self._watch = CellWatch(self._voltage.levels(config.limits), config.cells, floor_v)
        self._level, self._fault = self._watch.level, self._watch.fault
        self._crowd_level = 0
        self.crowd_fault: str | None = None
        """The message for the string's sensor alarm, while many cells have a sensor fault."""
        self.any_fault = False

    def set_limits(self, limits: Limits) -> None:
        self._voltage = quantities(limits, self._cells)[Kind.CELL_VOLTAGE]
        self._watch.set_levels(self._voltage.levels(limits))

    def expect_start_up(self) -> None:
        self._watch.expect_start_up()

    def step(self, elapsed_s: float, read_v: Floats, string_v: float, passed: float) -> Watched:
        """`passed` is the charge that has passed either way since the last step, in capacities."""
        watched = self._watch.step(elapsed_s, read_v, string_v, passed)
        if watched.changed:
            self._report_levels(self._watch.level, watched.shown_v)
            self._report_faults(self._watch.fault)
        return watched

    def _report_levels(self, level: NDArray[np.int8], shown_v: Floats) -> None:
        own, crowd = self._divide(Kind.CELL_VOLTAGE, self._level, level, self._crowd_level != 0)
        self._level = level
        for index in own:
            source = cell_name(self._name, index + 1)
            condition = self._voltage.condition(int(level[index]), source, float(shown_v[index]))
            self._book.report(source, Kind.CELL_VOLTAGE, condition)

        distance_v = np.nan_to_num(np.abs(shown_v - np.mean(self._voltage.thresholds[1:3])))
        worst = int(np.argmax((np.abs(level) * 10 + distance_v) * crowd))
        crowd_level = int(level[worst]) if crowd.any() else 0
        if crowd_level != self._crowd_level:
            self._crowd_level = crowd_level
            subject = f"{self._name}: {np.count_nonzero(level)} cells, the worst cell {worst + 1},"
            condition = self._voltage.condition(crowd_level, subject, float(shown_v[worst]), worst + 1)
            self._book.report(self._name, Kind.ALL_CELLS_VOLTAGE, condition)

    def _report_faults(self, fault: NDArray[np.uint8]) -> None:
        own, crowd = self._divide(Kind.CELL_SENSOR, self._fault, fault, self.crowd_fault is not None)
        self._fault, self.any_fault = fault, bool(fault.any())
        for index in own:
            source = cell_name(self._name, index + 1)
            condition = Condition(f"{source} {_FAULTS[Quality(fault[index])]}") if fault[index] else None
            self._book.report(source, Kind.CELL_SENSOR, condition)
        message = f"{self._name}: {np.count_nonzero(fault)} cells give no trustworthy voltage"
        self.crowd_fault = (self.crowd_fault or message) if crowd.any() else None

    def _divide(
        self, kind: Kind, before: NDArray[np.integer], now: NDArray[np.integer], crowded: bool
    ) -> tuple[list[int], NDArray[np.bool_]]:
        """The changed cells that get an alarm of their own, and a mask of those that share one."""
        own = (
            self._announced(kind) if crowded or np.count_nonzero(now) > CROWD else np.ones(self._cells, bool)
        )
        return np.flatnonzero((now != before) & own).tolist(), (now != 0) & ~own

    def _announced(self, kind: Kind) -> NDArray[np.bool_]:
        mask = np.zeros(self._cells, bool)
        mask[
            [a.cell - 1 for a in self._book.of_string(self._name) if a.kind is kind and a.active and a.cell]
        ] = 1
        return mask

    def marks(self) -> Marks:
        marked = np.flatnonzero((self._level != 0) | (self._fault != 0)).tolist()
        return [(index, int(self._level[index]), int(self._fault[index])) for index in marked]

    def resume(self, marks: Marks) -> None:
        """After the book has taken up its alarms again."""
        for index, level, fault in marks:
            if index < self._cells:
                self._level[index], self._fault[index] = level, fault
        self._watch.resume(self._level, self._fault)
        self.any_fault = bool(self._fault.any())
        crowd = self._book.get(self._name, Kind.ALL_CELLS_VOLTAGE)
        self._crowd_level = int(crowd.level or 0) if crowd.active else 0
        if self._fault[~self._announced(Kind.CELL_SENSOR)].any():
            self.crowd_fault = self._book.get(self._name, Kind.SENSORS).message
