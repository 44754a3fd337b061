"""Observes the plant, and keeps the disk away from its caller with a bounded queue and threads of its own."""

import errno
import itertools
import sqlite3
import threading
from contextlib import ExitStack
from functools import partial
from typing import Self

from historian.store.catalog import FOLDER
from historian.store.damage import DAMAGED, lying_aside
from historian.store.forwarding import Forwarder
from historian.store.recording.committer import Committer, Item
from historian.store.recording.health import Health, StoppedError
from historian.store.recording.inbox import Inbox
from historian.store.recording.upkeep import Upkeep
from plant.alarms import AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.link.buffer import room_for_history
from plant.link.packing import StoredScan, pack_stored
from plant.link.view import PlantView
from plant.protocols import Bookmark, Observer
from plant.snapshot import Snapshot
from plant.support.errors import InputError

_GATHER_S = 0.2
"""Scans that come faster than this share a commit."""
_RETRY_S, _UPKEEP_S = 1.0, 5.0
_FORWARDER_GRACE_S = 2.0
"""A stop does not wait for a server that has gone silent."""
_WRITING = "Writing history"
_DROPPED = "Scans were dropped: the disk is too slow, or the historian was down for too long."


class Recorder(Observer):
    """A context manager. When its inbox is full the oldest scan is dropped, and the storage alarm says so.

    With a `bookmark` it is the service's historian: it confirms what it has stored, and a store that cannot
    be opened is an alarm and not an error.
    """

    def __init__(self, plant: PlantView, bookmark: Bookmark | None = None) -> None:
        self._plant, self._bookmark = plant, bookmark
        self._folder = plant.site.site.data / FOLDER
        self._inbox = Inbox(room_for_history(plant.site), sum(s.cells for s in plant.site.strings))
        self._numbers, self._stopping = itertools.count(1), threading.Event()
        self._upkeep, self._upkeep_turn = Upkeep(plant, self._pause), threading.Lock()
        self._committer, self._health = Committer(plant, bookmark.run if bookmark else None), Health(plant)
        self._parts = ExitStack()

    def __enter__(self) -> Self:
        self._parts.callback(self._committer.close)
        if self._bookmark is None:
            self._open_now()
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
        if self._bookmark is None:  # a replica's snapshot is not news
            self._put(pack_stored(snapshot))

    def on_stored(self, scan: StoredScan) -> None:
        self._put(scan)

    def on_alarm(self, event: AlarmEvent) -> None:
        self._put(event)

    def on_audit(self, record: AuditRecord) -> None:
        self._put(record)

    def on_gap(self) -> None:
        self._inbox.has_lost = True

    def wait_for_room(self) -> None:
        """Blocks until more scans fit in the inbox."""
        self._inbox.wait_for_room()

    def flush(self, timeout_s: float | None = None) -> None:
        """Blocks until all that was published is committed, or the disk has refused it."""
        self._inbox.flush(timeout_s)

    def seal(self) -> None:
        """Blocks for a round of upkeep that also seals the open period."""
        self.flush()
        self._round(thorough=True)

    def _open_now(self) -> None:
        try:
            self._committer.open()
        except (OSError, sqlite3.Error) as error:
            if not _may_pass(error):
                raise InputError(
                    f"{self._folder}: cannot keep the history here ({error}). Check the folder and its owner."
                ) from None
        self._health.attempt(_WRITING, self._committer.commit)

    def _put(self, item: Item) -> None:
        self._inbox.put(self._bookmark.number if self._bookmark else next(self._numbers), item)

    def _stop(self) -> None:
        self._stopping.set()
        self._inbox.close()

    def _keep_committing(self) -> None:
        is_last = False
        while not is_last:
            self._inbox.await_work(_RETRY_S)
            is_last = self._stopping.is_set()
            has_lost, self._inbox.has_lost = self._inbox.has_lost, False
            self._health.attempt(_WRITING, self._commit)
            self._health.note("queue", _DROPPED if has_lost else None)
            self._inbox.end_round()
            self._inbox.hurry.wait(0 if is_last else min(_GATHER_S, self._plant.site.site.scan_s / 4))

    def _commit(self) -> None:
        committer = self._committer
        if self._health.catalog_is_damaged:
            with self._upkeep_turn:
                self._health.catalog_is_damaged = False
                committer.open(damaged=True)
        if not committer.is_ready:
            committer.commit()
        for items in self._inbox.parts():
            committer.take(items)
            if committer.is_holding or self._health.is_failing(_WRITING):
                committer.commit()
            if self._bookmark and items:
                self._bookmark.confirm(committer.taken)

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
        if self._stopping.is_set() or self._health.catalog_is_damaged:
            raise StoppedError


def _may_pass(error: OSError | sqlite3.Error) -> bool:
    """A full disk must not keep the service from monitoring."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
