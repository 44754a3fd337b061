"""What all monitored items together may take.

A queue's memory is reserved when the item is made. So a revised queue size is a promise, and a client that
stops listening costs no more than it was granted.
"""

from collections import Counter
from typing import Literal

from opcua_server.capacity import MAX_EVENT_ITEMS, MAX_SINGLE_ITEMS, Capacity
from opcua_server.transport.encoding import Fault, Status

Sort = Literal["bulk", "single", "event"]

DEEP_SHARE = 0.75
"""Once this much is reserved, new queues get their least size, which leaves room for other clients."""


class Allowance:
    def __init__(self, capacity: Capacity) -> None:
        self._most = {"bulk": capacity.monitored_items, "single": MAX_SINGLE_ITEMS, "event": MAX_EVENT_ITEMS}
        self._most_bytes = capacity.item_queue_bytes
        self._items: Counter[str] = Counter()
        self.reserved_bytes = 0

    def take(self, sort: Sort, entry_bytes: int, wanted: int, least: int = 1) -> int:
        """Room for one more item. Returns its queue size."""
        if self._items[sort] >= self._most[sort] or self._items.total() >= self._most["bulk"]:
            raise Fault(Status.BadTooManyMonitoredItems)
        if self.reserved_bytes + least * entry_bytes > self._most_bytes:
            raise Fault(Status.BadTooManyMonitoredItems)
        self._items[sort] += 1
        self.reserved_bytes += least * entry_bytes
        return self.resize(entry_bytes, least, max(wanted, least))

    def resize(self, entry_bytes: int, size: int, wanted: int) -> int:
        spare = max(int(DEEP_SHARE * self._most_bytes) - self.reserved_bytes, 0) // entry_bytes
        granted = min(wanted, size + spare)
        self.reserved_bytes += (granted - size) * entry_bytes
        return granted

    def give_back(self, sort: Sort, items: int, queue_bytes: int) -> None:
        self._items[sort] -= items
        self.reserved_bytes -= queue_bytes
