"""All that crosses the link between the control process and a serving process.

Both are the same installation, run by the same user, so messages are pickled and need no version. Deadlines
are on the computer's monotonic clock, which all its processes share.
"""

import copyreg
import pickle
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from core_rs.cells import CellModel
from plant.alarms import Alarm, AlarmEvent
from plant.commands import AuditRecord
from plant.config import Limits, Site
from plant.link.packing import LiveScan, StoredScan


def _cell_model(text: str) -> CellModel:
    return CellModel(text)


copyreg.pickle(CellModel, lambda model: (_cell_model, (model.to_json(),)))


def send(link: Connection, message: object) -> None:
    """Blocks. This pickle protocol copies arrays once less than the one that `link.send` uses."""
    link.send_bytes(pickle.dumps(message, protocol=5))


# From the control process


@dataclass(frozen=True, slots=True)
class Welcome:
    """The first message: the plant as it stood at this one's number."""

    run: int
    """Tells this start of the service from every other, whose numbers also count from 1."""
    stored: int
    """The number up to which the history has everything."""
    site: Site
    scan: LiveScan
    alarms: list[Alarm]
    limits: dict[str, Limits]
    faults: "SimulatedFaults | None"


@dataclass(frozen=True, slots=True)
class Settings:
    """What has changed."""

    site: Site | None
    limits: dict[str, Limits]


@dataclass(frozen=True, slots=True)
class Reply:
    call: int
    result: Any


@dataclass(frozen=True, slots=True)
class SimulatedFaults:
    """What the demo's `FaultPanel` shows."""

    kinds: tuple[str, ...]
    active: tuple[tuple[str, str, int], ...]


class Stop:
    """The last message."""


News = LiveScan | StoredScan | AlarmEvent | AuditRecord | Settings
"""These are numbered, and every reader gets them in order."""


@dataclass(frozen=True, slots=True)
class Message:
    """After the `Welcome`, they are sent in lists."""

    number: int
    """Of its news; for any other content, of the last news before it."""
    utc_s: float
    monotonic_s: float
    """Both by the plant's clock, which in a demo or a replay is not the computer's."""
    fresh_until_s: float
    content: News | Welcome | Reply | SimulatedFaults | Stop | None


# From a serving process


@dataclass(frozen=True, slots=True)
class Call:
    """Of a method of the plant, or of the demo's fault panel."""

    method: str
    arguments: tuple[Any, ...]
    call: int | None = None
    """Given when it wants a `Reply`."""


@dataclass(frozen=True, slots=True)
class Alive:
    number: int
    """Of the last news that it has taken up."""


@dataclass(frozen=True, slots=True)
class Stored:
    """The history has all news up to this on the disk, so the control process can forget it."""

    number: int


@dataclass(frozen=True, slots=True)
class Opened:
    port: int | None


@dataclass(frozen=True, slots=True)
class Closed:
    """It cannot open, and goes on trying."""

    reason: str


class Leaving:
    """It was sent a signal to end. The control process stops it, once it has had all its news."""


Request = Call | Alive | Stored | Opened | Closed | Leaving
