"""One session's Publish requests, and which of its subscriptions gets the next."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from opcua_server.capacity import MAX_NOTIFICATION_BYTES, MAX_PUBLISH_REQUESTS, MAX_SUBSCRIPTIONS
from opcua_server.security.session import Session
from opcua_server.subscriptions.subscription import Subscription
from opcua_server.transport.encoding import NOTHING, Status, pack_numbers, uint32
from opcua_server.transport.request import Request

ENVELOPE_BYTES = 1024
"""Of a response, what is not notifications."""


class Parked(NamedTuple):
    request: Request
    acknowledged: bytes
    """The encoded results of its acknowledgements."""


class Publisher:
    def __init__(self, session: Session, on_sent: Callable[[], None]) -> None:
        self._session, self._on_sent = session, on_sent
        self.subscriptions: dict[int, Subscription] = {}
        self._late: set[Subscription] = set()
        self._parked: deque[Parked] = deque()
        self._farewells: deque[tuple[int, bytes]] = deque(maxlen=MAX_SUBSCRIPTIONS)
        self._is_due = False
        self.asked_s = time.monotonic()
        """When a Publish request was last waiting."""

    def adopt(self, subscription: Subscription) -> None:
        self.subscriptions[subscription.id] = subscription
        subscription.session, subscription.used_s = self._session, time.monotonic()

    def lose(self, subscription: Subscription, status: int | None = None) -> None:
        """With a status, the client is told."""
        del self.subscriptions[subscription.id]
        self._late.discard(subscription)
        if status is not None:
            self._farewells.append((subscription.id, subscription.status_message(status)))
        self._publish_soon()

    def offer(self, subscription: Subscription) -> None:
        self._late.add(subscription)
        self._publish_soon()

    def park(self, parked: Parked) -> None:
        self.asked_s = time.monotonic()
        self._parked.append(parked)
        if len(self._parked) > MAX_PUBLISH_REQUESTS:
            self._parked.popleft().request.fail(Status.BadTooManyPublishRequests)
        self._publish_soon()

    def sweep(self) -> None:
        self.fail(Status.BadTimeout, lambda request: request.has_timed_out)
        self.fail(Status.BadSecureChannelIdInvalid, self._is_stranded)
        if self._parked and not self._session.channel.is_congested:  # a client that waits is not silent
            self.asked_s = time.monotonic()

    def fail(self, status: int, which: Callable[[Request], bool] = lambda _: True) -> int:
        failing = [parked for parked in self._parked if which(parked.request)]
        for parked in failing:
            self._parked.remove(parked)
            parked.request.fail(status)
        return len(failing)

    def _is_stranded(self, request: Request) -> bool:
        return request.channel.is_closed or request.channel is not self._session.channel

    def _publish_soon(self) -> None:
        if self._parked and not self._is_due:
            self._is_due = True
            asyncio.get_running_loop().call_soon(self._publish)

    def _publish(self) -> None:
        """One message a turn of the loop. A client that does not read gets none: its items' queues hold."""
        self._is_due = False
        if not self.subscriptions and not self._farewells:
            self.fail(Status.BadNoSubscription)
        if not (self._late or self._farewells) or self._session.channel.is_congested:
            return
        self.sweep()
        if not self._parked:
            return
        request, acknowledged = self._parked.popleft()
        if self._farewells:
            number, message = self._farewells.popleft()
            available, more = [], False
        else:
            subscription = max(self._late, key=lambda late: (late.priority, -late.served_s))
            room = request.response_bytes - len(acknowledged) - ENVELOPE_BYTES
            message = subscription.next_message(min(room, MAX_NOTIFICATION_BYTES))
            subscription.counts["PublishRequestCount"] += 1
            number, available, more = subscription.id, list(subscription.unacknowledged), subscription.is_late
            if not more:
                self._late.remove(subscription)
        request.reply(
            b"".join([uint32(number), pack_numbers(available), bytes([more]), message, acknowledged, NOTHING])
        )
        self._on_sent()
        self._publish_soon()
