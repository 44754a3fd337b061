"""`plant.json`: the retained alarms, what operators have set, and what protection must not forget.

A trip belongs to the battery and not to its name. It follows the string's controller to a new name, stays
with the name if the controller moves, and waits in the file while the site file lacks the string.
"""

import math
from collections import defaultdict
from dataclasses import replace

from pydantic import Field

from plant.alarms import Alarm, Kind
from plant.alarms.book import Condition
from plant.field import Cause
from plant.plant import Plant
from plant.protection.holds import HoldsMemory
from plant.state import records
from plant.state.header import Header, read_header
from plant.state.records import BankRecord, Record, StringRecord
from plant.supervisor import Supervisor
from plant.support.containing import Containing

NAME = "plant.json"
FORMAT = 2


class _Absent(Record):
    string: StringRecord
    trips: list[Alarm]


class _Plant(Header, Record):
    alarms: list[Alarm]
    strings: dict[str, StringRecord]
    banks: dict[str, BankRecord] = Field(default_factory=dict)
    absent: dict[str, _Absent] = Field(default_factory=dict)


def save(plant: Plant) -> bytes:
    strings = {}
    with plant.lock:
        for name, string in plant.strings.items():
            with Containing(string.break_down):
                strings[name] = records.record_string(string)
        alarms, banks = (
            plant.alarms(),
            {name: records.record_bank(bank) for name, bank in plant.banks.items()},
        )
    saved_s = plant.clock.utc_s()
    saved = _Plant(
        format=FORMAT, saved_s=saved_s, alarms=alarms, strings=strings, banks=banks, absent=plant.absent
    )
    return saved.model_dump_json().encode()


def gist(plant: Plant) -> object:
    """Under the plant's lock. When it changes, the file is due."""
    return [
        *map(records.gist_of_string, plant.strings.values()),
        *map(records.record_bank, plant.banks.values()),
    ]


def resume(plant: Plant, content: bytes) -> None:
    read_header(content, FORMAT)
    saved = _Plant.model_validate_json(content)
    known = {name: absent.string for name, absent in saved.absent.items()} | saved.strings
    alarms: dict[str | None, list[Alarm]] = defaultdict(list)
    for alarm in (*(trip for absent in saved.absent.values() for trip in absent.trips), *saved.alarms):
        alarms[alarm.string].append(alarm)

    former = {name: _former_name(string, known) for name, string in plant.strings.items()}
    for name, string in plant.strings.items():
        if former[name] != name:  # then its own name's trips count as well
            _resume_alarms(plant, name, [replace(a, active=False) for a in alarms[name] if a.latched])
        if (was := former[name]) is not None:
            _resume_alarms(plant, name, alarms[was])
            records.resume_string(string, known[was])
            _recall_lowest(string)
        string.follow_the_book()
        string.guard.end_recovery("Cellward was restarted")

    for name in known.keys() - plant.strings.keys() - set(former.values()):
        trips = [alarm for alarm in alarms[name] if alarm.latched]
        if trips or known[name].isolation or known[name].gear.is_leaving:
            plant.absent[name] = _Absent(string=known[name], trips=trips)
        if trips and name in saved.strings:
            for newcomer in (other for other, was in former.items() if was is None):
                stop(plant, newcomer, f"it may be {name}, which was tripped when the site file lost it")
    _resume_banks(plant, saved, alarms[None], {was: name for name, was in former.items() if was})


def stop(plant: Plant, string: str, why: str) -> None:
    """Until a logged-in operator has looked, and reset."""
    plant.book.report(string, Kind.STATE_LOST, Condition(f"{string} is stopped, since {why}"))


def _former_name(string: Supervisor, known: dict[str, StringRecord]) -> str | None:
    at = records.controller_of(string.config)
    if string.name in known and known[string.name].controller_at == at:
        return string.name
    there = [name for name, record in known.items() if record.controller_at == at]
    return there[-1] if there else string.name if string.name in known else None


def _resume_alarms(plant: Plant, string: str, alarms: list[Alarm]) -> None:
    for alarm in alarms:
        was = alarm.string or ""
        texts = {
            key: getattr(alarm, key).replace(was, string, 1) for key in ("source", "message", "worst_message")
        }
        alarm = replace(alarm, string=string, **texts)
        if plant.alarm(alarm.id):
            plant.book.resume(alarm)
        elif alarm.latched:  # the string has fewer cells now
            stop(plant, string, f"it had a trip that the site file has no place for: {alarm.message}")


def _recall_lowest(string: Supervisor) -> None:
    """Format 1 has only the voltage that the alarm last showed."""
    recovery = string.guard.recovery
    under_v = [a.value for a in string.guard.latches if a.cause is Cause.UNDERVOLTAGE and a.cell]
    if under_v and math.isnan(recovery.lowest_v):
        recovery.lowest_v = min(under_v)


def _resume_banks(plant: Plant, saved: _Plant, alarms: list[Alarm], renamed: dict[str, str]) -> None:
    hears_heartbeat = bool(plant.site.sunspec and plant.site.sunspec.allow_writes)
    successors = {name: name for name in plant.banks}
    for name, bank in plant.banks.items():
        members = {guard.name for guard in bank.guards}
        before = [
            was for was, record in saved.banks.items() if members & {renamed.get(s) for s in record.strings}
        ]
        if was := name if name in saved.banks else next(iter(before), None):
            records.resume_bank(bank, _renamed(saved.banks[was], renamed))
            successors.setdefault(was, name)
        else:
            bank.holds.resume(HoldsMemory())
        bank.expects_heartbeat &= hears_heartbeat
    for alarm in (replace(alarm, source=successors.get(alarm.source, alarm.source)) for alarm in alarms):
        if plant.alarm(alarm.id):
            plant.book.resume(alarm)
            lasts = alarm.kind is Kind.BANK_STOPPED or (alarm.kind is Kind.WATCHDOG and hears_heartbeat)
            if not lasts:  # whoever found it raises it again if it still stands
                plant.set_condition(alarm.kind, alarm.source, None)
    for bank in plant.banks.values():
        bank.follow_the_book()


def _renamed(bank: BankRecord, names: dict[str, str]) -> BankRecord:
    holds = replace(
        bank.holds,
        spreading={names.get(name, name): cause for name, cause in bank.holds.spreading.items()},
        repeated=bank.holds.repeated and names.get(bank.holds.repeated, bank.holds.repeated),
    )
    shares = tuple({names.get(name, name): share for name, share in side.items()} for side in bank.shares)
    return bank.model_copy(update={"holds": holds, "shares": shares})
