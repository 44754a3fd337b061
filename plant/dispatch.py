"""What each command does."""

from collections.abc import Sequence

from plant import commands as c
from plant import interlocks
from plant.alarms import Alarm
from plant.alarms.book import AlarmBook
from plant.commands import Refusal, Refused, User
from plant.protection import BankGuard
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


def act_on_strings(
    command: c.Command, strings: Sequence[Supervisor], bank: BankGuard, user: User, book: AlarmBook
) -> str:
    """Refused only when no string takes it. Returns what it waits for, and why any string did not take it."""
    remarks, refusals = [], []
    bank.holds.step()  # a trip since the last scan holds the bank like any other
    for string in strings:
        try:
            remarks.append(_act_on_string(command, string, bank, user, book))
        except Refused as refused:
            refusals.append(refused)
    is_reset = isinstance(command, c.ResetTrip)
    if is_reset and bank.holds.release(
        None if command.target == bank.name else command.target, user.is_logged_in
    ):
        remarks.append(f"{bank.name} is no longer held for that.")
    hindered = [refused for refused in refusals if refused.refusal is not Refusal.ALREADY]
    if not remarks:
        raise (hindered or refusals)[0]
    return " ".join(filter(None, [*remarks, *map(str, hindered)]))


def _act_on_string(
    command: c.Command, string: Supervisor, bank: BankGuard, user: User, book: AlarmBook
) -> str | None:
    match command:
        case c.ResetTrip():
            return interlocks.reset_trip(string, user, book)
        case c.Connect():
            return interlocks.connect(string, bank)
        case c.Disconnect():
            return interlocks.disconnect(string)
        case c.Isolate():
            return interlocks.isolate(string, user)
        case c.AttestOpen():
            interlocks.attest_open(string, user)
        case c.ReturnToService():
            return interlocks.return_to_service(string, user)
        case c.StartRecoveryCharge():
            return interlocks.start_recovery(string, bank, user)
        case c.StartBalancing() | c.StopBalancing():
            string.balancing_enabled = isinstance(command, c.StartBalancing)
        case c.ChangeLimit(limit=limit, value=value):
            string.adjust_limit(limit, value)
        case c.ChoosePolicy() | c.RequestVoltage() | c.WithdrawVoltage():
            _tell_balancer(command, string)
        case _:
            raise Refused(Refusal.INVALID, f"{type(command).__name__} is not a command for a string.")
    return None


def _tell_balancer(
    command: c.ChoosePolicy | c.RequestVoltage | c.WithdrawVoltage, string: Supervisor
) -> None:
    try:
        if isinstance(command, c.ChoosePolicy):
            string.balancer.choose_policy(command.policy)
        elif isinstance(command, c.RequestVoltage):
            interlocks.require_control(string)
            string.balancer.request_voltage(command.voltage_v)
        else:
            string.balancer.request_voltage(None)
    except ValueError as error:
        raise Refused(Refusal.INVALID, f"{string.name}: {error}") from None
