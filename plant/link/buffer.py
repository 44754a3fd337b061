"""The bounded buffer in which news waits for a reader that is slow or absent."""

import math
from collections import deque
from collections.abc import Iterator
from heapq import merge
from operator import itemgetter
from typing import Generic, TypeVar

from plant.config import Site

T = TypeVar("T")

MAX_EVENTS = 50_000
HISTORY_CELLS, HISTORY_SCANS, LEAST_HISTORY_S = 6_000_000, 4000, 45.0
"""At 12 bytes a cell, this is 70 MiB: a minute of a whole site."""
LIVE_CELLS, LIVE_SCANS = 400_000, 64


def room_for_history(site: Site) -> int:
    """How many scans may wait to be stored."""
    return max(
        min(HISTORY_CELLS // _cells(site), HISTORY_SCANS), math.ceil(LEAST_HISTORY_S / site.site.scan_s)
    )


def room_for_live(site: Site) -> int:
    """How many scans may wait to be shown."""
    return min(max(LIVE_CELLS // _cells(site), 2), LIVE_SCANS)


def _cells(site: Site) -> int:
    return sum(string.cells for string in site.strings)


class Buffer(Generic[T]):
    """Numbered items, in order. Not thread-safe.

    Scans and events have a bound each, so that neither pushes the other out. The oldest gives way.
    """

    def __init__(self, room: int) -> None:
        self.room = room
        self._scans: deque[tuple[int, T]] = deque()
        self._events: deque[tuple[int, T]] = deque()

    def __bool__(self) -> bool:
        return bool(self._scans or self._events)

    def __iter__(self) -> Iterator[tuple[int, T]]:
        return merge(self._scans, self._events, key=itemgetter(0))

    @property
    def scans(self) -> int:
        return len(self._scans)

    @property
    def is_half_full(self) -> bool:
        return 2 * len(self._scans) >= self.room or 2 * len(self._events) >= MAX_EVENTS

    def put(self, number: int, item: T, is_scan: bool) -> bool:
        """Returns whether an older item had to go."""
        queue, room = (self._scans, self.room) if is_scan else (self._events, MAX_EVENTS)
        queue.append((number, item))
        if is_over := len(queue) > room:
            queue.popleft()
        return is_over

    def pop(self) -> tuple[int, T]:
        return min(filter(None, (self._scans, self._events)), key=lambda queue: queue[0][0]).popleft()

    def forget(self, up_to: int) -> None:
        for queue in (self._scans, self._events):
            while queue and queue[0][0] <= up_to:
                queue.popleft()
