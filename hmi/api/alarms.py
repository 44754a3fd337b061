"""The alarm list, and the journals of alarm events and of what people did."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query

from hmi.api.session import Caller
from hmi.api.shapes import Shape, word
from hmi.api.span import Span
from hmi.services import Hmi
from plant import alarms
from plant.access.logins import SEES_LOGINS
from plant.alarms import DIAGNOSES, Change, Kind
from plant.commands import AuditRecord
from plant.field import Cause, Direction
from plant.names import cell_name

live = APIRouter(tags=["alarms", "live"])
journal = APIRouter(tags=["history"])

State = Literal["shown", "unacknowledged", "active", "shelved", "out_of_service", "all"]
Order = Literal["priority", "time", "source"]

_STATES: dict[State, Callable[[alarms.Alarm], bool]] = {
    "shown": lambda alarm: not alarm.silenced,
    "unacknowledged": lambda alarm: not (alarm.silenced or alarm.acknowledged),
    "active": lambda alarm: alarm.active and not alarm.silenced,
    "shelved": lambda alarm: alarm.shelved_until_s is not None,
    "out_of_service": lambda alarm: not alarm.in_service,
    "all": lambda alarm: True,
}
_ORDERS: dict[Order, Callable[[alarms.Alarm], Any]] = {
    "priority": lambda alarm: (-alarm.priority, alarm.acknowledged, not alarm.active, -alarm.since_s),
    "time": lambda alarm: -alarm.since_s,
    "source": lambda alarm: alarm.id,
}


def _places(alarm: alarms.Alarm) -> set[str | None]:
    """A string-wide alarm also belongs to the cell that it names as the worst."""
    if alarm.string and alarm.cell:
        return {alarm.string, cell_name(alarm.string, alarm.cell)}
    return {alarm.source}


class Alarm(Shape):
    id: str
    """The `target` of the alarm commands."""
    source: str
    kind: Kind
    string: str | None
    cell: int | None
    priority: int
    """1 low, 2 medium, 3 high, 4 urgent."""
    message: str
    action: str
    """What an operator should do about it."""
    since_s: float
    level: str | None
    """`low_low`, `low`, `high` or `high_high`."""
    value: float | None
    limit: float | None
    active: bool
    acknowledged: bool
    latched: bool
    shelved_until_s: float | None
    in_service: bool
    comment: str
    user: str
    worst_level: str | None
    """Since it came onto the list, at `since_s`."""
    cause: Cause | None
    stops: Direction | None
    """Both of its trip, if it has tripped."""
    shelved_by: str
    shelf_reason: str

    @classmethod
    def of(cls, alarm: alarms.Alarm) -> "Alarm":
        derived = {
            "action": DIAGNOSES[alarm.kind].action,
            "level": alarm.level and word(alarm.level),
            "worst_level": alarm.worst_level and word(alarm.worst_level),
        }
        return cls(
            **{name: getattr(alarm, name) for name in cls.model_fields if name not in derived}, **derived
        )


class Alarms(Shape):
    total: int
    """How many match, whatever the `limit`."""
    alarms: list[Alarm]


class Annunciator(Shape):
    top: Alarm | None
    """The first unacknowledged alarm by priority."""
    active: dict[int, int]
    """How many are active and not silenced, by priority."""
    unacknowledged: int
    silenced: int
    """Shelved or out of service."""


class Event(Shape):
    event_id: str
    time_s: float
    change: Change
    alarm: Alarm


@live.get("/alarms")
async def get_alarms(
    hmi: Hmi,
    state: State = "shown",
    source: Annotated[str | None, Query(description="A bank or string includes all that is in it.")] = None,
    min_priority: Annotated[int, Query(ge=1, le=4)] = 1,
    text: Annotated[str, Query(description="Part of the message or the comment, in any case.")] = "",
    order: Order = "priority",
    reverse: bool = False,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
) -> Alarms:
    """The alarms that are active, latched, unacknowledged or silenced."""
    sources = {source, *(string.name for string in hmi.plant.site.banks.get(source or "", ()))}
    matching = [
        alarm
        for alarm in hmi.plant.alarms()
        if _STATES[state](alarm)
        and alarm.priority >= min_priority
        and (source is None or sources & _places(alarm))
        and text.casefold() in f"{alarm.source} {alarm.message} {alarm.comment}".casefold()
    ]
    matching.sort(key=_ORDERS[order], reverse=reverse)
    return Alarms(total=len(matching), alarms=[Alarm.of(alarm) for alarm in matching[:limit]])


@live.get("/annunciator")
async def get_annunciator(hmi: Hmi) -> Annunciator:
    """What the banner shows."""
    retained = hmi.plant.alarms()
    waiting = list(filter(_STATES["unacknowledged"], retained))
    return Annunciator(
        top=Alarm.of(min(waiting, key=_ORDERS["priority"])) if waiting else None,
        active=Counter(int(alarm.priority) for alarm in retained if _STATES["active"](alarm)),
        unacknowledged=len(waiting),
        silenced=sum(alarm.silenced for alarm in retained),
    )


Limit = Annotated[int, Query(ge=1, le=5000)]


@journal.get("/history/alarms")
async def get_alarm_history(
    hmi: Hmi, span: Span, source: str | None = None, limit: Limit = 200
) -> list[Event]:
    """Alarm events, newest first. A string as `source` includes its cells."""
    events = await hmi.queries.run(lambda: hmi.history.alarm_events(*span, limit, source, newest_first=True))
    return [
        Event(event_id=e.event_id, time_s=e.time_s, change=e.change, alarm=Alarm.of(e.alarm)) for e in events
    ]


@journal.get("/history/audit")
async def get_audit_trail(hmi: Hmi, user: Caller, span: Span, limit: Limit = 200) -> list[AuditRecord]:
    """Commands, logins and reloads, newest first. Viewers get the commands only."""
    read = partial(hmi.history.audit_records, newest_first=True, commands_only=user.role < SEES_LOGINS)
    return list(await hmi.queries.run(lambda: read(*span, limit)))
