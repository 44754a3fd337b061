"""Observes the plant, and keeps the disk away from the scan with a bounded queue and threads of its own."""

import errno
import sqlite3
import threading
from collections import deque
from contextlib import ExitStack
from functools import partial
from typing import Self

from historian.store.catalog import FOLDER
from historian.store.damage import DAMAGED, lying_aside
from historian.store.forwarding import Forwarder
from historian.store.recording.committer import MAX_HELD_ENTRIES, Committer, Entry
from historian.store.recording.health import Health, StoppedError
from historian.store.recording.upkeep import Upkeep
from plant import Plant
from plant.alarms import AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.protocols import Observer
from plant.right_of_way import give_way
from plant.snapshot import Snapshot
from plant.support.errors import InputError

_QUEUED_SAMPLES, _QUEUED_SCANS = 1_500_000, 4000
_GATHER_S = 0.2
"""Scans that come faster than this share a commit."""
_RETRY_S, _UPKEEP_S = 1.0, 5.0
_FORWARDER_GRACE_S = 2.0
"""A stop does not wait for a server that has gone silent."""
_WRITING = "Writing history"


class Recorder(Observer):
    """A context manager. When the queue is full the oldest scan is dropped, and the storage alarm says so."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._folder = plant.site.site.data / FOLDER
        cells = sum(string.cells for string in plant.site.strings)
        self._room = min(max(_QUEUED_SAMPLES // cells, 8), _QUEUED_SCANS)
        self._snapshots: deque[Snapshot] = deque(maxlen=self._room)
        self._entries: deque[Entry] = deque(maxlen=MAX_HELD_ENTRIES)
        self._changed = threading.Condition()
        self._offered = self._handled = self._dropped = 0
        self._hurry, self._stopping = threading.Event(), threading.Event()
        self._upkeep, self._upkeep_turn = Upkeep(plant, self._pause), threading.Lock()
        self._committer, self._health = Committer(plant), Health(plant)
        self._parts = ExitStack()

    def __enter__(self) -> Self:
        try:
            self._committer.open()
        except (OSError, sqlite3.Error) as error:
            if not _may_pass(error):
                raise InputError(
                    f"{self._folder}: cannot keep the history here ({error}). Check the folder and its owner."
                ) from None
        self._parts.callback(self._committer.close)
        self._health.attempt(_WRITING, self._committer.commit)
        for name, work, grace_s in (
            ("commit", self._keep_committing, None),
            ("upkeep", self._keep_up, None),
            ("forward", self._keep_forwarding, _FORWARDER_GRACE_S),
        ):
            thread = threading.Thread(target=work, name=f"historian-{name}", daemon=True)
            thread.start()
            self._parts.callback(thread.join, grace_s)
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
        self._round(thorough=True)

    def _offer(self) -> None:
        self._offered += 1
        self._changed.notify_all()

    def _stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._hurry.set()
            self._offer()

    def _keep_committing(self) -> None:
        is_last = False
        while not is_last:
            with self._changed:
                self._changed.wait_for(lambda: self._offered > self._handled, _RETRY_S)
                self._hurry.clear()
                is_last, offered, dropped = self._stopping.is_set(), self._offered, self._dropped
                snapshots, entries, self._dropped = list(self._snapshots), list(self._entries), 0
                self._snapshots.clear()
                self._entries.clear()
                self._changed.notify_all()
            self._health.attempt(_WRITING, partial(self._commit, snapshots, entries))
            snapshots.clear()
            self._health.note("queue", "Scans are being dropped: the disk is too slow." if dropped else None)
            with self._changed:
                self._handled = offered
                self._changed.notify_all()
            self._hurry.wait(0 if is_last else min(_GATHER_S, self._plant.site.site.scan_s / 4))

    def _commit(self, snapshots: list[Snapshot], entries: list[Entry]) -> None:
        self._committer.take(snapshots, entries)
        if self._health.catalog_is_damaged:
            with self._upkeep_turn:
                self._health.catalog_is_damaged = False
                self._committer.open(damaged=True)
        if self._committer.is_holding or self._health.is_failing(_WRITING):
            self._committer.commit()

    def _keep_up(self) -> None:
        while not self._stopping.wait(_UPKEEP_S):
            self._round(thorough=False)

    def _round(self, thorough: bool) -> None:
        with self._upkeep_turn:
            self._health.attempt("Sealing history", partial(self._tidy, thorough))

    def _tidy(self, thorough: bool) -> None:
        if (catalog := self._committer.catalog) is None:
            return
        try:
            with catalog.filing(wait=thorough):
                self._upkeep.run(catalog, thorough)
        except BlockingIOError:  # an import is running
            raise StoppedError from None
        finally:
            aside = lying_aside(self._folder)
            names = ", ".join(aside[:4]) + (f" and {len(aside) - 4} more" if len(aside) > 4 else "")
            message = f"Set aside in {FOLDER}/{DAMAGED}: {names}. Empty that folder to clear this alarm."
            self._health.note("aside", message if aside else None, Kind.DAMAGED_FILE)

    def _keep_forwarding(self) -> None:
        wait_s = 0.0
        while not self._stopping.wait(wait_s):
            config, catalog = self._plant.site.historian.forward, self._committer.catalog
            wait_s = config.retry_s if config else _UPKEEP_S
            if config and catalog:
                forwarder = Forwarder(catalog, config, self._plant.site.site.name, self._pause)
                self._health.attempt("Forwarding", forwarder.catch_up, Kind.FORWARDING)
            else:
                self._health.note("Forwarding", None, Kind.FORWARDING)

    def _pause(self) -> None:
        give_way()
        if self._stopping.is_set() or self._health.catalog_is_damaged:
            raise StoppedError


def _may_pass(error: OSError | sqlite3.Error) -> bool:
    """A full disk must not keep the service from monitoring."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
