"""Every subscription of the server, whose it is, and the subscription services (Part 4, 5.14)."""

import secrets
import struct
import time
from collections.abc import Iterator, Sequence
from typing import Any

from opcua_server.capacity import MAX_NODES_PER_BROWSE, MAX_SUBSCRIPTIONS, Capacity
from opcua_server.events.event import Event
from opcua_server.security.session import Session
from opcua_server.space.live import Live
from opcua_server.subscriptions.allowance import Allowance
from opcua_server.subscriptions.items import Items
from opcua_server.subscriptions.publisher import Parked, Publisher
from opcua_server.subscriptions.subscription import Subscription
from opcua_server.transport.encoding import GOOD, NOTHING, Fault, Status, pack_list, pack_numbers, uint32
from opcua_server.transport.pacing import Pacer
from opcua_server.transport.request import Request, Services

MAX_ACKNOWLEDGEMENTS = MAX_NODES_PER_BROWSE


class Subscriptions:
    def __init__(self, live: Live, capacity: Capacity) -> None:
        self._live, self._republish_bytes = live, capacity.republish_bytes
        self.allowance = Allowance(capacity)
        self._all: dict[int, Subscription] = {}
        self._publishers: dict[Session, Publisher] = {}
        self.created = 0

    def __iter__(self) -> Iterator[Subscription]:
        return iter(list(self._all.values()))

    def services(self) -> Services:
        return {
            "CreateSubscription": self._create,
            "ModifySubscription": self._modify,
            "SetPublishingMode": self._set_publishing_mode,
            "Publish": self._publish,
            "Republish": self._republish,
            "TransferSubscriptions": self._transfer,
            "DeleteSubscriptions": self._delete,
            "Cancel": self._cancel,
        }

    def owned(
        self, session: Session, number: int, foreign: int = Status.BadSubscriptionIdInvalid
    ) -> Subscription:
        if (subscription := self._all.get(number)) is None:
            raise Fault(Status.BadSubscriptionIdInvalid)
        if subscription.session is not session:
            raise Fault(foreign)
        subscription.used_s = time.monotonic()
        return subscription

    def on_scan(self) -> None:
        for subscription in self:
            subscription.items.on_scan()

    def on_event(self, event: Event) -> None:
        for subscription in self._all.values():
            if subscription.items.events:
                subscription.items.on_event(event, subscription.session.user.role)

    async def on_second(self, pacer: Pacer) -> None:
        for publisher in self._publishers.values():
            publisher.sweep()
            for subscription in publisher.subscriptions.values():
                subscription.used_s = max(subscription.used_s, publisher.asked_s)
        for subscription in self:
            if subscription.has_expired:
                self._end(subscription, Status.BadTimeout)
        async for items, number in pacer.each([(s.items, n) for s in self for n in s.items.by_the_second]):
            items.on_second(number)

    def on_session_closed(self, session: Session, with_subscriptions: bool) -> None:
        """Subscriptions that stay go on sampling until they are transferred or their lifetime ends."""
        if publisher := self._publishers.pop(session, None):
            publisher.fail(Status.BadSessionClosed)
            if with_subscriptions:
                for subscription in publisher.subscriptions.values():
                    self._end(subscription)

    def _publisher(self, session: Session) -> Publisher:
        if session not in self._publishers:
            self._publishers[session] = Publisher(session, self._limit_unacknowledged)
        return self._publishers[session]

    def _offer(self, subscription: Subscription) -> None:
        if publisher := self._publishers.get(subscription.session):
            publisher.offer(subscription)

    def _limit_unacknowledged(self) -> None:
        while sum(other.unacknowledged_bytes for other in self._all.values()) > self._republish_bytes:
            max(self, key=lambda other: other.unacknowledged_bytes).discard_oldest()

    def _end(self, subscription: Subscription, status: int | None = None) -> None:
        del self._all[subscription.id]
        subscription.end()
        if publisher := self._publishers.get(subscription.session):
            publisher.lose(subscription, status)

    async def _create(self, request: Request) -> bytes:
        *timing, is_enabled, priority = request.body.unpack("<dIII?B")
        if len(self._all) >= MAX_SUBSCRIPTIONS:
            raise Fault(Status.BadTooManySubscriptions)
        while (
            number := 1 + secrets.randbelow(2**31 - 1)
        ) in self._all:  # so that none recurs after a restart
            pass
        subscription = Subscription(number, request.session, Items(self._live, self.allowance), self._offer)
        subscription.is_enabled = is_enabled
        self._all[number] = subscription
        self._publisher(request.session).adopt(subscription)
        self.created += 1
        return uint32(number) + _tune(subscription, [*timing, priority])

    async def _modify(self, request: Request) -> bytes:
        number, *asked = request.body.unpack("<IdIIIB")
        subscription = self.owned(request.session, number)
        subscription.counts["ModifyCount"] += 1
        return _tune(subscription, asked)

    async def _set_publishing_mode(self, request: Request) -> bytes:
        (is_enabled,) = request.body.unpack("<?")
        statuses = []
        for number in request.body.numbers(MAX_SUBSCRIPTIONS):
            try:
                subscription = self.owned(request.session, number)
                subscription.is_enabled = is_enabled
                subscription.counts["EnableCount" if is_enabled else "DisableCount"] += 1
                statuses.append(GOOD)
            except Fault as fault:
                statuses.append(fault.status)
        return pack_numbers(statuses) + NOTHING

    async def _delete(self, request: Request) -> bytes:
        statuses = []
        async for number in request.pacer.each(request.body.numbers(MAX_SUBSCRIPTIONS)):
            try:
                self._end(self.owned(request.session, number))
                statuses.append(GOOD)
            except Fault as fault:
                statuses.append(fault.status)
        return pack_numbers(statuses) + NOTHING

    async def _publish(self, request: Request) -> None:
        publisher, statuses = self._publisher(request.session), []
        for _ in range(request.body.count(MAX_ACKNOWLEDGEMENTS, may_be_empty=True)):
            number, sequence_number = request.body.unpack("<II")
            if (subscription := publisher.subscriptions.get(number)) is None:
                statuses.append(Status.BadSubscriptionIdInvalid)
            else:
                statuses.append(
                    GOOD if subscription.acknowledge(sequence_number) else Status.BadSequenceNumberUnknown
                )
        publisher.park(Parked(request, pack_numbers(statuses)))

    async def _cancel(self, request: Request) -> bytes:
        """Only Publish requests wait long enough to be worth cancelling."""
        (handle,), publisher = request.body.unpack("<I"), self._publisher(request.session)
        return uint32(
            publisher.fail(Status.BadRequestCancelledByClient, lambda other: other.header.handle == handle)
        )

    async def _republish(self, request: Request) -> bytes:
        number, sequence_number = request.body.unpack("<II")
        subscription = self.owned(request.session, number)
        subscription.counts.update(["RepublishRequestCount", "RepublishMessageRequestCount"])
        if sequence_number not in subscription.unacknowledged:
            raise Fault(Status.BadMessageNotAvailable)
        subscription.counts["RepublishMessageCount"] += 1
        return subscription.unacknowledged[sequence_number]

    async def _transfer(self, request: Request) -> bytes:
        numbers, (repeat,) = request.body.numbers(MAX_SUBSCRIPTIONS), request.body.unpack("<?")
        results = []
        async for number in request.pacer.each(numbers):
            try:
                subscription = self._take_over(request.session, number)
                if repeat:
                    subscription.items.repeat()
                results.append(uint32(GOOD) + pack_numbers(list(subscription.unacknowledged)))
            except Fault as fault:
                results.append(uint32(fault.status) + pack_numbers([]))
        return pack_list(results) + NOTHING

    def _take_over(self, session: Session, number: int) -> Subscription:
        if (subscription := self._all.get(number)) is None:
            raise Fault(Status.BadSubscriptionIdInvalid)
        subscription.counts["TransferRequestCount"] += 1
        if (before := subscription.session) is not session:
            if session.owner is None or session.owner != before.owner:
                raise Fault(Status.BadUserAccessDenied)
            if publisher := self._publishers.get(before):
                publisher.lose(subscription, Status.GoodSubscriptionTransferred)
            self._publisher(session).adopt(subscription)
            is_same = session.channel.certificate == before.channel.certificate
            subscription.counts[f"TransferredTo{'Same' if is_same else 'Alt'}ClientCount"] += 1
        return subscription


def _tune(subscription: Subscription, asked: Sequence[Any]) -> bytes:
    subscription.tune(*asked)
    return struct.pack("<dII", subscription.interval_ms, subscription.lifetime, subscription.keep_alive)
