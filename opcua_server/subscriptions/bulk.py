"""A subscription's items on scalar signals, as one table with one queue.

Changes are appended to the queue as they are found. Each item's own queue size is applied later, before
anything is sent or when the queue has grown to twice what may be kept; the outcome is the same.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opcua_server.space.live import Live
from opcua_server.subscriptions.settings import ON_TIME, ON_VALUE, OVERFLOW, Mode, Settings
from opcua_server.transport.encoding import Samples, now, pack_samples

_SETTINGS = list(zip(Settings._fields, ("u4", "u1", "i4", "?", "i4", "u1", "f8"), strict=True))
_GIVEN = np.dtype([("id", "u4"), ("slot", "i8"), ("mode", "u1"), *_SETTINGS])
_STATE = [
    ("type", "u1"),
    ("due", "i8"),
    ("released", "?"),
    ("value", "f8"),
    ("status", "u4"),
    ("source", "i8"),
]
_ITEM = np.dtype([*_GIVEN.descr, *_STATE], align=True)
_ENTRY = np.dtype([("row", "i4"), ("status", "u4"), ("value", "f8"), ("source", "i8"), ("server", "i8")])

ENTRY_BYTES = 2 * _ENTRY.itemsize
NEVER_SAMPLED = 0xFFFF_FFFF
MAX_BATCHES = 256

Rows = NDArray[np.intp]


class BulkItems:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._table = np.zeros(0, _ITEM)  # in order of id; value, status and source are the last queued
        self._ids = np.zeros(0, np.uint32)
        self._columns: list[int] = []
        self._batches: list[NDArray[Any]] = []
        self._queued = self._room = 0
        self._is_trimmed = True
        self.overflows = 0

    def __len__(self) -> int:
        return len(self._table)

    def holds(self, ids: Collection[int]) -> NDArray[np.bool_]:
        wanted = np.fromiter(ids, np.uint32)
        if not len(self):
            return np.zeros(len(wanted), bool)
        return np.asarray(self._ids.take(self._ids.searchsorted(wanted), mode="clip") == wanted)

    def handles(self) -> dict[int, int]:
        return dict(zip(self._ids.tolist(), self._table["handle"].tolist(), strict=True))

    def count(self, mode: int) -> int:
        return int(np.count_nonzero(self._table["mode"] == mode))

    def describe(self, item: int) -> tuple[int, int]:
        """Its slot and queue size."""
        row = self._table[self._rows([item])[0]]
        return int(row["slot"]), int(row["queue_size"])

    def add(self, items: Sequence[tuple[Any, ...]]) -> None:
        """Each is an id higher than any before, a slot, a mode, and then the fields of `Settings`."""
        new = np.zeros(len(items), _ITEM)
        new[list(_GIVEN.names or ())] = np.array(items, _GIVEN)
        new["type"], new["status"] = self._live.types_of(new["slot"]), NEVER_SAMPLED
        self._table = _joined([self._table, new])
        self._ids = np.append(self._ids, new["id"])
        self._columns = sorted({*self._columns, *np.unique(self._live.columns_of(new["slot"])).tolist()})
        self._room += int(new["queue_size"].sum())
        self._sample(len(self) - len(new) + np.flatnonzero(new["mode"] != Mode.Disabled))

    def modify(self, item: int, settings: Settings) -> None:
        """Call `trim` first, or a queue that grows gets back what it had already lost."""
        row = self._table[self._rows([item])[0]]
        self._room += settings.queue_size - int(row["queue_size"])
        self._is_trimmed = False
        row["due"] += settings.every - row["every"]
        for name, value in settings._asdict().items():
            row[name] = value

    def set_mode(self, ids: Collection[int], mode: int) -> None:
        rows = self._rows(ids)
        waking = rows[self._table["mode"][rows] == Mode.Disabled]
        self._table["mode"][rows] = mode
        if mode == Mode.Disabled:
            self._table["status"][rows] = NEVER_SAMPLED
            queue = self._queue()
            self._requeue(queue[self._table["mode"][queue["row"]] != Mode.Disabled])
        else:
            self._sample(waking)

    def remove(self, ids: Collection[int]) -> int:
        """Returns the sum of their queue sizes."""
        stays = np.ones(len(self), bool)
        stays[self._rows(ids)] = False
        queue, room = self._queue(), self._room
        queue = queue[stays[queue["row"]]]
        queue["row"] = (np.cumsum(stays) - 1)[queue["row"]]
        self._requeue(queue)
        self._table, self._ids = self._table[stays], self._ids[stays]
        self._columns = np.unique(self._live.columns_of(self._table["slot"])).tolist()
        self._room = int(self._table["queue_size"].sum())
        return room - self._room

    def sample(self) -> NDArray[np.uint32]:
        """After a scan. Returns the ids of the items that changed."""
        table = self._table
        is_due = (table["due"] <= self._live.snapshot.scan) & (table["mode"] != Mode.Disabled)
        return self._ids[self._sample(np.flatnonzero(is_due))]

    def repeat(self) -> None:
        """Queue the present value of every reporting item that has none waiting."""
        is_silent = self._table["mode"] == Mode.Reporting
        is_silent[self._queue()["row"]] = False
        self._table["status"][is_silent] = NEVER_SAMPLED
        self._sample(np.flatnonzero(is_silent))

    def release(self, ids: Collection[int]) -> None:
        """Report what these have queued, though they only sample."""
        self._table["released"][np.intersect1d(self._rows(ids), self._queue()["row"])] = True

    @property
    def has_notifications(self) -> bool:
        return any(self._reportable(batch["row"]).any() for batch in self._batches)

    def drain(self, most: int) -> tuple[int, bytes]:
        """How many notifications, and their encoding."""
        if not self._batches or most <= 0:
            return 0, b""
        self.trim()
        queue, table = self._queue(), self._table
        goes = self._reportable(queue["row"])
        if goes[:most].all():
            sent, kept = queue[:most], queue[most:]
        else:
            goes[np.flatnonzero(goes)[most:]] = False
            sent, kept = queue[goes], queue[~goes]
        self._requeue(kept)
        if len(sent) < most:
            table["released"] = False
        rows, samples = sent["row"], Samples(sent["value"], sent["status"], sent["source"])
        types, timestamps, handles = (table[name][rows] for name in ("type", "timestamps", "handle"))
        return len(sent), pack_samples(samples, types, timestamps, sent["server"], handles)

    def _rows(self, ids: Collection[int]) -> Rows:
        return self._ids.searchsorted(np.fromiter(ids, np.uint32)[self.holds(ids)])

    def _reportable(self, rows: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray((self._table["mode"][rows] == Mode.Reporting) | self._table["released"][rows])

    def _sample(self, rows: Rows) -> Rows:
        """Queues those that differ from what they last queued, and returns them."""
        if not len(rows):
            return rows
        table = self._table
        at: Any = slice(None) if len(rows) == len(table) else rows
        value, status, source = self._live.gather(table["slot"][at], self._columns)
        trigger = table["trigger"][at]
        changed: NDArray[np.bool_] = status != table["status"][at]
        changed |= (trigger >= ON_VALUE) & (np.abs(value - table["value"][at]) > table["deadband"][at])
        changed |= (trigger == ON_TIME) & (source != table["source"][at])
        table["due"][at] = self._live.snapshot.scan + table["every"][at].astype(np.int64)
        rows = rows[changed]
        if len(rows):
            batch = np.empty(len(rows), _ENTRY)
            batch["row"], batch["server"] = rows, now()
            for name, column in (("value", value), ("status", status), ("source", source)):
                batch[name] = table[name][rows] = column[changed]
            self._is_trimmed = not self._batches
            self._batches.append(batch)
            self._queued += len(batch)
            if self._queued > 2 * self._room:
                self.trim()
            elif len(self._batches) > MAX_BATCHES:
                self._queue()
        return rows

    def _queue(self) -> NDArray[Any]:
        if len(self._batches) > 1:
            self._batches = [_joined(self._batches)]
        return self._batches[0] if self._batches else np.empty(0, _ENTRY)

    def _requeue(self, queue: NDArray[Any]) -> None:
        self._batches, self._queued = [queue] if len(queue) else [], len(queue)

    def trim(self) -> None:
        """Cut each item's entries to its queue size, and mark the one next to the gap (Part 4, 5.13.1.5)."""
        if self._is_trimmed:
            return
        self._is_trimmed = True
        queue, table = self._queue(), self._table
        rows = queue["row"]
        counts = np.bincount(rows, minlength=len(table))
        if not (counts > table["queue_size"]).any():
            return
        rank = np.empty(len(queue), np.intp)  # of each entry among those of its item
        order = np.argsort(rows, kind="stable")
        rank[order] = np.arange(len(queue)) - (np.cumsum(counts) - counts)[rows[order]]
        count, size, drops_oldest = counts[rows], table["queue_size"][rows], table["discard_oldest"][rows]
        by_the_gap = rank == np.where(drops_oldest, count - size, count - 1)
        kept = np.where(drops_oldest, rank >= count - size, (rank < size - 1) | by_the_gap)
        queue["status"][by_the_gap & (count > size) & (size > 1)] |= OVERFLOW
        self.overflows += int(np.count_nonzero(~kept & (size > 1)))
        self._requeue(queue[kept])


def _joined(tables: list[NDArray[Any]]) -> NDArray[Any]:
    """As bytes, since numpy copies records field by field."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)
