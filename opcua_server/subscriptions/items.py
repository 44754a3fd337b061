"""All the monitored items of one subscription."""

import asyncio
from collections.abc import Collection, Iterable, Sequence
from itertools import count
from typing import NamedTuple

from opcua_server.capacity import MAX_TRIGGER_LINKS
from opcua_server.events.event import Event
from opcua_server.space.live import Live
from opcua_server.subscriptions.allowance import Allowance
from opcua_server.subscriptions.bulk import ENTRY_BYTES, BulkItems
from opcua_server.subscriptions.settings import Mode
from opcua_server.subscriptions.single import EventItem, SingleItem, ValueItem
from opcua_server.transport.encoding import GOOD, NOTHING, ROW_BYTES, Id, Status, pack_object, uint32
from plant.commands import Role

MAX_EVENTS_PER_MESSAGE = 100
"""Events are encoded one field at a time, so a flood of them goes out in several turns."""


class Notifications(NamedTuple):
    encoded: list[bytes]
    """The `NotificationData` of one message."""
    values: int
    events: int


class Items:
    def __init__(self, live: Live, allowance: Allowance) -> None:
        self._allowance = allowance
        self.ids = count(1)
        self.creating = asyncio.Lock()
        self.bulk = BulkItems(live)
        self.singles: dict[int, SingleItem] = {}
        self.events: dict[int, EventItem] = {}
        self._by_the_scan: dict[int, ValueItem] = {}
        self.by_the_second: dict[int, ValueItem] = {}
        self._waiting: dict[int, SingleItem] = {}  # those that may have something to report, longest first
        self._links: dict[int, set[int]] = {}

    def __len__(self) -> int:
        return len(self.bulk) + len(self.singles)

    def statuses(self, ids: Sequence[int]) -> list[int]:
        """Whether each id is known."""
        pairs = zip(ids, self.bulk.holds(ids).tolist(), strict=True)
        return [
            GOOD if held or item in self.singles else Status.BadMonitoredItemIdInvalid for item, held in pairs
        ]

    def handles(self) -> dict[int, int]:
        return self.bulk.handles() | {number: item.settings.handle for number, item in self.singles.items()}

    def add(self, number: int, item: SingleItem, *, is_constant: bool = False) -> None:
        self.singles[number] = self._waiting[number] = item
        if isinstance(item, EventItem):
            self.events[number] = item
        elif isinstance(item, ValueItem):
            item.start()
            if not is_constant:
                (self._by_the_scan if item.signal else self.by_the_second)[number] = item

    def set_mode(self, ids: Collection[int], mode: int) -> None:
        self.bulk.set_mode(ids, mode)
        for number in self.singles.keys() & ids:
            self.singles[number].set_mode(mode)
            self._waiting[number] = self.singles[number]

    def remove(self, ids: Collection[int]) -> None:
        before = len(self.bulk)
        entries = self.bulk.remove(ids)
        self._allowance.give_back("bulk", before - len(self.bulk), entries * ENTRY_BYTES)
        for number in self.singles.keys() & ids:
            item = self.singles[number]
            self._allowance.give_back(item.sort, 1, item.settings.queue_size * item.entry_bytes)
            for index in (self.singles, self.events, self._by_the_scan, self.by_the_second, self._waiting):
                index.pop(number, None)
        gone = set(ids) if self._links else set()
        self._links = {
            trigger: linked - gone for trigger, linked in self._links.items() if trigger not in gone
        }

    def link(self, trigger: int, add: Sequence[int], remove: Sequence[int]) -> tuple[list[int], list[int]]:
        """SetTriggering. Returns the status of each link added and removed."""
        linked = self._links.setdefault(trigger, set())
        removed = [GOOD if item in linked else Status.BadMonitoredItemIdInvalid for item in remove]
        linked.difference_update(remove)
        room, added = MAX_TRIGGER_LINKS - sum(map(len, self._links.values())), self.statuses(add)
        for position, item in enumerate(add):
            if added[position] == GOOD and item not in linked:
                if room > 0:
                    linked.add(item)
                else:
                    added[position] = Status.BadTooManyOperations
                room -= 1
        if not linked:
            del self._links[trigger]
        return added, removed

    def on_scan(self) -> None:
        changed = self.bulk.sample() if len(self.bulk) else None
        self._trigger(
            self._beat(self._by_the_scan) + (changed.tolist() if self._links and changed is not None else [])
        )

    def on_second(self, number: int) -> None:
        if item := self.by_the_second.get(number):
            self._trigger(self._beat({number: item}))

    def on_event(self, event: Event, role: Role) -> None:
        for number, item in self.events.items():
            if item.wants(event, role):
                self.push(number, event)
                self._trigger([number])

    def push(self, number: int, event: Event) -> None:
        self.events[number].push(event)
        self._waiting[number] = self.events[number]

    def repeat(self) -> None:
        """Queue the present value of every reporting item that has none waiting."""
        self.bulk.repeat()
        for number, item in self.singles.items():
            if isinstance(item, ValueItem) and item.mode == Mode.Reporting and not item.queue:
                item.start()
                self._waiting[number] = item

    @property
    def has_notifications(self) -> bool:
        return any(item.has_notifications for item in self._waiting.values()) or self.bulk.has_notifications

    def drain(self, most: int, most_bytes: int) -> Notifications:
        """Events first, so that no alarm waits behind values. The first goes even if too large."""
        events = self._pop(self.events.keys() & self._waiting, min(most, MAX_EVENTS_PER_MESSAGE), most_bytes)
        most, most_bytes = most - len(events), most_bytes - sum(map(len, events))
        singles = [number for number in self._waiting if number not in self.events]
        shares = 2 if singles else 1  # on a slow link, arrays must not crowd out scalars
        in_bulk, bulk = self.bulk.drain(min(-(-most // shares), most_bytes // ROW_BYTES // shares))
        values = self._pop(singles, most - in_bulk, most_bytes - len(bulk), is_first=not (events or in_bulk))
        encoded = []
        if events:
            encoded.append(
                pack_object(Id.EventNotificationList_Encoding_DefaultBinary, uint32(len(events)), *events)
            )
        if changes := len(values) + in_bulk:
            encoding = Id.DataChangeNotification_Encoding_DefaultBinary
            encoded.append(pack_object(encoding, uint32(changes), *values, bulk, NOTHING))
        return Notifications(encoded, changes, len(events))

    def _pop(self, ids: Iterable[int], most: int, most_bytes: int, is_first: bool = True) -> list[bytes]:
        popped: list[bytes] = []
        for number in ids:
            item = self._waiting[number]
            while item.has_notifications:
                if len(popped) >= most or (item.wire_bytes > most_bytes and (popped or not is_first)):
                    return popped
                popped.append(item.pop())
                most_bytes -= len(popped[-1])
            del self._waiting[number]
        return popped

    def _beat(self, items: dict[int, ValueItem]) -> list[int]:
        changed = {number: item for number, item in items.items() if item.beat()}
        self._waiting.update(changed)
        return list(changed)

    def _trigger(self, changed: Iterable[int]) -> None:
        if self._links and (
            linked := set[int]().union(*(self._links[n] for n in self._links.keys() & changed))
        ):
            self.bulk.release(linked)
            for number in self.singles.keys() & linked:
                item = self._waiting[number] = self.singles[number]
                item.released = len(item.queue)
