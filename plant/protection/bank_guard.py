"""A bank's current limits, and its alarm when it is stopped."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from plant.alarms import Kind
from plant.alarms.book import AlarmBook, Condition
from plant.clock import Clock
from plant.field import Contactors
from plant.protection.delays import DelayedAlarm
from plant.protection.derating import Derating, Limit
from plant.protection.guard import Guard
from plant.protection.holds import Holds
from plant.protection.sharing import LOADED, Sharing
from plant.protection.switching import Bus
from plant.snapshot import LimitTerm

STOPPED_AFTER_S = 10.0
"""A string that trips and opens stops its bank for less than this."""
_ROUNDING = 1 + 1e-9


class BankLimit(NamedTuple):
    current_a: float
    term: LimitTerm
    string: str
    why: str


_NOT_YET = BankLimit(0.0, LimitTerm.NO_DATA, "", "The controllers have not been read yet.")


def bus_beside(name: str, bank: Sequence[Guard]) -> Bus:
    others = [guard for guard in bank if guard.name != name and not guard.is_off_bus]
    closed = [
        g.reading for g in others if g.switchgear.contactors not in (Contactors.OPEN, Contactors.PRECHARGE)
    ]
    volts = [reading.voltage_v for reading in closed if reading and not math.isnan(reading.voltage_v)]
    currents_a = [abs(r.current_a) if r and not math.isnan(r.current_a) else math.inf for r in closed]
    return Bus(
        voltage_v=sum(volts) / len(volts) if volts else math.nan,
        highest_current_a=max(currents_a, default=0.0),
        taken=any(guard.switchgear.joining for guard in others),
        others=tuple(guard.name for guard in others),
        current_a=sum(r.current_a for r in closed if r and not math.isnan(r.current_a)),
    )


class BankGuard:
    def __init__(self, name: str, guards: Sequence[Guard], clock: Clock, book: AlarmBook) -> None:
        self.name, self.guards, self._book = name, guards, book
        self.holds = Holds(clock, guards)
        self.sharing = (Sharing(), Sharing())
        """Of the charge, and of the discharge."""
        self.expects_heartbeat = False
        self.charge = self.discharge = _NOT_YET
        self.follow_the_book()

    def follow_the_book(self) -> None:
        self._stopped = DelayedAlarm(self._book, self.name, Kind.BANK_STOPPED, rewords=True)

    def step(self, elapsed_s: float) -> None:
        self.holds.step()
        on_bus = [guard for guard in self.guards if not guard.is_off_bus]
        hold = self._hold(on_bus)
        stop = self._silence() or hold or self._heat() or (None if on_bus else self._nothing_connected())
        self.charge = stop or self._limit(elapsed_s, on_bus, self.charge, is_charge=True)
        self.discharge = stop or self._limit(elapsed_s, on_bus, self.discharge, is_charge=False)

        found = None
        if hold or (self.charge.current_a == self.discharge.current_a == 0 and not self._is_meant(on_bus)):
            whys = dict.fromkeys(limit.why for limit in ([hold] if hold else (self.charge, self.discharge)))
            found = Condition(f"{self.name} is stopped. {' '.join(whys)}")
        clear_s = self.guards[0].limits.clear_delay_s
        self._stopped.step(elapsed_s, found, 0.0 if hold else STOPPED_AFTER_S, clear_s)

    def _limit(self, elapsed_s: float, on_bus: list[Guard], before: BankLimit, is_charge: bool) -> BankLimit:
        """The strings on the bus times the lowest one's limit, since the sum would overload that string."""
        limits = {guard.name: _side(guard, is_charge).limit for guard in on_bus}
        limits_a = {name: limit.current_a for name, limit in limits.items()}
        weakest = min(limits_a, key=limits_a.__getitem__)
        limit = BankLimit(
            len(on_bus) * limits_a[weakest],
            limits[weakest].term,
            weakest,
            self._why(weakest, limits[weakest]),
        )

        sharing, sign = self.sharing[not is_charge], -1 if is_charge else 1
        currents_a = {g.name: sign * g.reading.current_a if g.reading else math.nan for g in on_bus}
        if before.term is LimitTerm.RAMP:  # the limits are no measure of the load yet
            is_loaded = any(currents_a[g.name] >= LOADED * _rating_a(g, is_charge) for g in on_bus)
        else:
            is_loaded = sum(currents_a.values()) >= LOADED * before.current_a or any(
                currents_a[name] >= LOADED * limit_a for name, limit_a in limits_a.items()
            )
        is_loaded = is_loaded and limit.current_a > 0 and any(guard.carries_current for guard in on_bus)
        sharing.measure(elapsed_s, currents_a, is_loaded)
        if (shared := sharing.limit_a(limits_a)) and shared[0] < limit.current_a:
            why = f"{shared[1]} takes more than its share. The limit returns as the strings even out."
            limit = BankLimit(shared[0], LimitTerm.SHARING, shared[1], why)

        ramp_s = max(guard.limits.ramp_s for guard in on_bus)
        rating_a = len(on_bus) * max(_rating_a(guard, is_charge) for guard in on_bus)
        ramped_a = before.current_a + rating_a * (elapsed_s / ramp_s if ramp_s else 1.0)
        if ramped_a * _ROUNDING < limit.current_a:
            return BankLimit(
                ramped_a, LimitTerm.RAMP, "", f"The limit is rising again, which takes up to {ramp_s:g} s."
            )
        return limit

    def _why(self, name: str, limit: Limit) -> str:
        why = f"{name}: {limit.why}"
        if limit.current_a or len(self.guards) == 1 or limit.term not in _WAITS_FOR_THE_STRING:
            return why
        return f"{why} To run without it, isolate it; unless it is seen open, an engineer attests that it is."

    def _silence(self) -> BankLimit | None:
        if not self._book.is_active(self.name, Kind.WATCHDOG):
            return None
        return BankLimit(
            0.0,
            LimitTerm.WATCHDOG,
            "",
            "The inverter's heartbeat stands still. The limit returns when it moves.",
        )

    def _hold(self, on_bus: list[Guard]) -> BankLimit | None:
        for name, cause in self.holds.spreading.items():
            why = (
                f"{name} has stopped ({cause.in_words}), and that may spread. Inspect the bank, then reset. "
                f"If the cause stands, isolate {name} first."
            )
            return BankLimit(0.0, LimitTerm.TRIP, name, why)
        if (second := self.holds.repeated) and not any(guard.recovery.is_running for guard in on_bus):
            why = f"{second}'s trip is the bank's second within an hour. Look for one cause, then reset."
            return BankLimit(0.0, LimitTerm.TRIP, second, why)
        return None

    def _heat(self) -> BankLimit | None:
        """Opening a string does not cool it."""
        for guard in self.guards:
            if guard.is_too_hot and guard.is_off_bus and not guard.isolation:
                why = f"{guard.name} is open, but too hot. Let it cool, or isolate it."
                return BankLimit(0.0, LimitTerm.TEMPERATURE, guard.name, why)
        return None

    def _nothing_connected(self) -> BankLimit:
        guard = min(self.guards, key=_is_out_by_order)
        why = f"No string is connected. {guard.name}: {guard.discharge.limit.why}"
        return BankLimit(0.0, LimitTerm.NOT_CONNECTED, "", why)

    def _is_meant(self, on_bus: list[Guard]) -> bool:
        """The stop follows from a command, or the heartbeat's own alarm has said so."""
        if self.charge.term is LimitTerm.WATCHDOG or all(map(_is_out_by_order, self.guards)):
            return True
        gears = [guard.switchgear for guard in on_bus]
        return any(gear.joining and not gear.failure for gear in gears)


_WAITS_FOR_THE_STRING = (
    LimitTerm.TRIP,
    LimitTerm.NO_DATA,
    LimitTerm.NOT_CONNECTED,
    LimitTerm.TEMPERATURE,
    LimitTerm.SWITCHING,
)


def _side(guard: Guard, is_charge: bool) -> Derating:
    return guard.charge if is_charge else guard.discharge


def _rating_a(guard: Guard, is_charge: bool) -> float:
    return guard.limits.charge_a if is_charge else guard.limits.discharge_a


def _is_out_by_order(guard: Guard) -> bool:
    return guard.isolation is not None or guard.switchgear.is_ordered_open
