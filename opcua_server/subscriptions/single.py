"""Monitored items that have a queue of their own."""

from collections import deque
from typing import Any, ClassVar

import numpy as np

from opcua_server.events.event import Event, marker
from opcua_server.events.filters import EventFilter
from opcua_server.space.attributes import Reader
from opcua_server.space.live import numbers_in
from opcua_server.subscriptions.allowance import Sort
from opcua_server.subscriptions.settings import ON_TIME, ON_VALUE, OVERFLOW, Mode, Settings
from opcua_server.transport.encoding import BAD, Id, Key, Sample, now, pack_sample, uint32
from plant.commands import Role
from plant.signals import Signal

ENTRY_OVERHEAD_BYTES = 200


class SingleItem:
    sort: ClassVar[Sort]
    entry_bytes: int
    """What an entry of its queue takes in memory."""
    wire_bytes: int
    """The room that a message must have left for one."""

    def __init__(self, mode: int, settings: Settings) -> None:
        self.mode, self.settings = mode, settings
        self.queue: deque[Any] = deque()
        self.released = 0
        """How many of its entries a trigger has let out."""
        self.overflows = 0

    @property
    def has_notifications(self) -> bool:
        return bool(self.queue) and (self.mode == Mode.Reporting or self.released > 0)

    def set_mode(self, mode: int) -> None:
        self.mode = mode
        if mode == Mode.Disabled:
            self.queue.clear()

    def modify(self, settings: Settings) -> None:
        self.settings = settings
        self._trim()

    def pop(self) -> bytes:
        """The oldest notification, encoded."""
        self.released = max(self.released - 1, 0)
        return uint32(self.settings.handle) + self._pack(self.queue.popleft())

    def _trim(self) -> None:
        raise NotImplementedError

    def _pack(self, entry: Any) -> bytes:
        raise NotImplementedError


class ValueItem(SingleItem):
    sort = "single"

    def __init__(self, mode: int, settings: Settings, read: Reader, signal: Signal | None) -> None:
        super().__init__(mode, settings)
        self._read, self.signal = read, signal
        self._last: Sample | None = None
        self._beats = 0
        self.entry_bytes = ENTRY_OVERHEAD_BYTES + (getattr(read, "variant_bytes", 0) or len(read().variant))
        self.wire_bytes = self.entry_bytes

    def set_mode(self, mode: int) -> None:
        was_disabled = self.mode == Mode.Disabled
        super().set_mode(mode)
        if was_disabled:
            self.start()

    def start(self) -> None:
        """Queue the present value, changed or not."""
        self._last, self._beats = None, self.settings.every
        self.beat()

    def beat(self) -> bool:
        """Returns whether it queued a value."""
        self._beats += 1
        if self.mode == Mode.Disabled or self._beats < self.settings.every:
            return False
        self._beats, sample = 0, self._read()
        if self._last and not self._differs(sample, self._last):
            return False
        self._last = sample
        self.queue.append((sample, now()))
        self._trim()
        return True

    def _differs(self, sample: Sample, last: Sample) -> bool:
        trigger, deadband = self.settings.trigger, self.settings.deadband
        if sample.status != last.status:
            return True
        if trigger != ON_VALUE:
            return trigger == ON_TIME and sample != last
        if sample.variant == last.variant:
            return False
        if not deadband or sample.status >= BAD:
            return True
        new, old = numbers_in(sample.variant), numbers_in(last.variant)
        return bool(((np.abs(new - old) > deadband) | (np.isnan(new) != np.isnan(old))).any())

    def _trim(self) -> None:
        queue, size, drops_oldest = self.queue, self.settings.queue_size, self.settings.discard_oldest
        while len(queue) > size:
            del queue[0 if drops_oldest else -2]
            if size > 1:
                by_the_gap = 0 if drops_oldest else -1
                sample, server = queue[by_the_gap]
                queue[by_the_gap] = (sample._replace(status=sample.status | OVERFLOW), server)
                self.overflows += 1

    def _pack(self, entry: tuple[Sample, int]) -> bytes:
        return pack_sample(entry[0], self.settings.timestamps, entry[1])


class EventItem(SingleItem):
    sort = "event"
    entry_bytes = 64  # the events themselves are shared between items
    wire_bytes = 6000

    def __init__(self, mode: int, settings: Settings, notifier: Key, event_filter: EventFilter) -> None:
        super().__init__(mode, settings)
        self.notifier, self.filter = notifier, event_filter

    @property
    def is_refreshing(self) -> bool:
        return any(event.type == Id.RefreshEndEventType for event in self.queue)

    def wants(self, event: Event, role: Role) -> bool:
        return self.mode != Mode.Disabled and event.reaches(self.notifier, role) and self.filter.passes(event)

    def push(self, event: Event) -> None:
        if self.mode != Mode.Disabled:
            self.queue.append(event)
            self._trim()

    def _trim(self) -> None:
        """An overflow event stands where events were lost. It does not count towards the size."""
        queue, drops_oldest = self.queue, self.settings.discard_oldest
        gap, end = (0, 0) if drops_oldest else (self.settings.queue_size, -1)
        if len(queue) <= self.settings.queue_size:
            return
        if queue[gap].type != Id.EventQueueOverflowEventType:
            lost = marker(Id.EventQueueOverflowEventType, queue[end].time_s, "Events were lost.")
            queue.insert(gap, lost)
        while len(queue) > self.settings.queue_size + 1:
            del queue[1 if drops_oldest else -1]
            self.overflows += 1

    def _pack(self, entry: Event) -> bytes:
        return self.filter.select(entry)
