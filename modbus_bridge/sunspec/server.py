"""Modbus TCP in front of the SunSpec units.

pymodbus frames and decodes; the connections are ours, because its server does not tell a data store who is
writing, and keeps answering a client that has stopped reading.
"""

import asyncio
import ipaddress
import struct
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, WriteMultipleRegistersResponse

from modbus_bridge.sunspec.units import Bank, ModbusRefusal, String, Unit, Writer
from plant import Plant, Site
from plant.commands import EXPIRES_AFTER_S, Role, User
from plant.config.services.sunspec import SunspecConfig
from plant.support.alertness import Alertness
from plant.support.listening import listen

READ, WRITE_ONE, WRITE_MANY = 3, 6, 16
LAST_UNIT = 247
MAX_CONNECTIONS = 64
"""One more ends the connection that has been idle longest, so that dead ones cannot keep the inverter out."""
IDLE_S = 300.0
WATCH_S = 0.2
REFUSALS_EVERY_S = 10.0
"""Writes from strangers are journalled no more often, so that they cannot fill the disk."""
SHARE, BURST_S = 0.1, 0.1
"""It runs on the scan's event loop. After a burst, all clients together get this share of the time."""
FRAMING_S = 0.0001
"""About what a request costs outside its turn."""
_HEADER = struct.Struct(">HHHB")


def addresses(site: Site, config: SunspecConfig) -> dict[str, tuple[int, int]]:
    """For each bank and string: how many ports past `config.port` it is, and its unit id."""
    first_string = max(config.first_string_unit, len(site.banks) + 1)
    places = dict(zip(site.banks, range(len(site.banks)), strict=True))
    places |= {string.name: first_string - 1 + n for n, string in enumerate(site.strings)}
    return {name: (place // LAST_UNIT, place % LAST_UNIT + 1) for name, place in places.items()}


@asynccontextmanager
async def serve(plant: Plant) -> AsyncIterator[int]:
    """Yields the first port."""
    site, config = plant.site, plant.site.sunspec or SunspecConfig()
    banks = [Bank(plant, config, name) for name in site.banks]
    pages: dict[int, dict[int, Unit]] = {}
    places = addresses(site, config)
    for unit in [*banks, *(String(plant, config, string) for string in site.strings)]:
        page, unit_id = places[unit.name]
        pages.setdefault(page, {})[unit_id] = unit

    door, ports = _Door(plant, config), []
    async with AsyncExitStack() as stack:
        for page, units in pages.items():
            listener = listen(
                config.host, config.port and config.port + page, "SunSpec", "Choose another port."
            )
            server = await asyncio.start_server(partial(door.attend, units), sock=listener)
            stack.callback(server.close)
            ports.append(listener.getsockname()[1])
        stack.callback(door.close)
        stack.enter_context(door.alertness.ticking())
        stack.callback(asyncio.create_task(_watch(banks)).cancel)
        yield ports[0]


async def _watch(banks: list[Bank]) -> None:
    while True:
        for bank in banks:
            bank.watch()
        await asyncio.sleep(WATCH_S)


class _Door:
    def __init__(self, plant: Plant, config: SunspecConfig) -> None:
        self._plant, self._config = plant, config
        self._decoder = DecodePDU(is_server=True)
        self._framer = FramerSocket(self._decoder)
        self._clients: dict[asyncio.StreamWriter, None] = {}
        """The one that was heard last is last."""
        self._journal_again_s = 0.0
        self.alertness = Alertness()
        self._turn, self._paid_until_s = asyncio.Lock(), 0.0

    def close(self) -> None:
        for client in self._clients:
            client.transport.abort()

    async def attend(
        self, units: Mapping[int, Unit], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        if len(self._clients) >= MAX_CONNECTIONS:
            self._drop(next(iter(self._clients)))
        self._clients[writer] = None
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                if peer := writer.get_extra_info("peername"):
                    await self._converse(units, peer[0], reader, writer)
        finally:
            self._drop(writer)

    def _drop(self, client: asyncio.StreamWriter) -> None:
        self._clients.pop(client, None)
        client.transport.abort()

    async def _converse(
        self, units: Mapping[int, Unit], peer: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        while writer in self._clients:
            self._clients[writer] = self._clients.pop(writer)
            async with asyncio.timeout(IDLE_S):
                transaction, protocol, length, unit_id = _HEADER.unpack(
                    await reader.readexactly(_HEADER.size)
                )
                if protocol != 0 or not 2 <= length <= 254:
                    return
                frame = await reader.readexactly(length - 1)
                expires_s = self.alertness.earliest_arrival_s() + EXPIRES_AFTER_S
                async with self._taking_a_turn():
                    try:
                        response = self._answer(units.get(unit_id), frame, peer, expires_s)
                    except ModbusRefusal as refusal:
                        response = ExceptionResponse(frame[0], refusal.code)
                response.transaction_id, response.dev_id = transaction, unit_id
                writer.write(self._framer.buildFrame(response))
                await writer.drain()
            await asyncio.sleep(0)  # a client that sends ahead must not starve the others

    @asynccontextmanager
    async def _taking_a_turn(self) -> AsyncIterator[None]:
        """Clients are served in the order in which they asked."""
        async with self._turn:
            if (wait_s := self._paid_until_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            started_s = time.thread_time()
            yield
            cost_s = time.thread_time() - started_s + FRAMING_S
            self._paid_until_s = max(self._paid_until_s, time.monotonic() - BURST_S / SHARE) + cost_s / SHARE

    def _answer(self, unit: Unit | None, frame: bytes, peer: str, expires_s: float) -> ModbusPDU:
        if unit is None:
            raise ModbusRefusal(ExcCodes.GATEWAY_NO_RESPONSE)
        if frame[0] not in (READ, WRITE_ONE, WRITE_MANY):
            raise ModbusRefusal(ExcCodes.ILLEGAL_FUNCTION)
        request = self._decoder.decode(frame)
        if request is None or (frame[0] == WRITE_MANY and not 0 < request.count == len(request.registers)):
            raise ModbusRefusal(ExcCodes.ILLEGAL_VALUE)
        if frame[0] == READ:
            words = struct.unpack(f">{request.count}H", unit.read(request.address, request.count))
            return ReadHoldingRegistersResponse(registers=list(words))
        unit.write(
            request.address, request.registers, Writer(self._user(peer, unit, request.address), expires_s)
        )
        if frame[0] == WRITE_ONE:
            return request
        return WriteMultipleRegistersResponse(address=request.address, count=request.count)

    def _user(self, peer: str, unit: Unit, address: int) -> User:
        """The map offers only a few commands, so a listed address may use all of them."""
        name = f"sunspec@{peer}"
        if self._config.allow_writes and any(
            ipaddress.ip_address(peer) in net for net in self._config.writers
        ):
            return User(name, Role.ENGINEER, is_logged_in=False)
        reason = "The address is not in `writers`." if self._config.allow_writes else "`allow_writes` is off."
        if (now_s := self._plant.clock.monotonic_s()) >= self._journal_again_s:
            self._journal_again_s = now_s + REFUSALS_EVERY_S
            self._plant.audit(name, "sunspec", f"Write {address}", unit.name, False, reason)
        raise ModbusRefusal(ExcCodes.ILLEGAL_FUNCTION)
