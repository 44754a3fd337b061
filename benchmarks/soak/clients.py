"""The soak's clients: an inverter that brings strings back, and others that stall or vanish."""

import asyncio
import random
import socket
import struct
from contextlib import suppress

from asyncua import ua
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from benchmarks.opcua_peers.client import BareClient, watch_arrays
from tests.service import free_port

ALM_RST, EVT1, A_CHA_MAX, SET_OP = 40090, 40096, 40115, 40120
CLIENT_ERRORS = (OSError, ua.UaError, ModbusException)
"""The service may be dead at any moment."""


class Clients:
    def __init__(self, strings: int) -> None:
        self._strings = strings
        self.ports = {server: free_port() for server in ("opcua", "hmi", "sunspec")}
        self.opcua_url = f"opc.tcp://127.0.0.1:{self.ports['opcua']}"

    async def reset_and_connect(self, unit: int) -> None:
        with suppress(*CLIENT_ERRORS):
            async with AsyncModbusTcpClient("127.0.0.1", port=self.ports["sunspec"], retries=0) as inverter:
                await inverter.write_register(ALM_RST, 1, device_id=unit)
                await inverter.write_register(SET_OP, 1, device_id=unit)

    async def events_and_charge_limit(self, unit: int) -> tuple[int, int] | None:
        with suppress(*CLIENT_ERRORS):
            async with AsyncModbusTcpClient("127.0.0.1", port=self.ports["sunspec"], retries=0) as inverter:
                reply = await inverter.read_holding_registers(
                    EVT1, count=A_CHA_MAX + 1 - EVT1, device_id=unit
                )
                if not reply.isError():
                    return reply.registers[0] << 16 | reply.registers[1], reply.registers[-1]
        return None

    async def slow_client(self, chance: random.Random) -> None:
        """Subscribes to every cell array, asks SunSpec and the web server for much, and stops reading."""
        read = struct.pack(">HHHBBHH", 1, 0, 6, 21, 3, 40000, 125)
        page = b"GET /api/v1/openapi.json HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"
        with suppress(*CLIENT_ERRORS), socket.socket() as inverter, socket.socket() as browser:
            for client, server, requests in ((inverter, "sunspec", read * 2000), (browser, "hmi", page * 50)):
                client.connect(("127.0.0.1", self.ports[server]))
                client.send(requests, socket.MSG_DONTWAIT)
            await self._abandon_opcua(stall_s=chance.uniform(4, 12))

    async def vanishing_client(self, _: random.Random) -> None:
        with suppress(*CLIENT_ERRORS):
            await self._abandon_opcua(stall_s=0)

    async def _abandon_opcua(self, stall_s: float) -> None:
        client = BareClient(self.opcua_url)
        client.asyncua.session_timeout = 60_000
        try:
            await client.log_in()
            # The server must keep an abandoned subscription for the lifetime that its client asked for.
            await watch_arrays(client, self._strings, RequestedLifetimeCount=60)
            await anext(client.count_notifications())
            client.stop_reading()
            await asyncio.sleep(stall_s)
        finally:
            client.drop()
