"""The latest event of every retained alarm: what a refresh repeats, and what an acknowledgement must name."""

import uuid
from collections.abc import Iterable
from dataclasses import replace

from opcua_server.events.conditions import ConditionEvent, condition_event
from opcua_server.space.topology import Topology
from opcua_server.transport.encoding import NULL, Fault, Sample, Status, pack_variant, ticks
from plant.alarms import Alarm, AlarmEvent, Change, Kind, alarm_id
from plant.link.view import PlantView

MAX_EVENT_IDS = 32

_KNOWN_WHILE_DISABLED = {"EventId", "EventType", "SourceNode", "SourceName", "Time", "Retain", "EnabledState"}


def is_announced(event: AlarmEvent) -> bool:
    """A disabled condition is silent, once it has said so."""
    return event.alarm.in_service or event.change is Change.OUT_OF_SERVICE


class StandingAlarms:
    def __init__(self, plant: PlantView, topology: Topology) -> None:
        self._plant, self._topology = plant, topology
        self._latest: dict[str, ConditionEvent] = {}
        self._event_ids: dict[str, list[bytes]] = {}  # since the alarm last asked for attention

    def restart(self, alarms: Iterable[Alarm]) -> None:
        """Take up alarms whose events the server has not seen."""
        self._latest.clear()
        self._event_ids.clear()
        for alarm in alarms:
            self.follow(AlarmEvent(uuid.uuid4().hex, alarm.since_s, Change.RAISED, alarm))

    def follow(self, change: AlarmEvent) -> ConditionEvent:
        alarm = change.alarm
        before, earlier_ids = self._latest.pop(alarm.id, None), self._event_ids.pop(alarm.id, [])
        event = self._event(change)
        if before:
            last_severity = before.last_severity if before.severity == event.severity else before.severity
            event = replace(event, last_severity=last_severity)
        if alarm.retained:
            is_news = change.change is Change.RAISED or (
                before is not None and event.severity > before.severity
            )
            self._latest[alarm.id] = event
            self._event_ids[alarm.id] = [event.id] if is_news else [*earlier_ids[-MAX_EVENT_IDS:], event.id]
        return event

    def retained(self) -> list[ConditionEvent]:
        return [event for event in self._latest.values() if event.alarm.in_service]

    def check(self, alarm: str, needs_enabled: bool, event_id: bytes | None) -> None:
        """An operator who saw a warning must not acknowledge, unseen, the trip that has followed it."""
        if (latest := self._latest.get(alarm)) is None:
            return
        if needs_enabled and not latest.alarm.in_service:
            raise Fault(Status.BadConditionDisabled)
        if event_id is not None and event_id not in self._event_ids[alarm]:
            raise Fault(Status.BadEventIdUnknown)

    def priority(self, alarm: str) -> int | None:
        """As clients were last told."""
        return int(latest.alarm.priority) if (latest := self._latest.get(alarm)) else None

    def read(self, source: str, kind: Kind, path: str) -> Sample:
        identity, now_s = alarm_id(source, kind), self._plant.clock.utc_s()
        if (event := self._latest.get(identity)) is None:
            if (alarm := self._plant.alarm(identity)) is None:
                raise Fault(Status.BadNodeIdUnknown)
            event = self._event(
                AlarmEvent(uuid.UUID(int=0).hex, self._plant.snapshot.time_s, Change.CLEARED, alarm)
            )
        if not event.alarm.in_service and path.partition("/")[0] not in _KNOWN_WHILE_DISABLED:
            return Sample(NULL, Status.BadConditionDisabled, ticks(event.time_s))
        if path == "ShelvingState/UnshelveTime":  # the one field that runs down between events
            event = replace(event, time_s=now_s)
        return Sample(pack_variant(*event.value(path)), source=ticks(event.time_s))

    def _event(self, change: AlarmEvent) -> ConditionEvent:
        string, site = change.alarm.string, self._plant.site
        limits = self._plant.limits(string) if string in site.by_name else None
        return condition_event(change, self._topology, site.alarms.max_shelve_s, limits)
