"""An alarm as a condition: its type, its fields and its methods."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from asyncua import ua

from opcua_server.events.event import BASE_FIELDS, CONDITION_ID, Event, Field, Fields
from opcua_server.space.topology import Topology
from opcua_server.transport.encoding import NAMESPACE, Id, Status, Type, node_id
from plant import commands
from plant.alarms import DIAGNOSES, Alarm, AlarmEvent, Kind, Level, Priority
from plant.commands import Command, Refusal, Role
from plant.config import Limits

SEVERITIES = {Priority.LOW: 250, Priority.MEDIUM: 500, Priority.HIGH: 700, Priority.URGENT: 900}

_LEVELS = {Level.LOW_LOW: "LowLow", Level.LOW: "Low", Level.HIGH: "High", Level.HIGH_HIGH: "HighHigh"}
_LEVEL_KEYS = {Level.LOW_LOW: "low_trip", Level.LOW: "low", Level.HIGH: "high", Level.HIGH_HIGH: "high_trip"}
_LIMIT_KEYS = {
    Kind.CELL_VOLTAGE: "cell_{}_v",
    Kind.ALL_CELLS_VOLTAGE: "cell_{}_v",
    Kind.STRING_VOLTAGE: "string_{}_v",
    Kind.TEMPERATURE: "temperature_{}_c",
}
_INPUTS = {
    Kind.CELL_VOLTAGE: "Voltage",
    Kind.CELL_SENSOR: "Voltage",
    Kind.ALL_CELLS_VOLTAGE: "CellVoltages",
    Kind.STRING_VOLTAGE: "Voltage",
    Kind.TEMPERATURE: "CellTemperatures",
    Kind.CURRENT: "Current",
    Kind.LINK: "Online",
    **dict.fromkeys((Kind.TEMPERATURE_RISE, Kind.TEMPERATURE_SPREAD), "CellTemperatures"),
    **dict.fromkeys((Kind.FORBIDDEN_CURRENT, Kind.OPEN_CURRENT, Kind.LIMIT_EXCEEDED), "Current"),
}


def condition_name(kind: Kind) -> str:
    return f"{kind.title().replace('_', '')}Alarm"


def condition_type(kind: Kind) -> int:
    type_id: int = Id.ExclusiveLevelAlarmType if DIAGNOSES[kind].unit else Id.AlarmConditionType
    return type_id


@dataclass(frozen=True, slots=True, kw_only=True)
class ConditionEvent(Event):
    alarm: Alarm
    last_severity: int
    limits: Limits | None
    """Those in force, which history does not know."""
    max_shelve_s: float


def condition_event(
    event: AlarmEvent,
    topology: Topology,
    max_shelve_s: float,
    limits: Limits | None = None,
    last_severity: int = 0,
) -> ConditionEvent:
    alarm = event.alarm
    return ConditionEvent(
        bytes.fromhex(event.event_id),
        condition_type(alarm.kind),
        event.time_s,
        alarm.source,
        alarm.source,
        alarm.message,
        SEVERITIES[alarm.priority],
        condition_fields(alarm.kind),
        topology.lineage(alarm.source),
        alarm=alarm,
        last_severity=last_severity,
        limits=limits,
        max_shelve_s=max_shelve_s,
    )


def _of_alarm(kind: ua.VariantType, read: Callable[[Alarm], Any]) -> Field:
    return Field(kind, lambda event: read(event.alarm))


def _two_state(name: str, read: Callable[[Alarm], bool], true: str, false: str) -> Fields:
    return {
        name: _of_alarm(Type.LocalizedText, lambda alarm: ua.LocalizedText(true if read(alarm) else false)),
        f"{name}/Id": _of_alarm(Type.Boolean, read),
    }


def _state_machine(name: str, type_name: str, read: Callable[[Alarm], str | None]) -> Fields:
    def unless_none(kind: ua.VariantType, wrap: Callable[[str], Any]) -> Field:
        return _of_alarm(kind, lambda alarm: wrap(state) if (state := read(alarm)) else None)

    return {
        f"{name}/CurrentState": unless_none(Type.LocalizedText, ua.LocalizedText),
        f"{name}/CurrentState/Id": unless_none(
            Type.NodeId, lambda state: node_id(getattr(Id, f"{type_name}_{state}"))
        ),
    }


def _shelving(alarm: Alarm) -> str:
    return (
        "Unshelved"
        if alarm.shelved_until_s is None
        else "OneShotShelved"
        if alarm.one_shot
        else "TimedShelved"
    )


def _unshelve_ms(event: ConditionEvent) -> float:
    return 1000 * max((event.alarm.shelved_until_s or event.time_s) - event.time_s, 0.0)


def _input(alarm: Alarm) -> ua.NodeId:
    return node_id(f"{alarm.source}.{_INPUTS[alarm.kind]}" if alarm.kind in _INPUTS else 0)


def _class_of(alarm: Alarm) -> str:
    if alarm.kind is Kind.CELL_FINDING:
        return "MaintenanceConditionClassType"
    return (
        "SystemConditionClassType" if DIAGNOSES[alarm.kind].scope == "site" else "ProcessConditionClassType"
    )


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


def _limit(level: Level) -> Field:
    def read(event: ConditionEvent) -> float | None:
        alarm = event.alarm
        if alarm.level is level and (alarm.active or event.limits is None):
            return _number(alarm.limit)
        key = _LIMIT_KEYS.get(alarm.kind, "").format(_LEVEL_KEYS[level])
        return getattr(event.limits, key, _number(alarm.limit) if alarm.level is level else None)

    return Field(Type.Double, read)


_ALARM_FIELDS: Fields = {
    **BASE_FIELDS,
    CONDITION_ID: _of_alarm(
        Type.NodeId, lambda alarm: node_id(f"{alarm.source}.{condition_name(alarm.kind)}")
    ),
    "ConditionName": _of_alarm(Type.String, lambda alarm: condition_name(alarm.kind)),
    "ConditionClassId": _of_alarm(Type.NodeId, lambda alarm: node_id(getattr(Id, _class_of(alarm)))),
    "ConditionClassName": _of_alarm(Type.LocalizedText, lambda alarm: ua.LocalizedText(_class_of(alarm))),
    "BranchId": Field(Type.NodeId, lambda _: node_id(0)),
    "Retain": _of_alarm(Type.Boolean, lambda alarm: alarm.retained and alarm.in_service),
    "Quality": Field(Type.StatusCode, lambda _: ua.StatusCode()),
    "LastSeverity": Field(Type.UInt16, lambda event: event.last_severity),
    "Comment": _of_alarm(Type.LocalizedText, lambda alarm: ua.LocalizedText(alarm.comment)),
    "ClientUserId": _of_alarm(Type.String, lambda alarm: alarm.user),
    "InputNode": _of_alarm(Type.NodeId, _input),
    **_two_state("EnabledState", lambda alarm: alarm.in_service, "Enabled", "Disabled"),
    **_two_state("AckedState", lambda alarm: alarm.acknowledged, "Acknowledged", "Unacknowledged"),
    **_two_state("ActiveState", lambda alarm: alarm.active, "Active", "Inactive"),
    **_two_state("LatchedState", lambda alarm: alarm.latched, "Latched", "Unlatched"),
    **_state_machine("ShelvingState", "ShelvedStateMachineType", _shelving),
    "ShelvingState/UnshelveTime": Field(Type.Double, _unshelve_ms),
    "SuppressedOrShelved": _of_alarm(Type.Boolean, lambda alarm: alarm.shelved_until_s is not None),
    "MaxTimeShelved": Field(Type.Double, lambda event: 1000 * event.max_shelve_s),
    f"{NAMESPACE}:Cell": _of_alarm(Type.UInt32, lambda alarm: alarm.cell),
    f"{NAMESPACE}:Value": _of_alarm(Type.Double, lambda alarm: _number(alarm.value)),
    f"{NAMESPACE}:Limit": _of_alarm(Type.Double, lambda alarm: _number(alarm.limit)),
    f"{NAMESPACE}:Action": _of_alarm(Type.String, lambda alarm: DIAGNOSES[alarm.kind].action),
}
_LEVEL_FIELDS: Fields = {
    **_state_machine(
        "LimitState",
        "ExclusiveLimitStateMachineType",
        lambda a: _LEVELS[a.level] if a.active and a.level else None,
    ),
    **{f"{name}Limit": _limit(level) for level, name in _LEVELS.items()},
    f"{NAMESPACE}:WorstLevel": _of_alarm(
        Type.String, lambda alarm: alarm.worst_level and _LEVELS[alarm.worst_level]
    ),
}


@cache
def condition_fields(kind: Kind) -> Fields:
    return {**_ALARM_FIELDS, **_LEVEL_FIELDS} if DIAGNOSES[kind].unit else _ALARM_FIELDS


@dataclass(frozen=True)
class ConditionMethod:
    standard_id: int
    arguments: tuple[ua.VariantType, ...]
    command: Callable[..., Command]
    """From the alarm's id and the arguments."""
    statuses: Mapping[Refusal, int] = field(default_factory=dict)
    role: Role = Command.role
    needs_enabled: bool = True


_ON_AN_EVENT = (Type.ByteString, Type.LocalizedText)
_SHELVING = {
    Refusal.ALREADY: Status.BadConditionAlreadyShelved,
    Refusal.INVALID: Status.BadShelvingTimeOutOfRange,
}


def _in_service(standard_id: int, wanted: bool, already: int) -> ConditionMethod:
    return ConditionMethod(
        standard_id,
        (),
        lambda alarm: commands.SetInService(alarm, wanted),
        {Refusal.ALREADY: already},
        commands.SetInService.role,
        needs_enabled=False,
    )


CONDITION_METHODS = {
    "Acknowledge": ConditionMethod(
        Id.AcknowledgeableConditionType_Acknowledge,
        _ON_AN_EVENT,
        lambda alarm, _, comment: commands.Acknowledge(alarm, comment),
        {Refusal.ALREADY: Status.BadConditionBranchAlreadyAcked},
    ),
    "AddComment": ConditionMethod(
        Id.ConditionType_AddComment, _ON_AN_EVENT, lambda alarm, _, comment: commands.Comment(alarm, comment)
    ),
    "Enable": _in_service(Id.ConditionType_Enable, True, Status.BadConditionAlreadyEnabled),
    "Disable": _in_service(Id.ConditionType_Disable, False, Status.BadConditionAlreadyDisabled),
    "ShelvingState/TimedShelve": ConditionMethod(
        Id.ShelvedStateMachineType_TimedShelve,
        (Type.Double,),
        lambda alarm, milliseconds: commands.Shelve(alarm, milliseconds / 1000),
        _SHELVING,
    ),
    "ShelvingState/OneShotShelve": ConditionMethod(
        Id.ShelvedStateMachineType_OneShotShelve, (), lambda alarm: commands.Shelve(alarm, None), _SHELVING
    ),
    "ShelvingState/Unshelve": ConditionMethod(
        Id.ShelvedStateMachineType_Unshelve,
        (),
        commands.Unshelve,
        {Refusal.ALREADY: Status.BadConditionNotShelved},
    ),
}
"""By their path inside the condition."""

STANDARD_METHODS = {
    *(method.standard_id for method in CONDITION_METHODS.values()),
    Id.AlarmConditionType_ShelvingState_TimedShelve,
    Id.AlarmConditionType_ShelvingState_OneShotShelve,
    Id.AlarmConditionType_ShelvingState_Unshelve,
}
