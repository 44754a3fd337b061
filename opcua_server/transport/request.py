"""A request as a service sees it."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from opcua_server.security.session import Session
from opcua_server.transport.channel import Channel, Header, response_header
from opcua_server.transport.decoding import Body
from opcua_server.transport.encoding import NOTHING, Fault, Id, Status, uint32
from opcua_server.transport.pacing import Pacer

HEADER_BYTES = 64


@dataclass(eq=False)
class Request:
    channel: Channel
    id: int
    header: Header
    body: Body
    pacer: Pacer
    response_encoding: int = 0
    response_bytes: int = 0
    """The most that the reply's parameters may take."""
    received_s: float = field(default_factory=time.monotonic)
    session: Session = field(init=False)
    """Set for every service that needs one."""

    @property
    def has_timed_out(self) -> bool:
        return 0 < self.header.timeout_ms < 1000 * (time.monotonic() - self.received_s)

    def operations(self, kind: Any, limit: int) -> AsyncIterator[Any]:
        """The request's list of operations, decoded as they are needed."""
        return self.pacer.each(self.body.take(kind) for _ in range(self.body.count(limit)))

    def reply(self, parameters: bytes) -> None:
        if len(parameters) > self.response_bytes:
            self.fail(Status.BadResponseTooLarge)
        else:
            self.channel.send(
                self.id, response_header(self.response_encoding, self.header.handle) + parameters
            )

    def fail(self, status: int) -> None:
        self.channel.send(
            self.id, response_header(Id.ServiceFault_Encoding_DefaultBinary, self.header.handle, status)
        )


Service = Callable[[Request], Awaitable[bytes | None]]
"""Returns the encoded parameters of the response, or `None` when it will reply later."""
Services = Mapping[str, Service]
"""By the name that the specification gives them."""


class Results:
    """A list of encoded results, which ends the request as soon as it could not be sent."""

    def __init__(self, request: Request) -> None:
        self._parts: list[bytes] = []
        self._count, self._room = 0, request.response_bytes

    def add(self, result: bytes, count: int = 1) -> None:
        self._count += count
        self._room -= len(result)
        if self._room < 0:
            raise Fault(Status.BadResponseTooLarge)
        self._parts.append(result)

    def pack(self) -> bytes:
        """With an empty list of diagnostics."""
        return b"".join([uint32(self._count), *self._parts, NOTHING])
