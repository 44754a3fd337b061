"""What a string's controller says of itself. Whatever it stops saying stands as it was last said."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from core_rs.protection import Delay
from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.config import Limits
from plant.field import Cause, Direction, Meaning, Reading
from plant.protection.delays import DelayedAlarm

SILENCE_DELAY_S = 5.0


@dataclass(frozen=True)
class ControllerMemory:
    charge_a: float = math.nan
    discharge_a: float = math.nan
    warnings: tuple[str, ...] = ()
    trips: tuple[str, ...] = ()
    no_charge: tuple[str, ...] = ()
    no_discharge: tuple[str, ...] = ()


class _Flags:
    """Named bits. One comes on at once, goes off after the off-delay, and stands while it cannot be read."""

    def __init__(self, names: Iterable[str]) -> None:
        self._delays = {name: Delay(True) for name in names}
        self.on = tuple(self._delays)
        self.stands = bool(self.on)
        """One is set now, or was when it was last read."""

    def step(self, elapsed_s: float, found: tuple[str, ...], unread: frozenset[str], off_s: float) -> bool:
        """Whether `on` has changed."""
        self.stands = bool(found) or (self.stands and not unread.isdisjoint(self.on))
        if not (found or self.on):
            return False
        delays = self._delays | {name: Delay(True) for name in found if name not in self._delays}
        self._delays = {
            name: delay
            for name, delay in delays.items()
            if delay.step(elapsed_s, name in found or (None if name in unread else False), 0.0, off_s)
        }
        before, self.on = self.on, tuple(self._delays)
        return self.on != before


class _Lagged:
    """A limit as an inverter that obeys late knows it. So one that keeps falling is not held against it."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._changes: deque[tuple[float, float]] = deque()

    def step(self, elapsed_s: float, limit_a: float, lag_s: float) -> float:
        self._now_s += elapsed_s
        changes, limit_a = self._changes, math.inf if math.isnan(limit_a) else limit_a
        if not changes or changes[-1][1] != limit_a:
            changes.append((self._now_s, limit_a))
        while len(changes) > 1 and changes[1][0] < self._now_s - lag_s:
            changes.popleft()
        return max(limit_a, changes[0][1])


class ControllerStatus:
    def __init__(self, name: str, book: AlarmBook) -> None:
        self._name, self._book, self._lagged = name, book, (_Lagged(), _Lagged())
        self.allowed_a = (math.inf, math.inf)
        """What the charge and the discharge are judged by. It has none of Cellward's own off-delay."""
        self.resume(ControllerMemory())

    def resume(self, memory: ControllerMemory) -> None:
        """After the book has taken up its alarms again."""
        self._charge_a, self._discharge_a = memory.charge_a, memory.discharge_a
        self._warnings, self._trips = _Flags(memory.warnings), _Flags(memory.trips)
        self.no_charge, self.no_discharge = _Flags(memory.no_charge), _Flags(memory.no_discharge)
        self._silence = DelayedAlarm(self._book, self._name, Kind.CONTROLLER_SILENT)
        self._is_new = True

    def memory(self) -> ControllerMemory:
        flags = (self._warnings, self._trips, self.no_charge, self.no_discharge)
        return ControllerMemory(self._charge_a, self._discharge_a, *(one.on for one in flags))

    @property
    def charge_a(self) -> float:
        """NaN if it has never given one."""
        return 0.0 if self.no_charge.on else self._charge_a

    @property
    def discharge_a(self) -> float:
        return 0.0 if self.no_discharge.on else self._discharge_a

    def step(self, elapsed_s: float, reading: Reading, limits: Limits) -> None:
        off_s, lag_s = limits.clear_delay_s, limits.follow_s / 2
        is_new, self._is_new, unread = self._is_new, False, reading.unread
        if self._warnings.step(elapsed_s, reading.warnings, unread, off_s) or is_new:
            found = Condition(self._words(self._warnings)) if self._warnings.on else None
            self._book.report(self._name, Kind.CONTROLLER_WARNING, found)
        if self._trips.step(elapsed_s, reading.trips, unread, off_s) or is_new:
            self._book.report(self._name, Kind.CONTROLLER_TRIP, self._trip(reading))
        self.no_charge.step(elapsed_s, reading.no_charge, unread, off_s)
        self.no_discharge.step(elapsed_s, reading.no_discharge, unread, off_s)

        lost = []
        if not math.isnan(reading.charge_limit_a):
            self._charge_a = reading.charge_limit_a
        elif not math.isnan(self._charge_a):
            lost.append(f"its charge limit, last {self._charge_a:g} A")
        if not math.isnan(reading.discharge_limit_a):
            self._discharge_a = reading.discharge_limit_a
        elif not math.isnan(self._discharge_a):
            lost.append(f"its discharge limit, last {self._discharge_a:g} A")
        self.allowed_a = (
            self._lagged[0].step(elapsed_s, 0.0 if self.no_charge.stands else self._charge_a, lag_s),
            self._lagged[1].step(elapsed_s, 0.0 if self.no_discharge.stands else self._discharge_a, lag_s),
        )
        if unread:
            standing = {*self._warnings.on, *self._trips.on, *self.no_charge.on, *self.no_discharge.on}
            lost += [f'whether "{name}" has ended' for name in sorted(unread & standing)]
        message = f"{self._name}'s controller no longer gives {', or '.join(lost)}" if lost else None
        self._silence.step(elapsed_s, Condition(message) if message else None, SILENCE_DELAY_S, off_s)

    def _words(self, flags: _Flags) -> str:
        return f"{self._name}'s controller reports: {', '.join(flags.on)}"

    def _trip(self, reading: Reading) -> Condition | None:
        meanings = [reading.meanings.get(name, Meaning()) for name in self._trips.on]
        if not meanings:
            return None
        cause = Cause.worst(meaning.cause for meaning in meanings)
        stops = Direction.of(meaning.direction for meaning in meanings)
        return Condition(self._words(self._trips), cause=cause, stops=stops)
