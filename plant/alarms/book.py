"""The life cycle of every alarm, after ISA-18.2. Detectors and commands write; clients get the events."""

import math
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from plant.alarms.alarm import Alarm, AlarmEvent, Change, alarm_id
from plant.alarms.kinds import DIAGNOSES, TRIPS, Kind, Level, Priority, cause_of
from plant.clock import Clock
from plant.commands import Refusal, Refused, User
from plant.field import Cause, Direction
from plant.names import source_parts


@dataclass(frozen=True, slots=True)
class Condition:
    """What a detector found."""

    message: str
    level: Level | None = None
    value: float = math.nan
    limit: float = math.nan
    cell: int | None = None
    cause: Cause | None = None
    """Of a trip, where its kind and level do not tell."""
    stops: Direction = Direction.BOTH


class AlarmBook:
    """Holds the retained alarms. Any other alarm is in its normal state, and is made when asked for."""

    def __init__(self, clock: Clock, publish: Callable[[AlarmEvent], None]) -> None:
        self._clock = clock
        self._publish = publish
        self._alarms: dict[str, Alarm] = {}
        self._shelf_ends_s: dict[str, float] = {}  # monotonic, so that a clock step does not end a shelf
        self._by_string: dict[str | None, dict[str, Alarm]] = {}

    def retained(self) -> list[Alarm]:
        return list(self._alarms.values())

    def of_string(self, string: str) -> Iterable[Alarm]:
        return self._by_string.get(string, {}).values()

    def get(self, source: str, kind: Kind) -> Alarm:
        if alarm := self._alarms.get(alarm_id(source, kind)):
            return alarm
        diagnosis = DIAGNOSES[kind]
        string, cell = source_parts(source) if diagnosis.scope in ("cell", "string") else (None, None)
        return Alarm(source, kind, string, cell, diagnosis.priority, diagnosis.title, since_s=0.0)

    def is_active(self, source: str, kind: Kind) -> bool:
        alarm = self._alarms.get(alarm_id(source, kind))
        return alarm is not None and alarm.active

    def tripped(self, string: str) -> bool:
        """Whether or not the alarm is shelved or out of service."""
        return bool(self.latches(string))

    def latches(self, string: str) -> list[Alarm]:
        alarms = self._by_string.get(string)
        return [alarm for alarm in alarms.values() if alarm.latched] if alarms else []

    def report(self, source: str, kind: Kind, condition: Condition | None) -> None:
        """Raise, change or clear. Reporting the same again changes nothing."""
        if condition is None:
            if self.is_active(source, kind):
                self._clear(self.get(source, kind))
            return
        alarm = self.get(source, kind)
        if alarm.active and (alarm.level, alarm.message) == (condition.level, condition.message):
            return
        trips = kind in TRIPS or (condition.level is not None and condition.level.trips)
        trip = _trip(alarm, condition) if trips else {}
        is_new_trip = trips and (not alarm.latched or trip["cause"] is not alarm.cause)
        if (
            trips
            and alarm.shelved_until_s is not None
            and (not alarm.shelf_covers_trip or (alarm.latched and is_new_trip))
        ):
            self.unshelve(alarm, user="")
            alarm = self.get(source, kind)
        eases = alarm.active and alarm.level is not None and alarm.level.trips and not trips
        is_worst = not alarm.stands or is_new_trip or alarm.cause is None
        fresh = {} if alarm.stands else {"since_s": self._clock.utc_s(), "cause": None, "stops": None}
        self._record(
            Change.CHANGED if alarm.active else Change.RAISED,
            alarm,
            active=True,
            acknowledged=(alarm.silenced and not trips) or (eases and alarm.acknowledged),
            latched=alarm.latched or trips,
            priority=Priority.URGENT if alarm.latched or trips else DIAGNOSES[kind].priority,
            message=condition.message,
            level=condition.level,
            value=condition.value,
            limit=condition.limit,
            cell=condition.cell or source_parts(source)[1],
            **fresh | trip,
            **({"worst_level": condition.level, "worst_message": condition.message} if is_worst else {}),
            **({} if alarm.silenced else {"comment": "", "user": ""}),
        )

    def _clear(self, alarm: Alarm) -> None:
        cleared = self._record(
            Change.CLEARED, alarm, active=False, message=alarm.worst_message or alarm.message
        )
        if cleared.one_shot:
            self.unshelve(cleared, user="")

    def acknowledge(self, alarm: Alarm, user: str, comment: str) -> None:
        if alarm.acknowledged:
            raise Refused(Refusal.ALREADY, f"{alarm.id} is acknowledged already.")
        self._record(Change.ACKNOWLEDGED, alarm, acknowledged=True, user=user, comment=comment)

    def comment(self, alarm: Alarm, user: str, comment: str) -> None:
        self._record(Change.COMMENTED, alarm, user=user, comment=comment)

    def shelve(self, alarm: Alarm, user: str, comment: str, seconds: float, one_shot: bool) -> None:
        if alarm.shelved_until_s is not None and alarm.one_shot == one_shot:
            raise Refused(Refusal.ALREADY, f"{alarm.id} is shelved already. Unshelve it first.")
        self._shelf_ends_s[alarm.id] = self._clock.monotonic_s() + seconds
        until_s = self._clock.utc_s() + seconds
        self._record(
            Change.SHELVED,
            alarm,
            shelved_until_s=until_s,
            one_shot=one_shot,
            user=user,
            comment=comment,
            shelved_by=user,
            shelf_reason=comment,
            shelf_covers_trip=alarm.latched or alarm.kind in TRIPS,
        )

    def unshelve(self, alarm: Alarm, user: str) -> None:
        if self._shelf_ends_s.pop(alarm.id, None) is None:
            raise Refused(Refusal.ALREADY, f"{alarm.id} is not shelved.")
        alarm = replace(alarm, shelved_by="", shelf_reason="", shelf_covers_trip=False)
        self._return(Change.UNSHELVED, replace(alarm, shelved_until_s=None, one_shot=False, user=user))

    def set_in_service(self, alarm: Alarm, user: str, comment: str, in_service: bool) -> None:
        if alarm.in_service == in_service:
            raise Refused(
                Refusal.ALREADY, f"{alarm.id} is {'in' if in_service else 'out of'} service already."
            )
        changed = replace(alarm, in_service=in_service, user=user, comment=comment)
        self._return(Change.IN_SERVICE if in_service else Change.OUT_OF_SERVICE, changed)

    def _return(self, change: Change, alarm: Alarm) -> None:
        """An alarm that comes out of silence and still stands is announced anew."""
        announce = (alarm.active or alarm.latched) and not alarm.silenced
        self._record(change, alarm, acknowledged=alarm.acknowledged and not announce)

    def reset_trips(self, string: str, user: User) -> None:
        latched = self.latches(string)
        if not latched:
            raise Refused(Refusal.ALREADY, f"{string} is not tripped.")
        for alarm in latched:
            if alarm.kind is Kind.STATE_LOST:
                if not user.is_logged_in:
                    raise Refused(
                        Refusal.INTERLOCK, f"A logged-in operator has to look first: {alarm.message}"
                    )
            elif alarm.active and (alarm.level is None or alarm.level.trips):
                raise Refused(
                    Refusal.INTERLOCK,
                    f"The cause of the trip still stands, or has only just gone: {alarm.message}",
                )
        self.report(string, Kind.STATE_LOST, None)
        for alarm in (replace(self._alarms[alarm.id], shelf_covers_trip=False) for alarm in latched):
            self._record(
                Change.RESET, alarm, latched=False, priority=DIAGNOSES[alarm.kind].priority, user=user.name
            )

    def end_shelves(self) -> None:
        now_s = self._clock.monotonic_s()
        for identity in [identity for identity, end_s in self._shelf_ends_s.items() if end_s <= now_s]:
            self.unshelve(self._alarms[identity], user="")

    def resume(self, alarm: Alarm) -> None:
        """Take up an alarm from before a restart, with no event."""
        if alarm.latched and alarm.cause is None:  # from release 0.1
            worst = alarm.level and Level(2 if alarm.level > 0 else -2)
            alarm = replace(alarm, worst_level=worst, cause=cause_of(alarm.kind, worst), stops=Direction.BOTH)
        self.keep(alarm)
        if alarm.shelved_until_s is not None:
            left_s = alarm.shelved_until_s - self._clock.utc_s()
            self._shelf_ends_s[alarm.id] = self._clock.monotonic_s() + left_s

    def _record(self, change: Change, alarm: Alarm, **changes: Any) -> Alarm:
        alarm = replace(alarm, **changes)
        self.keep(alarm)
        self._publish(AlarmEvent(uuid.uuid4().hex, self._clock.utc_s(), change, alarm))
        return alarm

    def keep(self, alarm: Alarm) -> None:
        """Note an alarm's state, with no event."""
        for index in (self._alarms, self._by_string.setdefault(alarm.string, {})):
            if alarm.retained:
                index[alarm.id] = alarm
            else:
                index.pop(alarm.id, None)


def _trip(alarm: Alarm, condition: Condition) -> dict[str, Any]:
    """A latch only grows until it is reset."""
    cause, stops = condition.cause or cause_of(alarm.kind, condition.level), condition.stops
    if alarm.latched and alarm.cause and alarm.stops:
        cause, stops = Cause.worst([alarm.cause, cause]), Direction.of([alarm.stops, stops])
    return {"cause": cause, "stops": stops}
