"""Everything that a person or another system can ask of the plant. `Plant.execute` is the one way in."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import ClassVar

EXPIRES_AFTER_S = 2.0
"""A command that has not been carried out this long after it arrived never is."""


class Role(IntEnum):
    """Each role may do all that the one before may."""

    VIEWER = 1
    OPERATOR = 2
    ENGINEER = 3


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role
    is_logged_in: bool = True
    """False for a machine that is known only by its address."""


ANONYMOUS = User("anonymous", Role.VIEWER, is_logged_in=False)


@dataclass(frozen=True)
class Command:
    target: str
    """An alarm's id for the alarm commands; otherwise a string's name, or a bank's for all its strings."""
    role: ClassVar[Role] = Role.OPERATOR


@dataclass(frozen=True)
class Acknowledge(Command):
    comment: str = ""
    seen_priority: int | None = None
    """Refused if the alarm has risen above this, as when a warning has since become a trip."""


@dataclass(frozen=True)
class Comment(Command):
    comment: str


@dataclass(frozen=True)
class Shelve(Command):
    seconds: float | None
    """`None` shelves until the alarm next clears, or for `alarms.max_shelve_s`."""
    comment: str = ""


@dataclass(frozen=True)
class Unshelve(Command):
    pass


@dataclass(frozen=True)
class SetInService(Command):
    in_service: bool
    comment: str = ""
    role = Role.ENGINEER


@dataclass(frozen=True)
class ResetTrip(Command):
    pass


@dataclass(frozen=True)
class Connect(Command):
    pass


@dataclass(frozen=True)
class Disconnect(Command):
    pass


@dataclass(frozen=True)
class Isolate(Command):
    """Takes a string out of service, and opens it if Cellward can. Its bank runs on once it is seen open."""


@dataclass(frozen=True)
class AttestOpen(Command):
    """Isolates a string that cannot be seen open, on an engineer's word that it is."""

    role = Role.ENGINEER


@dataclass(frozen=True)
class ReturnToService(Command):
    """Ends an isolation. It closes nothing."""


@dataclass(frozen=True)
class StartRecoveryCharge(Command):
    """For a string that has tripped on undervoltage. `Disconnect` ends it."""

    role = Role.ENGINEER


@dataclass(frozen=True)
class StartBalancing(Command):
    pass


@dataclass(frozen=True)
class StopBalancing(Command):
    pass


@dataclass(frozen=True)
class ChoosePolicy(Command):
    policy: str
    role = Role.ENGINEER


@dataclass(frozen=True)
class RequestVoltage(Command):
    """For strings whose method is `modular`."""

    voltage_v: float


@dataclass(frozen=True)
class WithdrawVoltage(Command):
    """Ends a `RequestVoltage`."""


@dataclass(frozen=True)
class ChangeLimit(Command):
    """`limit` is a field of `Limits`. It may be tightened, or loosened back to the site file's value."""

    limit: str
    value: float
    role = Role.ENGINEER


class Refusal(StrEnum):
    FORBIDDEN = "forbidden"  # the role is too low
    UNKNOWN_TARGET = "unknown_target"
    INVALID = "invalid"  # an argument is out of range
    INTERLOCK = "interlock"  # not in the plant's present state
    ALREADY = "already"  # nothing to do: acknowledged, shelved or in service already
    EXPIRED = "expired"  # it could not be carried out in time


class Refused(Exception):  # noqa: N818
    """Raised inside the plant; `Plant.execute` turns it into an `Outcome`."""

    def __init__(self, refusal: Refusal, reason: str) -> None:
        super().__init__(reason)
        self.refusal = refusal


@dataclass(frozen=True, slots=True)
class Outcome:
    refusal: Refusal | None = None
    reason: str = ""

    @property
    def accepted(self) -> bool:
        return self.refusal is None


@dataclass(frozen=True, slots=True)
class AuditRecord:
    """Who did what, when, and how it ended: commands, logins and reloads."""

    time_s: float
    user: str
    via: str
    """`opcua`, `hmi`, `sunspec` or `system`."""
    action: str
    target: str
    details: str
    accepted: bool
    reason: str
    is_command: bool
