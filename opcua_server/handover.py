"""From the plant's threads to the server's loop. The plant's side only appends and wakes."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from plant import Snapshot
from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.protocols import Observer

log = logging.getLogger(__name__)

MAX_EVENTS = 50_000
MAX_SNAPSHOTS = 64
MAX_SNAPSHOT_CELLS = 400_000
EVENTS_PER_TURN = 100


class Handover(Observer):
    """When the server falls behind, the oldest snapshots are dropped. Dropped events are made known."""

    def __init__(
        self,
        cells: int,
        on_snapshot: Callable[[Snapshot], None],
        on_event: Callable[[AlarmEvent | AuditRecord], None],
        on_events_lost: Callable[[], None],
    ) -> None:
        self._on_snapshot, self._on_event, self._on_events_lost = on_snapshot, on_event, on_events_lost
        self._loop = asyncio.get_running_loop()
        self._snapshots: deque[Snapshot] = deque(
            maxlen=min(max(MAX_SNAPSHOT_CELLS // cells, 2), MAX_SNAPSHOTS)
        )
        self._events: deque[AlarmEvent | AuditRecord] = deque(maxlen=MAX_EVENTS)
        self._is_awake = self._has_lost = False

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._append(self._snapshots, snapshot)

    def on_alarm(self, event: AlarmEvent) -> None:
        self._append(self._events, event)

    def on_audit(self, record: AuditRecord) -> None:
        self._append(self._events, record)

    def forget(self) -> None:
        """While it is not subscribed."""
        self._snapshots.clear()
        self._events.clear()
        self._has_lost = False

    def _append(self, queue: deque[Any], news: object) -> None:
        self._has_lost |= queue is self._events and len(queue) == MAX_EVENTS
        queue.append(news)
        self._wake()

    def _wake(self) -> None:
        if not self._is_awake:
            self._is_awake = True
            self._loop.call_soon_threadsafe(self._deliver)

    def _deliver(self) -> None:
        """Every snapshot, so that no request sees an older one; but a flood of events a part at a time."""
        try:
            if self._has_lost:
                log.warning("the OPC UA server fell behind the alarms; its clients are told to refresh")
                self._on_events_lost()
            for _ in range(min(len(self._events), EVENTS_PER_TURN)):
                self._on_event(self._events.popleft())
            for _ in range(len(self._snapshots)):
                self._on_snapshot(self._snapshots.popleft())
        finally:
            self._is_awake = False
            if self._events or self._snapshots or self._has_lost:
                self._wake()
