"""An alarm's state as every client sees it, and the events that change it."""

import math
from dataclasses import dataclass
from enum import StrEnum

from plant.alarms.kinds import Kind, Level, Priority
from plant.field import Cause, Direction


def alarm_id(source: str, kind: Kind) -> str:
    return f"{source}.{kind}"


@dataclass(frozen=True, slots=True)
class Alarm:
    source: str
    """`S01.Cell017`, `S01`, a bank's name, or `Site`."""
    kind: Kind
    string: str | None
    cell: int | None
    """For a string-wide alarm, the worst cell."""
    priority: Priority
    message: str
    since_s: float
    """UTC at which it was first raised since it came onto the list."""
    level: Level | None = None
    """The last level reached; it stays after the alarm clears."""
    value: float = math.nan
    limit: float = math.nan
    active: bool = False
    acknowledged: bool = True
    latched: bool = False
    """A trip that has not been reset."""
    shelved_until_s: float | None = None
    one_shot: bool = False
    """The shelving also ends when the alarm clears."""
    in_service: bool = True
    comment: str = ""
    user: str = ""
    """Who last acted on it."""
    worst_level: Level | None = None
    worst_message: str = ""
    """Both since it came onto the list. When it clears, this becomes its message again."""
    cause: Cause | None = None
    stops: Direction | None = None
    """Both of the trip, once it has tripped."""
    shelved_by: str = ""
    shelf_reason: str = ""
    shelf_covers_trip: bool = False

    @property
    def id(self) -> str:
        return alarm_id(self.source, self.kind)

    @property
    def silenced(self) -> bool:
        """Hidden from annunciation. Protection acts all the same."""
        return self.shelved_until_s is not None or not self.in_service

    @property
    def retained(self) -> bool:
        """It still belongs on an operator's list."""
        return self.stands or self.silenced

    @property
    def stands(self) -> bool:
        """It has been raised, and is not over and done with."""
        return self.active or self.latched or not self.acknowledged


class Change(StrEnum):
    RAISED = "raised"
    CHANGED = "changed"  # another level or cause, while active
    CLEARED = "cleared"
    ACKNOWLEDGED = "acknowledged"
    COMMENTED = "commented"
    RESET = "reset"
    SHELVED = "shelved"
    UNSHELVED = "unshelved"
    OUT_OF_SERVICE = "out_of_service"
    IN_SERVICE = "in_service"


@dataclass(frozen=True, slots=True)
class AlarmEvent:
    event_id: str
    """32 hexadecimal digits, unique for ever."""
    time_s: float
    change: Change
    alarm: Alarm
    """The state after the change."""
