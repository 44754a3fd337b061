"""What the plant expects of the packages around it, and what they may expect of each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from plant.alarms import AlarmEvent
from plant.columns import Codes, Floats
from plant.commands import AuditRecord
from plant.config import Limits, Site
from plant.link.packing import StoredScan
from plant.snapshot import Snapshot


class Observer:
    """Called in order, under the lock of the plant or replica, on the thread that keeps it current.

    So each call must only hand its argument to a bounded queue, and return.
    """

    def on_snapshot(self, snapshot: Snapshot) -> None:
        pass

    def on_alarm(self, event: AlarmEvent) -> None:
        pass

    def on_audit(self, record: AuditRecord) -> None:
        pass

    def on_settings(self, site: Site | None, limits: dict[str, Limits]) -> None:
        """The plant has taken up a retuned site file, or these strings have other limits."""

    def on_stored(self, scan: StoredScan) -> None:
        """What the historian's replica gets in place of snapshots."""

    def on_gap(self) -> None:
        """A replica was too far behind to be sent everything."""


class Bookmark(Protocol):
    """How far the history has got in the control process's stream, so that a replay doubles nothing."""

    run: int
    number: int
    """Of what an `Observer` is being told."""

    def confirm(self, number: int) -> None:
        """All up to this number is on the disk."""


@dataclass(frozen=True, slots=True)
class Tag:
    """One signal of a string, or of one of its cells."""

    string: str
    signal: str
    cell: int | None = None


@dataclass(frozen=True, slots=True)
class Series:
    """Stored samples. Flags, counts and states come as floats; a bad sample is NaN."""

    time_s: Floats
    value: Floats
    quality: Codes


@dataclass(frozen=True, slots=True)
class Buckets:
    """One element for every interval of the range. One without good samples has count 0 and NaN elsewhere."""

    time_s: Floats
    """The start of each interval."""
    count: Floats
    minimum: Floats
    maximum: Floats
    mean: Floats


class HistoryReader(Protocol):
    """Blocking and thread-safe: call it from a worker thread. Ranges include the start and not the end.

    A tag that is not stored raises `InputError`.
    """

    def is_stored(self, tag: Tag) -> bool: ...

    def series(
        self, tag: Tag, start_s: float, end_s: float, limit: int, newest_first: bool = False
    ) -> Series:
        """At most `limit` raw samples, from one end of the range. The work is bounded by `limit`."""

    def buckets(self, tag: Tag, start_s: float, end_s: float, every_s: float) -> Buckets:
        """Intervals count from `start_s`. Rollups answer when it and `every_s` are whole minutes or hours."""

    def alarm_events(
        self, start_s: float, end_s: float, limit: int, source: str | None = None, newest_first: bool = False
    ) -> Sequence[AlarmEvent]:
        """A string as `source` includes its cells."""

    def audit_records(
        self,
        start_s: float,
        end_s: float,
        limit: int,
        newest_first: bool = False,
        commands_only: bool = False,
    ) -> Sequence[AuditRecord]: ...


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that a maintenance engineer should know about one cell."""

    string: str
    cell: int
    kind: str
    score: float
    """Higher is worse; comparable between kinds and strings."""
    is_fault: bool
    """False for what balancing mends by itself."""
    evidence: str
    since_s: float
    action: str


class Maintenance(Protocol):
    def findings(self) -> Sequence[Finding]:
        """From the latest diagnosis, worst first. Returns at once."""

    def diagnose(self) -> Sequence[Finding]:
        """Diagnose again now. Blocking."""

    def report(self) -> str:
        """One self-contained HTML page. Blocking."""


class FaultPanel(Protocol):
    """The demo's simulated faults."""

    def kinds(self) -> Sequence[str]: ...

    def inject(self, string: str, kind: str, cell: int) -> None:
        """Blocking, like `clear`. Raises `InputError` for an unknown string, kind or cell."""

    def clear(self, string: str) -> None: ...

    def active(self) -> Sequence[tuple[str, str, int]]:
        """String, kind and cell of each fault that stands."""
