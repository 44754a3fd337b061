"""What each command does, and the interlocks that stand in its way."""

from collections.abc import Sequence

from plant import commands as c
from plant.alarms import Alarm
from plant.alarms.book import AlarmBook
from plant.commands import Refusal, Refused
from plant.protection.switching import why_not_join
from plant.signals import Quality
from plant.snapshot import Connection
from plant.supervisor import Supervisor

ALARM_COMMANDS = (c.Acknowledge, c.Comment, c.Shelve, c.Unshelve, c.SetInService)
MAX_COMMENT = 1000


def act_on_alarm(command: c.Command, alarm: Alarm, user: str, book: AlarmBook, max_shelve_s: float) -> None:
    comment = getattr(command, "comment", "")
    if len(comment) > MAX_COMMENT:
        raise Refused(Refusal.INVALID, f"A comment holds at most {MAX_COMMENT} characters. Shorten it.")
    match command:
        case c.Acknowledge(seen_priority=int(seen)) if alarm.priority > seen:
            raise Refused(Refusal.INTERLOCK, f"It has become worse: {alarm.message}. Look again.")
        case c.Acknowledge():
            book.acknowledge(alarm, user, comment)
        case c.Comment():
            book.comment(alarm, user, comment)
        case c.Shelve(seconds=seconds):
            if seconds is not None and not 0 < seconds <= max_shelve_s:
                raise Refused(
                    Refusal.INVALID, f"Shelve for more than 0 and at most {max_shelve_s:g} seconds."
                )
            book.shelve(alarm, user, comment, seconds or max_shelve_s, one_shot=seconds is None)
        case c.Unshelve():
            book.unshelve(alarm, user)
        case c.SetInService(in_service=in_service):
            book.set_in_service(alarm, user, comment, in_service)


def act_on_strings(command: c.Command, strings: Sequence[Supervisor], user: str, book: AlarmBook) -> str:
    """Refused only when no string takes it. Returns why any others did not."""
    refusals = []
    for string in strings:
        try:
            _act_on_string(command, string, user, book)
        except Refused as refused:
            refusals.append(refused)
    hindered = [refused for refused in refusals if refused.refusal is not Refusal.ALREADY]
    if len(refusals) == len(strings):
        raise (hindered or refusals)[0]
    return " ".join(map(str, hindered))


def _act_on_string(command: c.Command, string: Supervisor, user: str, book: AlarmBook) -> None:
    match command:
        case c.ResetTrip():
            book.reset_trips(string.name, user)
        case c.Connect():
            _connect(string)
        case c.Disconnect():
            _require_contactors(string)
            if string.switchgear.connection in (Connection.OPEN, Connection.DISCONNECTING):
                raise Refused(Refusal.ALREADY, f"{string.name} is open or opening already.")
            string.switchgear.disconnect()
        case c.StartBalancing() | c.StopBalancing():
            string.balancing_enabled = isinstance(command, c.StartBalancing)
        case c.ChangeLimit(limit=limit, value=value):
            string.adjust_limit(limit, value)
        case c.ChoosePolicy() | c.RequestVoltage() | c.WithdrawVoltage():
            _tell_balancer(command, string)
        case _:
            raise Refused(Refusal.INVALID, f"{type(command).__name__} is not a command for a string.")


def _tell_balancer(
    command: c.ChoosePolicy | c.RequestVoltage | c.WithdrawVoltage, string: Supervisor
) -> None:
    try:
        if isinstance(command, c.ChoosePolicy):
            string.balancer.choose_policy(command.policy)
        elif isinstance(command, c.RequestVoltage):
            _require_control(string)
            string.balancer.request_voltage(command.voltage_v)
        else:
            string.balancer.request_voltage(None)
    except ValueError as error:
        raise Refused(Refusal.INVALID, f"{string.name}: {error}") from None


def _connect(string: Supervisor) -> None:
    _require_contactors(string)
    connection = string.switchgear.connection
    if string.freshness is not Quality.GOOD:
        raise Refused(Refusal.INTERLOCK, f"{string.name}'s controller does not answer.")
    if string.tripped:
        raise Refused(Refusal.INTERLOCK, f"{string.name} is tripped. Reset the trip first.")
    if connection in (Connection.CONNECTED, Connection.PRECHARGING) and not string.switchgear.is_half_way:
        raise Refused(Refusal.ALREADY, f"{string.name} is connected or connecting already.")
    if connection is Connection.DISCONNECTING:
        raise Refused(Refusal.INTERLOCK, f"{string.name} is still disconnecting.")
    if string.blind:
        raise Refused(Refusal.INTERLOCK, f"{string.name} has a sensor fault.")
    bus = string.bus()
    at_rest = bus.highest_current_a <= string.limits.connect_below_a  # else the sequence brings it to rest
    if at_rest and (hindrance := why_not_join(string.reading.voltage_v, bus, string.limits)):
        raise Refused(Refusal.INTERLOCK, f"{string.name} cannot join the bus: {hindrance}.")
    string.switchgear.connect()


def _require_control(string: Supervisor) -> None:
    if not string.config.control:
        raise Refused(
            Refusal.INTERLOCK, f"{string.name} is only observed. Set `control = true` in the site file."
        )


def _require_contactors(string: Supervisor) -> None:
    _require_control(string)
    if not string.abilities.contactors:
        raise Refused(Refusal.INTERLOCK, f"{string.name}'s profile has no contactor command.")
