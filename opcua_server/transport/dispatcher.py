"""Takes connections, and hands each request to its service once the session has been checked."""

import asyncio
import logging
import time

from opcua_server.capacity import Capacity
from opcua_server.security.endpoints import Endpoints
from opcua_server.security.sessions import Sessions
from opcua_server.transport.channel import Channel, read_header
from opcua_server.transport.encoding import Fault, Id, Key, Status
from opcua_server.transport.pacing import SLICE_S, Pacer
from opcua_server.transport.request import HEADER_BYTES, Request, Service, Services

log = logging.getLogger(__name__)

REQUESTS_IN_HAND = 8
IDLE_WITHOUT_SESSION_S = 120.0

_WITHOUT_SESSION = ("FindServers", "GetEndpoints", "CreateSession", "ActivateSession", "CloseSession")


class Dispatcher:
    def __init__(
        self, services: Services, endpoints: Endpoints, sessions: Sessions, capacity: Capacity, pacer: Pacer
    ) -> None:
        self._endpoints, self._sessions, self._capacity = endpoints, sessions, capacity
        self._services: dict[Key, tuple[str, Service]] = {
            getattr(Id, f"{name}Request_Encoding_DefaultBinary"): (name, service)
            for name, service in services.items()
        }
        self._channels: dict[Channel, asyncio.Task[None]] = {}
        self._pacer = pacer

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        channel = Channel(reader, writer, self._endpoints, self._capacity.message_bytes)
        if sum(not other.is_closed for other in self._channels) >= self._capacity.connections:
            leaving = min(self._without_session(), key=lambda other: other.heard_s, default=channel)
            leaving.close(Fault(Status.BadTcpServerTooBusy))
        self._channels[channel] = asyncio.create_task(self._attend(channel))

    def sweep(self) -> None:
        """Close the channels that were not renewed, and those that nobody uses."""
        now_s, unused = time.monotonic(), self._without_session()
        for channel in self._channels:
            if now_s > channel.expires_s or (
                channel in unused and now_s > channel.heard_s + IDLE_WITHOUT_SESSION_S
            ):
                channel.close(Fault(Status.BadTimeout))
        self._shed()

    async def close(self) -> None:
        for channel, task in self._channels.items():
            channel.close()
            task.cancel()
        await asyncio.gather(*self._channels.values(), return_exceptions=True)

    def _without_session(self) -> set[Channel]:
        return {channel for channel in self._channels if not channel.is_closed} - self._sessions.channels()

    def _shed(self) -> None:
        """When too much waits in sockets, the client that is furthest behind goes."""
        while sum(channel.unsent_bytes for channel in self._channels) > self._capacity.socket_bytes:
            slowest = max(self._channels, key=lambda channel: channel.unsent_bytes)
            log.warning("dropping the OPC UA client at %s: it does not read its replies", slowest.peer)
            slowest.close()

    async def _attend(self, channel: Channel) -> None:
        in_hand: set[asyncio.Task[None]] = set()
        busy_s = 0.0
        try:
            async for request_id, body in channel.requests():
                started_s = time.monotonic()
                request = Request(channel, request_id, read_header(body), body, self._pacer)
                task = asyncio.create_task(self._answer(request))
                in_hand.add(task)
                task.add_done_callback(in_hand.discard)
                await asyncio.sleep(0)  # most requests are answered here
                if len(in_hand) >= REQUESTS_IN_HAND:
                    await asyncio.wait(in_hand, return_when=asyncio.FIRST_COMPLETED)
                busy_s += time.monotonic() - started_s
                if busy_s > SLICE_S:  # many small requests are paced like a large one
                    busy_s = 0.0
                    await self._pacer.rest()
        except Fault as fault:
            await channel.refuse(fault)
        except (OSError, asyncio.IncompleteReadError) as error:
            log.debug("the connection from %s ended: %r", channel.peer, error)
        except Exception:
            log.exception("the connection from %s failed", channel.peer)
        finally:
            channel.close()
            del self._channels[channel]
            for task in in_hand:
                task.cancel()

    async def _answer(self, request: Request) -> None:
        try:
            if (parameters := await self._serve(request)) is not None:
                request.reply(parameters)
        except Fault as fault:
            log.debug("refused request %s from %s: %s", request.header.encoding, request.channel.peer, fault)
            self._sessions.count_refusal(fault.status)
            request.fail(fault.status)
        except Exception:
            log.exception("request %s from %s failed", request.header.encoding, request.channel.peer)
            request.fail(Status.BadInternalError)
        if request.channel.is_congested:
            self._shed()

    async def _serve(self, request: Request) -> bytes | None:
        if request.header.encoding not in self._services:
            raise Fault(Status.BadServiceUnsupported)
        name, service = self._services[request.header.encoding]
        request.response_encoding = getattr(Id, f"{name}Response_Encoding_DefaultBinary")
        room = request.channel.response_bytes
        if name not in _WITHOUT_SESSION:
            request.session = self._sessions.active(request)
            room = min(room, request.session.response_bytes or room)
        request.response_bytes = room - HEADER_BYTES
        return await service(request)
