"""Observes the plant, and keeps the disk away from the scan with a bounded queue and two threads."""

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from historian.recording.committer import MAX_HELD_ENTRIES, Committer, Entry
from historian.recording.upkeep import Upkeep
from historian.store.catalog import FOLDER, reading
from historian.store.damage import DAMAGED, is_corruption, lying_aside, open_catalog
from plant import Plant
from plant.alarms import AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.errors import InputError
from plant.names import SITE
from plant.protocols import Observer
from plant.snapshot import Snapshot

_QUEUED_SAMPLES, _QUEUED_SCANS = 1_500_000, 4000
_GATHER_S = 0.2
"""Scans that come faster than this share a commit."""
_RETRY_S, _UPKEEP_S = 1.0, 5.0
_EXPECTED = (OSError, sqlite3.Error, InputError)

log = logging.getLogger(__name__)


class _StoppedError(Exception):
    pass


class Recorder(Observer):
    """A context manager. When the queue is full the oldest scan is dropped, and the storage alarm says so."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._data = plant.site.site.data
        self._folder = self._data / FOLDER
        cells = sum(string.cells for string in plant.site.strings)
        self._room = min(max(_QUEUED_SAMPLES // cells, 8), _QUEUED_SCANS)
        self._snapshots: deque[Snapshot] = deque(maxlen=self._room)
        self._entries: deque[Entry] = deque(maxlen=MAX_HELD_ENTRIES)
        self._changed = threading.Condition()
        self._offered = self._handled = self._dropped = 0
        self._hurry, self._stopping = threading.Event(), threading.Event()
        self._upkeep, self._upkeep_turn = Upkeep(plant, self._pause), threading.Lock()
        self._troubles: dict[str, str] = {}
        self._shown: dict[Kind, str | None] = {}
        self._is_corrupt = False
        self._parts = ExitStack()

    def __enter__(self) -> Self:
        try:
            self._committer = Committer(self._plant, open_catalog(self._data, self._folder))
            self._guarded("commit", self._look_back)
            if self._is_corrupt:
                self._rebuild()
                self._look_back()
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{self._folder}: cannot keep the history here ({error}). Check the disk and the folder's owner."
            ) from None
        self._guarded("commit", self._committer.register)
        self._parts.callback(lambda: self._committer.catalog.close())
        for work in (self._keep_committing, self._keep_up):
            thread = threading.Thread(target=work, name=f"historian{work.__name__}", daemon=True)
            thread.start()
            self._parts.callback(thread.join)
        self._parts.callback(self._stop)
        self._plant.subscribe(self)
        self._parts.callback(self._plant.unsubscribe, self)
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    def on_snapshot(self, snapshot: Snapshot) -> None:
        with self._changed:
            self._dropped += len(self._snapshots) == self._room
            self._snapshots.append(snapshot)
            self._offer()
            if 4 * len(self._snapshots) >= self._room:
                self._hurry.set()

    def on_alarm(self, event: AlarmEvent) -> None:
        with self._changed:
            self._entries.append(event)
            self._offer()

    def on_audit(self, record: AuditRecord) -> None:
        with self._changed:
            self._entries.append(record)
            self._offer()

    def wait_for_room(self) -> None:
        """Blocks until more scans fit in the queue."""
        with self._changed:
            self._changed.wait_for(lambda: 2 * len(self._snapshots) < self._room or self._stopping.is_set())

    def flush(self) -> None:
        """Blocks until all that was published is committed, or the disk has refused it."""
        with self._changed:
            self._offer()
            offered = self._offered
            self._hurry.set()
            self._changed.wait_for(lambda: self._handled >= offered or self._stopping.is_set())

    def seal(self) -> None:
        """Blocks for a round of upkeep that also seals the open period."""
        self.flush()
        self._round(seal_all=True)

    def _offer(self) -> None:
        self._offered += 1
        self._changed.notify_all()

    def _stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._hurry.set()
            self._offer()

    def _look_back(self) -> None:
        with reading(self._folder) as db:
            self._committer.look_back(db)

    def _keep_committing(self) -> None:
        is_last = False
        while not is_last:
            with self._changed:
                retry_s = _RETRY_S if self._committer.is_holding or self._troubles else None
                self._changed.wait_for(lambda: self._offered > self._handled, retry_s)
                self._hurry.clear()
                is_last, offered, dropped = self._stopping.is_set(), self._offered, self._dropped
                snapshots, entries, self._dropped = list(self._snapshots), list(self._entries), 0
                self._snapshots.clear()
                self._entries.clear()
                self._changed.notify_all()
            if self._is_corrupt:
                self._guarded("commit", self._rebuild)
            self._guarded("capture", lambda: self._committer.take(snapshots, entries))  # noqa: B023
            snapshots.clear()
            if self._committer.is_holding or "commit" in self._troubles:
                self._guarded("commit", self._committer.commit)
            self._note(
                "queue", f"{dropped} scans were dropped, as the disk is too slow." if dropped else None
            )
            with self._changed:
                self._handled = offered
                self._changed.notify_all()
            self._hurry.wait(0 if is_last else min(_GATHER_S, self._plant.site.site.scan_s / 4))

    def _rebuild(self) -> None:
        with self._upkeep_turn:
            self._committer.catalog.close()
            self._committer.use(open_catalog(self._data, self._folder, damaged=True))
            self._is_corrupt = False

    def _keep_up(self) -> None:
        while not self._stopping.wait(_UPKEEP_S):
            self._round(seal_all=False)

    def _round(self, seal_all: bool) -> None:
        def work() -> None:
            with self._committer.catalog.filing(wait=seal_all):
                self._upkeep.run(self._committer.catalog, seal_all)

        with self._upkeep_turn:
            self._guarded("upkeep", work)
            aside = lying_aside(self._folder)
        names = ", ".join(aside[:4]) + (f" and {len(aside) - 4} more" if len(aside) > 4 else "")
        message = f"Set aside in {FOLDER}/{DAMAGED}: {names}. Empty that folder to clear this alarm."
        self._show(Kind.DAMAGED_FILE, message if aside else None)

    def _pause(self) -> None:
        if self._stopping.is_set() or self._is_corrupt:
            raise _StoppedError

    def _guarded(self, job: str, work: Callable[[], None]) -> None:
        """No failure ends a thread: it becomes the storage alarm, and the work is tried again."""
        try:
            work()
        except (_StoppedError, BlockingIOError):  # the latter: an import has the filing lock
            return
        except Exception as error:
            self._is_corrupt |= is_corruption(error) or is_corruption(error.__context__ or error)
            if job not in self._troubles:
                log.error("History %s failed: %s", job, error, exc_info=not isinstance(error, _EXPECTED))
            doing = "Sealing" if job == "upkeep" else "Writing"
            self._note(job, f"{doing} history failed: {getattr(error, 'strerror', None) or error}.")
        else:
            self._note(job, None)

    def _note(self, job: str, trouble: str | None) -> None:
        if trouble is None and job not in self._troubles and Kind.STORAGE in self._shown:
            return
        with self._plant.lock:
            if trouble is None:
                self._troubles.pop(job, None)
            else:
                self._troubles.setdefault(job, trouble)
            self._show(Kind.STORAGE, next(iter(self._troubles.values()), None))

    def _show(self, kind: Kind, message: str | None) -> None:
        if self._shown.get(kind, "") != message:
            self._shown[kind] = message
            self._plant.set_condition(kind, SITE, message)
