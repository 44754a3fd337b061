"""What the server keeps for one session."""

import asyncio
import secrets
import time
import uuid
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua

from opcua_server.capacity import MAX_CONTINUATION_POINTS
from opcua_server.transport.channel import Channel
from opcua_server.transport.encoding import Fault, Status
from plant.access.logins import Login
from plant.commands import ANONYMOUS, User

NONCE_BYTES = 32


class Continuations:
    """Where paged requests go on. When there is no room, points of earlier requests give way."""

    def __init__(self) -> None:
        self._points: dict[bytes, tuple[float, Any]] = {}

    def keep(self, state: Any, request_s: float) -> bytes:
        if len(self._points) >= MAX_CONTINUATION_POINTS:
            oldest = next(iter(self._points))
            if self._points[oldest][0] == request_s:
                raise Fault(Status.BadNoContinuationPoints)
            del self._points[oldest]
        point = secrets.token_bytes(16)
        self._points[point] = (request_s, state)
        return point

    def take(self, point: bytes | None) -> Any:
        if point not in self._points:
            raise Fault(Status.BadContinuationPointInvalid)
        return self._points.pop(point)[1]


@dataclass(eq=False)
class Session:
    channel: Channel
    """The one channel on which the session is served. Once that is closed, another may take its place."""
    timeout_s: float
    response_bytes: int
    """The client's own limit, or 0."""
    id: ua.NodeId = field(default_factory=lambda: ua.NodeId(uuid.uuid4(), 1))
    login: Login | None = None
    """`None` until the session is activated."""
    nonce: bytes = field(default_factory=lambda: secrets.token_bytes(NONCE_BYTES))
    created_s: float = field(default_factory=time.monotonic)
    heard_s: float = field(default_factory=time.monotonic)
    browsing: Continuations = field(default_factory=Continuations)
    reading_history: Continuations = field(default_factory=Continuations)
    history_turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def user(self) -> User:
        return self.login.user if self.login else ANONYMOUS

    @property
    def owner(self) -> str | bytes | None:
        """Whose its subscriptions are: a user's, or for anonymous those of the client's certificate."""
        return self.channel.certificate if self.user == ANONYMOUS else self.user.name
