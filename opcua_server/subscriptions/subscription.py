"""One subscription's cycle, sequence numbers and messages kept for Republish (Part 4, 5.14.1)."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable

from opcua_server.capacity import MAX_INTERVAL_MS, MAX_UNACKNOWLEDGED, MIN_PUBLISHING_MS
from opcua_server.security.session import Session
from opcua_server.subscriptions.items import Items
from opcua_server.transport.encoding import Id, int64, now, pack_list, pack_object, uint32

MIN_LIFETIME_MS = 2000
DEFAULT_KEEP_ALIVE = 10
LAST_SEQUENCE_NUMBER = 0xFFFF_FFFF


class Subscription:
    def __init__(
        self, number: int, session: Session, items: Items, on_cycle: Callable[["Subscription"], None]
    ) -> None:
        self.id, self.session, self.items, self._on_cycle = number, session, items, on_cycle
        self.is_enabled, self.is_ended = True, False
        self.is_late = False
        """It has a message for the next Publish request."""
        self.served_s = self.used_s = time.monotonic()
        self.sequence_number = 1
        self.unacknowledged: dict[int, bytes] = {}
        self.unacknowledged_bytes = 0
        self.counts: Counter[str] = Counter()
        """Under the names of `SubscriptionDiagnostics`."""
        self.quiet_cycles: float = math.inf  # the first cycle always sends something
        self._timer: asyncio.TimerHandle | None = None

    def tune(
        self, interval_ms: float, lifetime: int, keep_alive: int, most_per_message: int, priority: int
    ) -> None:
        self.interval_ms = (
            min(interval_ms, MAX_INTERVAL_MS) if interval_ms > MIN_PUBLISHING_MS else MIN_PUBLISHING_MS
        )
        longest = int(MAX_INTERVAL_MS / self.interval_ms)
        self.keep_alive = min(keep_alive or DEFAULT_KEEP_ALIVE, longest)
        self.lifetime = max(
            min(lifetime, longest), 3 * self.keep_alive, math.ceil(MIN_LIFETIME_MS / self.interval_ms)
        )
        self.most_per_message, self.priority = most_per_message, priority
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(self.interval_ms / 1000, self._cycle)

    def end(self) -> None:
        self.is_ended = True
        self.items.remove(self.items.handles())
        if self._timer:
            self._timer.cancel()

    @property
    def unused_s(self) -> float:
        return time.monotonic() - self.used_s

    @property
    def has_expired(self) -> bool:
        return self.unused_s > self.lifetime * self.interval_ms / 1000

    @property
    def has_notifications(self) -> bool:
        return self.is_enabled and self.items.has_notifications

    def next_message(self, most_bytes: int) -> bytes:
        """A `NotificationMessage`. It stays late when there is more than fits."""
        self.quiet_cycles, self.served_s = 0, time.monotonic()
        encoded: list[bytes] = []
        if self.is_enabled:
            encoded, values, events = self.items.drain(self.most_per_message or most_bytes, most_bytes)
            self.counts.update(DataChangeNotificationsCount=values, EventNotificationsCount=events)
        message = self._message(encoded)
        if encoded:  # a keep-alive only announces the next number
            self.unacknowledged[self.sequence_number] = message
            self.unacknowledged_bytes += len(message)
            self.sequence_number = self.sequence_number % LAST_SEQUENCE_NUMBER + 1
            if len(self.unacknowledged) > MAX_UNACKNOWLEDGED:
                self.discard_oldest()
        self.is_late = self.has_notifications
        return message

    def status_message(self, status: int) -> bytes:
        """The last word to a session that loses the subscription."""
        return self._message(
            [pack_object(Id.StatusChangeNotification_Encoding_DefaultBinary, uint32(status), b"\0")]
        )

    def acknowledge(self, sequence_number: int) -> bool:
        message = self.unacknowledged.pop(sequence_number, b"")
        self.unacknowledged_bytes -= len(message)
        return bool(message)

    def discard_oldest(self) -> None:
        self.acknowledge(next(iter(self.unacknowledged)))
        self.counts["DiscardedMessageCount"] += 1

    def _message(self, encoded: list[bytes]) -> bytes:
        return uint32(self.sequence_number) + int64(now()) + pack_list(encoded)

    def _cycle(self) -> None:
        loop, interval_s = asyncio.get_running_loop(), self.interval_ms / 1000
        next_s = (self._timer.when() if self._timer else 0.0) + interval_s
        self._timer = loop.call_at(next_s if next_s > loop.time() else loop.time() + interval_s, self._cycle)
        self.quiet_cycles += 1
        self.counts["LatePublishRequestCount"] += self.is_late
        self.is_late = self.is_late or self.quiet_cycles >= self.keep_alive or self.has_notifications
        if self.is_late:
            self._on_cycle(self)
