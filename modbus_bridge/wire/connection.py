"""One connection: a frame out, and the frame that answers it. Framing and the serial port are pymodbus's."""

import asyncio
import os
import ssl
from collections.abc import Awaitable, Callable
from typing import cast

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import create_serial_connection

from modbus_bridge.wire.pdu import EXCEPTION_FLAG, BadReplyError, LinkError, NoReplyError, Request
from plant.config.link import LinkConfig
from plant.support.errors import InputError

Trace = Callable[[bool, bytes], None]
"""Called with (sent, bytes) for all that crosses the wire."""

CONNECT_TIMEOUT_S = 3.0
MAX_FRAME = 260
_MBAP = 6
_CRC = 2
_READS = range(1, 5)


class Wire(asyncio.BufferedProtocol):
    def __init__(self, rtu: bool, trace: Trace | None) -> None:
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(False))
        self._take = self._take_rtu if rtu else self._take_tcp
        self._trace = trace
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.WriteTransport | None = None
        self._landing = memoryview(bytearray(4 * MAX_FRAME))
        self._received = b""
        self._reply: asyncio.Future[bytes] | None = None
        self._transaction = self._unit = 0
        self._timer: asyncio.TimerHandle | None = None
        self._timeout_s = self._due_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    def exchange(self, unit: int, reply_unit: int, request: Request, timeout_s: float) -> Awaitable[bytes]:
        if self._transport is None:
            raise LinkError("the connection was closed")
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._unit, self._timeout_s = reply_unit, timeout_s
        self._due_s = self._loop.time() + timeout_s
        if self._timer is None or self._timer.when() > self._due_s:
            self._watch()
        self._reply = self._loop.create_future()
        frame = self._framer.encode(request.message, unit, self._transaction)
        if self._trace:
            self._trace(True, frame)
        self._transport.write(frame)
        return self._reply

    def close(self) -> None:
        if self._transport is not None:
            self._transport.abort()
            self._transport = None

    def _watch(self) -> None:
        """One timer serves a run of requests. Setting and cancelling one for each is slower."""
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_at(self._due_s, self._time_out, self._due_s)

    def _time_out(self, due_s: float) -> None:
        self._timer = None
        if self._reply is None or self._reply.done():
            return
        if due_s < self._due_s:
            self._watch()
        elif self._received:
            self._lose_framing("the reply was cut short")
        else:
            self._fail(NoReplyError(f"no answer within {self._timeout_s:.2g} s"))

    def _fail(self, error: LinkError) -> None:
        if self._reply is not None and not self._reply.done():
            self._reply.set_exception(error)

    def _lose_framing(self, why: str) -> None:
        """RTU finds the next frame after a silence. A TCP stream has no such mark, so it starts afresh."""
        self._received = b""
        self._fail(BadReplyError(why))
        if isinstance(self._framer, FramerSocket):
            self.close()

    def _take_tcp(self) -> None:
        while len(self._received) > _MBAP:
            received = self._received
            length = int.from_bytes(received[4:_MBAP])
            if received[2] or received[3] or not 3 <= length <= MAX_FRAME - _MBAP:
                self._lose_framing("the reply is not Modbus TCP")
                return
            used, unit, transaction, message = self._framer.decode(received)
            if not used:
                return
            self._received = received[used:]
            if transaction != self._transaction or self._reply is None or self._reply.done():
                continue  # late, and already given up
            if unit != self._unit:
                self._fail(BadReplyError(f"unit {unit} answered in place of unit {self._unit}"))
            else:
                self._reply.set_result(message)

    def _take_rtu(self) -> None:
        """Stricter than pymodbus's decoder, which hunts for a frame in noise and drops a bad one unseen."""
        frame = self._received
        if self._reply is None or self._reply.done():
            self._received = b""
            return
        if len(frame) < 3:
            return
        length = _CRC + (3 if frame[1] & EXCEPTION_FLAG else 3 + frame[2] if frame[1] in _READS else 6)
        if len(frame) < length:
            return
        if not FramerRTU.check_CRC(frame[: length - _CRC], int.from_bytes(frame[length - _CRC : length])):
            self._lose_framing("bad CRC")
        elif frame[0] != self._unit:
            self._lose_framing(f"unit {frame[0]} answered in place of unit {self._unit}")
        elif frame[length:].strip(b"\0\xff"):  # a driver that lets go of the line can add one of these
            self._lose_framing("two replies came for one request")
        else:
            self._received = b""
            self._reply.set_result(frame[1 : length - _CRC])

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.WriteTransport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._fail(LinkError(f"the connection was {f'lost: {_cause(exc)}' if exc else 'closed'}"))

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._landing

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(self._landing[:nbytes].tobytes())

    def data_received(self, data: bytes) -> None:
        if self._trace:
            self._trace(False, data)
        self._received += data
        self._take()


async def connect(link: LinkConfig, baud: int, tls: ssl.SSLContext | None, trace: Trace | None) -> Wire:
    loop, wire = asyncio.get_running_loop(), Wire(link.is_rtu, trace)
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            if link.serial_port:
                parity = link.parity[0].upper()
                await create_serial_connection(
                    loop, lambda: wire, link.serial_port, baud, 8, parity, link.stop_bits
                )
                while not wire.is_open:  # noqa: ASYNC110 (pymodbus takes two turns of the loop)
                    await asyncio.sleep(0)
            else:
                await loop.create_connection(lambda: wire, link.host, link.port, ssl=tls)
    except Exception as error:  # pyserial also lets ValueError and termios.error through
        raise LinkError(f"cannot connect: {_cause(error)}") from None
    return wire


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return f"TLS: {getattr(error, 'verify_message', None) or error.reason or error}"
    if isinstance(error, OSError) and error.errno:
        return (os.strerror(error.errno) if error.errno > 0 else str(error.strerror)).lower()
    return str(error) or ("no answer" if isinstance(error, TimeoutError) else "closed by the other end")


def tls_context(link: LinkConfig) -> ssl.SSLContext | None:
    """Trusts only the given authority, and checks the controller's name."""
    if link.transport != "tls":
        return None
    key, path = "tls_ca", link.tls_ca
    try:
        context = ssl.create_default_context(cafile=path)
        if link.tls_certificate:
            key, path = "tls_certificate` and `tls_key", link.tls_certificate
            context.load_cert_chain(path, link.tls_key, password="")
    except OSError as error:
        raise InputError(f"{path}: {_cause(error)}. Check `{key}`: PEM files, without a password.") from None
    return context
