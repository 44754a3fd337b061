"""When a bank waits for a person before it runs on without a tripped string."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from plant.clock import Clock
from plant.field import Cause, Direction
from plant.protection.guard import Guard

SECOND_TRIP_S = 3600.0


@dataclass(frozen=True)
class HoldsMemory:
    spreading: dict[str, Cause] = field(default_factory=dict)
    repeated: str | None = None
    excused: tuple[tuple[str, Cause], ...] = ()
    last_trip_s: float | None = None
    """UTC"""


class Holds:
    def __init__(self, clock: Clock, guards: Sequence[Guard]) -> None:
        self._clock, self._guards = clock, {guard.name: guard for guard in guards}
        self.resume(HoldsMemory())

    def resume(self, memory: HoldsMemory) -> None:
        """After the book has taken up its alarms again."""
        self.spreading = dict(memory.spreading)
        """By string. It stays even if the site file loses the string."""
        self.repeated = memory.repeated
        """The string whose trip was the second within an hour."""
        self._excused, self._last_trip_utc_s = set(memory.excused), memory.last_trip_s
        ago_s = math.inf if memory.last_trip_s is None else max(self._clock.utc_s() - memory.last_trip_s, 0.0)
        self._last_trip_s = self._clock.monotonic_s() - ago_s
        self._tripped = {name for name, guard in self._guards.items() if guard.stops is Direction.BOTH}

    def memory(self) -> HoldsMemory:
        return HoldsMemory(
            dict(self.spreading), self.repeated, tuple(sorted(self._excused)), self._last_trip_utc_s
        )

    def step(self) -> None:
        tripped = [name for name, guard in self._guards.items() if guard.stops is Direction.BOTH]
        left = [name for name, guard in self._guards.items() if guard.is_off_bus]
        spreading = {name: self._spreading_of(name) for name in (*tripped, *left)}
        self._excused &= set().union(*spreading.values())
        for name, standing in spreading.items():
            for _, cause in standing - self._excused:
                self._hold(name, cause)
        for name, guard in self._guards.items():
            if guard.incident:
                self._hold(name, guard.incident)
                guard.incident = None
        for name in tripped:
            if name not in self._tripped:
                if self._clock.monotonic_s() - self._last_trip_s < SECOND_TRIP_S:
                    self.repeated = name
                self._last_trip_s, self._last_trip_utc_s = self._clock.monotonic_s(), self._clock.utc_s()
        self._tripped = set(tripped)

    def _hold(self, name: str, cause: Cause) -> None:
        self.spreading[name] = Cause.worst([cause, self.spreading.get(name, cause)])

    def release(self, string: str | None, by_person: bool) -> bool:
        """After a reset of one string, or with `None` of the bank. Returns whether any hold has ended.

        A cause that still stands holds the bank until a person has isolated its string.
        """
        before = (len(self.spreading), self.repeated)
        for name in [name for name in self.spreading if string in (None, name)]:
            guard, standing = self._guards.get(name), self._spreading_of(name)
            if guard is None:
                is_over = by_person
            else:
                is_over = not standing - self._excused or (
                    by_person and bool(guard.isolation) and guard.is_off_bus
                )
            if is_over:
                self._excused |= standing
                del self.spreading[name]
        if self.repeated and string in (None, self.repeated):
            guard = self._guards.get(self.repeated)
            if by_person or (guard and not guard.latches):
                self.repeated = None
        return (len(self.spreading), self.repeated) != before

    def _spreading_of(self, name: str) -> set[tuple[str, Cause]]:
        latches = self._guards[name].latches if name in self._guards else ()
        causes = {(alarm.id, alarm.cause or Cause.UNKNOWN) for alarm in latches}
        return {(identity, cause) for identity, cause in causes if cause.may_spread}
