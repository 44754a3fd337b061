"""One TCP connection and its secure channel (Part 6, 6.7 and 7.1), on asyncua's `SecureConnection`."""

import asyncio
import logging
import secrets
import struct
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import NamedTuple

from asyncua import ua
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua import ua_binary

from opcua_server.capacity import MIB
from opcua_server.security.endpoints import Endpoints
from opcua_server.transport.decoding import Body
from opcua_server.transport.encoding import (
    GOOD,
    NO_OBJECT,
    NOTHING,
    Fault,
    Id,
    Key,
    Status,
    key_of,
    now,
    pack,
    pack_key,
)

log = logging.getLogger(__name__)

CHUNK_BYTES = 65_535
MIN_CHUNK_BYTES = 8192
CHUNK_OVERHEAD_BYTES = 128
MESSAGE_BYTES_BEFORE_LOGIN = 128 << 10
CONGESTED_BYTES = 2 * MIB
STALL_S = 60.0
LINGER_S = 2.0
HANDSHAKE_S = 30.0
TOKEN_LIFETIME_MS = (1000, 3_600_000)
TOKEN_GRACE = 1.25
LATE_RENEWAL_S = 10.0

Kind = ua.MessageType


class Header(NamedTuple):
    """What the server uses of a request's type and `RequestHeader`."""

    encoding: Key
    token: ua.NodeId
    handle: int
    diagnostics: int
    timeout_ms: int


def read_header(body: Body) -> Header:
    encoding, token = body.take(ua.NodeId), body.take(ua.NodeId)
    _, handle, diagnostics = body.unpack("<qII")
    body.take(ua.String)
    (timeout_ms,) = body.unpack("<I")
    body.take(ua.NodeId)  # the additional header is skipped unread
    if body.read(1) != b"\0":
        body.take(ua.ByteString)
    return Header(key_of(encoding), token, handle, diagnostics, timeout_ms)


def response_header(encoding: int, handle: int, status: int = GOOD) -> bytes:
    return pack_key(encoding) + struct.pack("<qIIB", now(), handle, status, 0) + NOTHING + NO_OBJECT


class Channel:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        endpoints: Endpoints,
        message_bytes: int,
    ) -> None:
        self._reader, self._writer, self._endpoints = reader, writer, endpoints
        self._message_bytes = self.response_bytes = message_bytes
        self._limits = TransportLimits(CHUNK_BYTES, CHUNK_BYTES, 0, MESSAGE_BYTES_BEFORE_LOGIN)
        self._limits.max_chunk_count = 2 * message_bytes // MIN_CHUNK_BYTES
        self._secure = SecureConnection(SecurityPolicyNone(), self._limits)
        self._secure.set_policy_factories(endpoints.policies)
        self.peer: str = (writer.get_extra_info("peername") or ("",))[0]
        self.address: tuple[str, int] = writer.get_extra_info("sockname")[:2]
        self._has_failed = False
        self.heard_s = time.monotonic()
        self.expires_s = self.heard_s + HANDSHAKE_S
        writer.transport.set_write_buffer_limits(high=CONGESTED_BYTES)

    @property
    def policy(self) -> SecurityPolicyNone:
        """Or any other of asyncua's policies."""
        return self._secure.security_policy

    @property
    def certificate(self) -> bytes | None:
        """The client's, when it has proved that it holds the key."""
        return None if self.policy.Mode == ua.MessageSecurityMode.None_ else self.policy.peer_certificate

    @property
    def unsent_bytes(self) -> int:
        return self._writer.transport.get_write_buffer_size()

    @property
    def is_closed(self) -> bool:
        return self._has_failed or self._writer.transport.is_closing()

    @property
    def is_congested(self) -> bool:
        return self.unsent_bytes > CONGESTED_BYTES

    def admit(self) -> None:
        """A user has logged in, and may send large requests."""
        self._limits.max_message_size = self._message_bytes

    def send(self, request_id: int, message: bytes, kind: bytes = Kind.SecureMessage) -> None:
        if not self.is_closed:
            self._writer.write(self._secure.message_to_binary(message, kind, request_id))

    def close(self, fault: Fault | None = None) -> None:
        if fault:
            self._explain(fault)
        self._writer.transport.abort()

    async def refuse(self, fault: Fault) -> None:
        """Closing on unread input resets the connection, and the client would never learn why."""
        self._explain(fault)
        with suppress(OSError):
            async with asyncio.timeout(LINGER_S):
                self._writer.write_eof()
                while await self._reader.read(CHUNK_BYTES):
                    pass

    def _explain(self, fault: Fault) -> None:
        if not self.is_closed:
            self._has_failed = True
            log.info("closing the connection from %s: %s", self.peer, fault)
            error = ua.ErrorMessage(ua.StatusCode(fault.status), str(fault))
            self._writer.write(ua_binary.uatcp_to_binary(Kind.Error, error))

    async def requests(self) -> AsyncIterator[tuple[int, Body]]:
        """Each request's id and body. Nothing is read from a client that does not read its replies."""
        await self._greet()
        while True:
            if self.is_congested:
                await asyncio.wait_for(self._writer.drain(), STALL_S)
            header, chunk = await self._read_chunk()
            if header.MessageType == Kind.SecureClose:
                return
            if message := await self._unwrap(header, chunk):
                self.heard_s = time.monotonic()
                body = Body(bytes(message.body()))
                if header.MessageType == Kind.SecureOpen:
                    self._open(message.request_id(), body)
                else:
                    yield message.request_id(), body

    async def _read_chunk(self) -> tuple[ua.Header, Buffer]:
        start = await self._reader.readexactly(8)
        kind, size = struct.unpack("<3sxI", start)
        if kind not in (Kind.Hello, Kind.SecureOpen, Kind.SecureMessage, Kind.SecureClose) or size < 16:
            raise Fault(Status.BadTcpMessageTypeInvalid, "This is an OPC UA server, at opc.tcp://.")
        if size > self._limits.max_recv_buffer:
            raise Fault(Status.BadTcpMessageTooLarge)
        chunk = Buffer(start + await self._reader.readexactly(size - 8))
        return ua_binary.header_from_binary(chunk), chunk

    async def _greet(self) -> None:
        header, chunk = await self._read_chunk()
        if header.MessageType != Kind.Hello:
            raise Fault(Status.BadTcpMessageTypeInvalid)
        hello = Body(bytes(chunk)).take(ua.Hello)
        if min(hello.ReceiveBufferSize, hello.SendBufferSize) < MIN_CHUNK_BYTES:
            raise Fault(Status.BadConnectionRejected, f"Buffers must hold {MIN_CHUNK_BYTES} bytes.")
        receive = self._limits.max_recv_buffer = min(hello.SendBufferSize, CHUNK_BYTES)
        send = self._limits.max_send_buffer = min(hello.ReceiveBufferSize, CHUNK_BYTES)
        asked = (hello.MaxMessageSize, hello.MaxChunkCount * (send - CHUNK_OVERHEAD_BYTES))
        self.response_bytes = min(filter(None, (self._message_bytes, *asked)))
        answer = ua.Acknowledge(0, receive, send, self._message_bytes, self._limits.max_chunk_count)
        self._writer.write(ua_binary.uatcp_to_binary(Kind.Acknowledge, answer))

    async def _unwrap(self, header: ua.Header, chunk: Buffer) -> ua.Message | None:
        """Checks and decrypts a chunk. Returns the message that it completes."""
        is_open = self._secure.is_open()
        if header.MessageType == Kind.Hello or (header.MessageType == Kind.SecureMessage and not is_open):
            raise Fault(Status.BadTcpSecureChannelUnknown)
        if not is_open:
            if header.ChunkType != ua.ChunkType.Single:
                raise Fault(Status.BadTcpMessageTypeInvalid)
            claim = Body(bytes(chunk)).take(ua.AsymmetricAlgorithmHeader)
            await self._endpoints.check_client(claim.SecurityPolicyURI, claim.SenderCertificate, self.peer)
        try:
            return self._secure.receive_from_header_and_body(header, chunk)
        except ua.UaStatusCodeError as error:
            raise Fault(error.code) from None
        except Exception:  # a bad signature, key, padding or sequence number: the peer is not told which
            raise Fault(Status.BadSecurityChecksFailed) from None

    def _open(self, request_id: int, body: Body) -> None:
        header, asked = read_header(body), body.take(ua.OpenSecureChannelParameters)
        if (asked.RequestType == ua.SecurityTokenRequestType.Renew) != self._secure.is_open():
            raise Fault(Status.BadRequestTypeInvalid)
        if not self._secure.is_open():
            if not any(
                policy.matches(self.policy.URI, asked.SecurityMode) for policy in self._endpoints.policies
            ):
                raise Fault(Status.BadSecurityModeRejected, "Choose the mode SignAndEncrypt.")
            self._secure.select_policy(self.policy.URI, self.policy.peer_certificate, asked.SecurityMode)
        if len(asked.ClientNonce or b"") < self.policy.secure_channel_nonce_length:
            raise Fault(Status.BadNonceInvalid)
        shortest, longest = TOKEN_LIFETIME_MS
        asked.RequestedLifetime = min(max(asked.RequestedLifetime or longest, shortest), longest)
        self.expires_s = time.monotonic() + asked.RequestedLifetime / 1000 * TOKEN_GRACE + LATE_RENEWAL_S
        opened = pack(self._secure.open(asked, self))
        start = response_header(Id.OpenSecureChannelResponse_Encoding_DefaultBinary, header.handle)
        self.send(request_id, start + opened, Kind.SecureOpen)

    @staticmethod
    def get_new_channel_id() -> int:
        """`SecureConnection.open` asks for this."""
        return 1 + secrets.randbelow(2**31)
