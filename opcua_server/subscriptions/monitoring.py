"""The monitored item services (Part 4, 5.13)."""

import struct
from typing import Any

from asyncua import ua

from opcua_server.capacity import MAX_QUEUE_SIZE, MAX_TRIGGER_LINKS, MAX_VALUES_PER_CALL, MIN_EVENT_QUEUE_SIZE
from opcua_server.events.filters import EventFilter
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import Attribute, Attributes
from opcua_server.space.live import Live
from opcua_server.space.nodes import Class
from opcua_server.subscriptions.bulk import ENTRY_BYTES
from opcua_server.subscriptions.service import Subscriptions
from opcua_server.subscriptions.settings import Mode, Settings, has_filter, value_settings
from opcua_server.subscriptions.single import EventItem, SingleItem, ValueItem
from opcua_server.subscriptions.subscription import Subscription
from opcua_server.transport.decoding import index_range
from opcua_server.transport.encoding import (
    GOOD,
    NO_OBJECT,
    NOTHING,
    Fault,
    Id,
    Status,
    key_of,
    pack,
    pack_numbers,
    pack_object,
)
from opcua_server.transport.request import Request, Results, Services
from plant.link.view import PlantView
from plant.signals import Signal

BATCH = 2000
"""Items join the bulk table this many at a time."""
SECOND_MS = 1000.0


class Monitoring:
    def __init__(
        self,
        plant: PlantView,
        space: AddressSpace,
        live: Live,
        attributes: Attributes,
        subscriptions: Subscriptions,
    ) -> None:
        self._plant, self._space, self._live, self._attributes = plant, space, live, attributes
        self._subscriptions, self._allowance = subscriptions, subscriptions.allowance

    def services(self) -> Services:
        return {
            "CreateMonitoredItems": self._create,
            "ModifyMonitoredItems": self._modify,
            "SetMonitoringMode": self._set_mode,
            "SetTriggering": self._set_triggering,
            "DeleteMonitoredItems": self._delete,
        }

    def _subscription(self, request: Request) -> Subscription:
        return self._subscriptions.owned(request.session, request.body.unpack("<I")[0])

    async def _create(self, request: Request) -> bytes:
        subscription, timestamps = self._subscription(request), request.body.timestamps()
        items, results = subscription.items, Results(request)
        rows: list[tuple[Any, ...]] = []

        def commit() -> None:
            if rows:
                items.bulk.add(rows)
                rows.clear()
            if subscription.is_ended:  # while this request rested
                items.remove(items.handles())

        async with items.creating:  # ids must reach the bulk table in order
            try:
                async for asked in request.operations(ua.MonitoredItemCreateRequest, MAX_VALUES_PER_CALL):
                    number = next(items.ids)
                    try:
                        revised = self._create_one(subscription, number, asked, timestamps, rows)
                        results.add(struct.pack("<II", GOOD, number) + revised)
                    except Fault as fault:
                        results.add(struct.pack("<II", fault.status, 0) + _refused(fault))
                    if len(rows) >= BATCH:
                        commit()
            finally:
                commit()
        return results.pack()

    def _create_one(
        self,
        subscription: Subscription,
        number: int,
        asked: ua.MonitoredItemCreateRequest,
        timestamps: int,
        rows: list[tuple[Any, ...]],
    ) -> bytes:
        wanted, mode, parameters = asked.ItemToMonitor, int(asked.MonitoringMode), asked.RequestedParameters
        key, is_value = key_of(wanted.NodeId), wanted.AttributeId == Attribute.Value
        is_plain = is_value and not wanted.IndexRange and not wanted.DataEncoding.Name
        if is_plain and isinstance(key, str) and (slot := self._live.slot(key)) is not None:
            signal = self._live.signal_at(slot)
            settings = self._value_settings(parameters, timestamps, signal, subscription)
            size = self._allowance.take("bulk", ENTRY_BYTES, settings.queue_size)
            rows.append((number, slot, mode, *settings._replace(queue_size=size)))
            return _revised(settings.every * self._beat_ms(signal), size)

        node = self._space.node_to_read(wanted)
        item: SingleItem
        if wanted.AttributeId == Attribute.EventNotifier and node.declaration.node_class == Class.Object:
            if not node.is_notifier:
                raise Fault(Status.BadNotReadable)
            event_filter = EventFilter(parameters.Filter, self._space.graph)
            item = EventItem(mode, _event_settings(parameters), node.key, event_filter)
        else:
            user, part = subscription.session.user, index_range(wanted.IndexRange)
            read, of = (
                self._attributes.reader(node, wanted.AttributeId, part, user),
                node.signal if is_value else None,
            )
            if not is_value and has_filter(parameters.Filter):
                raise Fault(Status.BadFilterNotAllowed)
            item = ValueItem(mode, self._value_settings(parameters, timestamps, of, subscription), read, of)
        least = MIN_EVENT_QUEUE_SIZE if isinstance(item, EventItem) else 1
        size = self._allowance.take(item.sort, item.entry_bytes, item.settings.queue_size, least)
        item.modify(item.settings._replace(queue_size=size))
        subscription.items.add(
            number, item, is_constant=self._attributes.is_constant(node, wanted.AttributeId)
        )
        return self._revised_single(item)

    async def _modify(self, request: Request) -> bytes:
        subscription, timestamps = self._subscription(request), request.body.timestamps()
        results = Results(request)
        subscription.items.bulk.trim()
        async for asked in request.operations(ua.MonitoredItemModifyRequest, MAX_VALUES_PER_CALL):
            try:
                revised = self._modify_one(
                    subscription, asked.MonitoredItemId, asked.RequestedParameters, timestamps
                )
                results.add(struct.pack("<I", GOOD) + revised)
            except Fault as fault:
                results.add(struct.pack("<I", fault.status) + _refused(fault))
        return results.pack()

    def _modify_one(
        self, subscription: Subscription, number: int, parameters: ua.MonitoringParameters, timestamps: int
    ) -> bytes:
        items = subscription.items
        if status := items.statuses([number])[0]:
            raise Fault(status)
        match item := items.singles.get(number):
            case EventItem():
                item.filter, settings = (
                    EventFilter(parameters.Filter, self._space.graph),
                    _event_settings(parameters),
                )
            case ValueItem():
                settings = self._value_settings(parameters, timestamps, item.signal, subscription)
            case _:
                slot, size = items.bulk.describe(number)
                signal = self._live.signal_at(slot)
                settings = self._value_settings(parameters, timestamps, signal, subscription)
                size = self._allowance.resize(ENTRY_BYTES, size, settings.queue_size)
                items.bulk.modify(number, settings._replace(queue_size=size))
                return _revised(settings.every * self._beat_ms(signal), size)
        size = self._allowance.resize(item.entry_bytes, item.settings.queue_size, settings.queue_size)
        item.modify(settings._replace(queue_size=size))
        return self._revised_single(item)

    async def _set_mode(self, request: Request) -> bytes:
        items, (mode,) = self._subscription(request).items, request.body.unpack("<I")
        if mode > Mode.Reporting:
            raise Fault(Status.BadMonitoringModeInvalid)
        ids = request.body.numbers(MAX_VALUES_PER_CALL)
        items.set_mode(ids, mode)
        return pack_numbers(items.statuses(ids)) + NOTHING

    async def _set_triggering(self, request: Request) -> bytes:
        items, (trigger,) = self._subscription(request).items, request.body.unpack("<I")
        add, remove = (request.body.numbers(MAX_TRIGGER_LINKS, may_be_empty=True) for _ in range(2))
        if status := items.statuses([trigger])[0] if add or remove else Status.BadNothingToDo:
            raise Fault(status)
        return b"".join(pack_numbers(statuses) + NOTHING for statuses in items.link(trigger, add, remove))

    async def _delete(self, request: Request) -> bytes:
        items, ids = self._subscription(request).items, request.body.numbers(MAX_VALUES_PER_CALL)
        statuses = items.statuses(ids)
        items.remove(ids)
        return pack_numbers(statuses) + NOTHING

    def _beat_ms(self, signal: Signal | None) -> float:
        return 1000 * self._plant.site.site.scan_s if signal else SECOND_MS

    def _value_settings(
        self,
        asked: ua.MonitoringParameters,
        timestamps: int,
        signal: Signal | None,
        subscription: Subscription,
    ) -> Settings:
        return value_settings(asked, timestamps, signal, self._beat_ms(signal), subscription.interval_ms)

    def _revised_single(self, item: SingleItem) -> bytes:
        if isinstance(item, ValueItem):
            return _revised(item.settings.every * self._beat_ms(item.signal), item.settings.queue_size)
        return _revised(
            0.0, item.settings.queue_size, item.filter.result if isinstance(item, EventItem) else None
        )


def _event_settings(asked: ua.MonitoringParameters) -> Settings:
    size = min(max(asked.QueueSize or MAX_QUEUE_SIZE, MIN_EVENT_QUEUE_SIZE), MAX_QUEUE_SIZE)
    return Settings(asked.ClientHandle, 0, size, asked.DiscardOldest)


def _revised(interval_ms: float, queue_size: int, result: ua.EventFilterResult | None = None) -> bytes:
    """How the result of a create or a modify ends."""
    filtered = pack_object(Id.EventFilterResult_Encoding_DefaultBinary, pack(result)) if result else NO_OBJECT
    return struct.pack("<dI", interval_ms, queue_size) + filtered


def _refused(fault: Fault) -> bytes:
    return _revised(0.0, 0, getattr(fault, "result", None))
