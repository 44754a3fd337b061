"""The commands that take a string onto its bus or off it, and what stands in their way.

One that cannot finish is refused at once, with the way to get there. One that has to wait returns for what.
"""

import math
from dataclasses import replace

from plant.alarms.book import AlarmBook
from plant.commands import Refusal, Refused, Role, User
from plant.field import Direction
from plant.protection import BankGuard
from plant.protection.controller import ControllerMemory
from plant.protection.guard import Isolation
from plant.protection.switching import why_not_join
from plant.signals import Quality
from plant.snapshot import Connection
from plant.supervisor import Supervisor


def reset_trip(string: Supervisor, user: User, book: AlarmBook) -> str | None:
    harm = string.guard.recovery.harm(string.limits) if string.tripped else None
    if harm and not _is_engineer(user):
        raise Refused(Refusal.INTERLOCK, f"{string.name}: {harm}. Then an engineer resets the trip.")
    book.reset_trips(string.name, user)
    return harm and f"{string.name}: {harm}."


def connect(string: Supervisor, bank: BankGuard) -> str | None:
    guard = string.guard
    _require_contactors(string)
    if guard.isolation:
        raise Refused(Refusal.INTERLOCK, f"{string.name} is isolated. Return it to service first.")
    _require_answers(string)
    if guard.stops is Direction.BOTH:
        raise Refused(Refusal.INTERLOCK, f"{string.name} is tripped. Reset the trip first.")
    if recovering := next((other.name for other in bank.guards if other.recovery.is_running), None):
        raise Refused(
            Refusal.INTERLOCK, f"{recovering} has a recovery charge, and must stay alone on the bus."
        )
    return _close(string)


def _close(string: Supervisor) -> str | None:
    guard, gear, name = string.guard, string.guard.switchgear, string.name
    if gear.connection in (Connection.CONNECTED, Connection.PRECHARGING) and not gear.is_half_way:
        raise Refused(Refusal.ALREADY, f"{name} is connected or connecting already.")
    if gear.connection is Connection.DISCONNECTING:
        raise Refused(Refusal.INTERLOCK, f"{name} is still disconnecting.")
    if guard.blind or guard.reading is None:
        raise Refused(Refusal.INTERLOCK, f"{name} has a sensor fault. Mend it first.")
    if not guard.abilities.precharges_itself and math.isnan(guard.reading.bus_voltage_v):
        raise Refused(
            Refusal.INTERLOCK,
            f"{name} gives no bus voltage, so its precharge cannot end. Check `bus_voltage_v`.",
        )
    bus = guard.bus()
    if math.isinf(bus.highest_current_a):
        raise Refused(
            Refusal.INTERLOCK,
            f"{name} cannot join a bus with a string that cannot be read. Isolate that one first.",
        )
    at_rest = bus.highest_current_a <= string.limits.connect_below_a  # else the sequence brings it to rest
    if at_rest and (hindrance := why_not_join(guard.reading.voltage_v, bus, string.limits, guard.abilities)):
        raise Refused(Refusal.INTERLOCK, f"{name} cannot join the bus: {hindrance}.")
    gear.connect()
    return None if at_rest else f"{name} is waiting for the bank to come to rest."


def disconnect(string: Supervisor) -> str | None:
    gear = string.guard.switchgear
    _require_contactors(string)
    if gear.connection is Connection.OPEN or gear.is_leaving:
        raise Refused(Refusal.ALREADY, f"{string.name} is open or opening already.")
    string.guard.end_recovery("it was disconnected")
    gear.order_open()
    if string.freshness is not Quality.GOOD:
        return f"{string.name} is waiting for its controller to answer. The order stands until then."
    return f"{string.name} is waiting for its current to stop." if string.guard.carries_current else None


def isolate(string: Supervisor, user: User) -> str | None:
    guard = string.guard
    if guard.isolation and (guard.isolation.by_person or not user.is_logged_in):
        raise Refused(Refusal.ALREADY, f"{string.name} is isolated already.")
    guard.end_recovery("it was isolated")
    guard.isolation = Isolation(user.name, user.is_logged_in)
    if guard.is_off_bus:
        return None
    return f"{string.name}'s bank is waiting until it is seen open, or an engineer attests that it is."


def attest_open(string: Supervisor, user: User) -> None:
    guard = string.guard
    _require_login(user)
    if guard.isolation and guard.isolation.attested_by:
        raise Refused(Refusal.ALREADY, f"{guard.isolation.attested_by} has attested that already.")
    if guard.carries_current or (guard.reading and guard.reading.contactors):
        what = "current flows through it" if guard.carries_current else "its controller reports it closed"
        raise Refused(Refusal.INTERLOCK, f"{string.name} is not open: {what}. Open it first.")
    guard.end_recovery("it was isolated")
    guard.isolation = replace(
        guard.isolation or Isolation(user.name, True), by_person=True, attested_by=user.name
    )


def return_to_service(string: Supervisor, user: User) -> str | None:
    """An engineer's return also forgets the last values of readings that have been lost."""
    guard = string.guard
    if not guard.isolation:
        raise Refused(Refusal.ALREADY, f"{string.name} is in service already.")
    if guard.isolation.by_person and not user.is_logged_in:
        raise Refused(
            Refusal.INTERLOCK,
            f"{guard.isolation.by} has isolated {string.name}. Only a person can return it.",
        )
    guard.isolation = None
    guard.switchgear.is_ordered_open |= guard.is_off_bus or guard.switchgear.is_leaving
    if _is_engineer(user):
        guard.heat.write_off_unread()
        guard.controller.resume(ControllerMemory())
        guard.switchgear.has_feedback = False  # until the controller next gives any
    return None if guard.is_off_bus else f"{string.name} counts in its bank's limits again."


def start_recovery(string: Supervisor, bank: BankGuard, user: User) -> str | None:
    guard = string.guard
    _require_login(user)
    if guard.recovery.is_running:
        raise Refused(Refusal.ALREADY, f"{string.name} has a recovery charge already.")
    _require_answers(string)
    hindrance = guard.why_not_recover()
    if bank.holds.spreading:
        hindrance = hindrance or f"{bank.name} is held. Reset that first"
    if hindrance:
        raise Refused(Refusal.INTERLOCK, f"{string.name} cannot have a recovery charge: {hindrance}.")
    if guard.switchgear.connection is not Connection.CONNECTED and (guard.can_switch or guard.is_off_bus):
        _require_contactors(string)
        _close(string)
    guard.start_recovery(user.name)
    return None


def require_control(string: Supervisor) -> None:
    if not string.config.control:
        raise Refused(
            Refusal.INTERLOCK, f"{string.name} is only observed. Set `control = true` in the site file."
        )


def _require_contactors(string: Supervisor) -> None:
    require_control(string)
    if not string.guard.abilities.contactors:
        raise Refused(Refusal.INTERLOCK, f"{string.name}'s profile has no contactor command.")


def _require_answers(string: Supervisor) -> None:
    if string.freshness is not Quality.GOOD:
        raise Refused(Refusal.INTERLOCK, f"{string.name}'s controller does not answer.")


def _is_engineer(user: User) -> bool:
    return user.is_logged_in and user.role >= Role.ENGINEER


def _require_login(user: User) -> None:
    if not user.is_logged_in:
        raise Refused(Refusal.FORBIDDEN, "This needs an engineer who is logged in.")
