"""Where scans and journal entries wait for the thread that commits them."""

import threading
from collections.abc import Iterator

from historian.store.recording.committer import Item
from plant.link.buffer import Buffer
from plant.link.packing import StoredScan

_CELLS_AT_ONCE = 600_000
"""A backlog is committed in parts, since a scan takes several times its own memory on the way."""


class Inbox:
    """Thread-safe. Putting never waits: when it is full, the oldest scan is dropped."""

    def __init__(self, room: int, cells: int) -> None:
        self._waiting: Buffer[Item] = Buffer(room)
        self._at_once = max(_CELLS_AT_ONCE // cells, 1)
        self._changed = threading.Condition()
        self._asked = self._taken = self._handled = 0
        self._is_closed = False
        self.has_lost = False
        self.hurry = threading.Event()
        """Set when it is better to commit now than to gather more."""

    def put(self, number: int, item: Item) -> None:
        with self._changed:
            self.has_lost |= self._waiting.put(number, item, isinstance(item, StoredScan))
            self._ask(hurry=self._waiting.scans >= min(self._at_once, self._waiting.room // 4))

    def wait_for_room(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting.is_half_full or self._is_closed)

    def flush(self, timeout_s: float | None) -> None:
        with self._changed:
            asked = self._ask(hurry=True)
            self._changed.wait_for(lambda: self._handled >= asked or self._is_closed, timeout_s)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._ask(hurry=True)

    def await_work(self, timeout_s: float) -> None:
        """The start of one of the committing thread's rounds."""
        with self._changed:
            self._changed.wait_for(lambda: self._asked > self._handled, timeout_s)
            self.hurry.clear()
            self._taken = self._asked

    def parts(self) -> Iterator[list[tuple[int, Item]]]:
        """Takes what is waiting now, oldest first, in at least one part."""
        for _ in range(self._waiting.scans // self._at_once + 1):
            with self._changed:
                items, leave = [], self._waiting.scans - self._at_once
                while self._waiting and self._waiting.scans > leave:
                    items.append(self._waiting.pop())
                self._changed.notify_all()
            yield items

    def end_round(self) -> None:
        """All that was there at its start is committed, or the disk has refused it."""
        with self._changed:
            self._handled = self._taken
            self._changed.notify_all()

    def _ask(self, hurry: bool) -> int:
        self._asked += 1
        self._changed.notify_all()
        if hurry:
            self.hurry.set()
        return self._asked
