"""A Modbus server on loopback that answers like the simulator, except when told to misbehave.

    async with Misbehaving([(config, controller)]) as server:    # listens on server.port
        server.script.append(garbage)                            # one fault for each coming request
        server.choose = lambda request: random.choice(FAULTS)    # or decide as they come

A fault takes an `Exchange` and sends whatever it likes. Requests are answered in order, as a device does.
"""

import asyncio
import random
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from modbus_bridge.wire import pdu
from simulator.server import devices_of


@dataclass
class Exchange:
    server: "Misbehaving"
    writer: asyncio.StreamWriter
    unit: int
    transaction: int
    request: bytes

    def obey(self):
        return self.server.devices[self.unit].answer(self.request) or b""

    def frame(self, reply, unit=None, transaction=None):
        transaction = self.transaction if transaction is None else transaction
        return self.server.framer.encode(reply, unit or self.unit, transaction) if reply else b""

    def send(self, reply, **header):
        self.writer.write(self.frame(reply, **header))


async def honest(exchange):
    exchange.send(exchange.obey())


async def silence(exchange):
    pass


async def reply_lost(exchange):
    exchange.obey()


async def late(exchange):
    """The reply comes only when the next request has."""
    exchange.server.withheld.append(exchange.frame(exchange.obey()))


async def late_without_id(exchange):
    exchange.server.withheld.append(exchange.frame(exchange.obey(), transaction=0))


def _resized(exchange, change):
    reply = exchange.obey()
    data = (reply[2:] + bytes(8))[: max(len(reply) - 2 + change, 0)]
    exchange.send(reply[:1] + bytes((len(data) % 256,)) + data)


async def short(exchange):
    _resized(exchange, -2)


async def long(exchange):
    _resized(exchange, +2)


async def wrong_echo(exchange):
    reply = bytearray(exchange.obey().ljust(3))
    reply[2 if is_write(exchange.request) else 0] ^= 7
    exchange.send(bytes(reply))


async def wrong_unit(exchange):
    exchange.send(exchange.obey(), unit=exchange.unit + 1)


def exception(code):
    async def refuse(exchange):
        exchange.send(bytes((exchange.request[0] | pdu.EXCEPTION_FLAG, code)))

    return refuse


busy = exception(6)


async def bad_crc(exchange):
    """For RTU. Modbus TCP has no check of its own on the data."""
    frame = bytearray(exchange.frame(exchange.obey()).ljust(4))
    frame[-3] ^= 0x10
    exchange.writer.write(frame)


async def cut_short(exchange):
    exchange.writer.write(exchange.frame(exchange.obey())[:-3])


async def drop_mid_frame(exchange):
    await cut_short(exchange)
    exchange.writer.close()


async def garbage(exchange):
    noise = exchange.server.random
    exchange.writer.write(noise.randbytes(noise.randrange(1, 600)))


async def in_pieces(exchange):
    """Not a fault: the reply must be put together."""
    frame = exchange.frame(exchange.obey())
    for piece in (frame[:1], frame[1:5], frame[5:-1], frame[-1:]):
        exchange.writer.write(piece)
        await asyncio.sleep(0.002)


FAULTS = (
    silence,
    late,
    late_without_id,
    short,
    long,
    wrong_echo,
    wrong_unit,
    busy,
    cut_short,
    drop_mid_frame,
    garbage,
)
"""Those that apply to every transport."""


def is_write(request):
    return request[0] not in pdu.READ_FUNCTIONS.values()


class Misbehaving:
    def __init__(self, strings, port=0, seed=0):
        self.devices = devices_of(strings)
        self.framer = (FramerRTU if strings[0][0].is_rtu else FramerSocket)(DecodePDU(True))
        self.port, self.random = port, random.Random(seed)
        self.script, self.withheld = deque(), deque()
        self.choose = lambda request: honest
        self.requests = []
        """(unit, request) of all that came."""
        self.connections = 0
        self._clients = {}

    @property
    def writes(self):
        return [request for _, request in self.requests if is_write(request)]

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.hang_up()
        await asyncio.gather(*self._clients)

    def hang_up(self):
        for writer in self._clients.values():
            writer.close()

    async def _serve(self, reader, writer):
        self.connections += 1
        self._clients[asyncio.current_task()] = writer
        received = b""
        try:
            with suppress(ConnectionError):
                while data := await reader.read(1024):
                    received += data
                    while (frame := self.framer.decode(received))[0]:
                        received = received[frame[0] :]
                        await self._answer(Exchange(self, writer, *frame[1:]))
        finally:
            writer.close()
            del self._clients[asyncio.current_task()]

    async def _answer(self, exchange):
        self.requests.append((exchange.unit, exchange.request))
        if self.withheld:
            exchange.writer.write(self.withheld.popleft())
            await asyncio.sleep(0.01)
        if exchange.unit in self.devices:
            await (self.script.popleft() if self.script else self.choose(exchange.request))(exchange)
