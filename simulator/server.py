"""Simulated controllers on pymodbus servers, over the transport that each string's table names."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from pymodbus import FramerType
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from modbus_bridge.profiles.loading import load_profile, unit_of
from plant.config import StringConfig
from plant.support.errors import InputError
from plant.support.listening import listen
from simulator.controller import Controller
from simulator.server_device import Device


class _Handler(ServerRequestHandler):
    """Answers from bytes, at once. pymodbus's data store costs a task a request and an object a register."""

    def __init__(self, server: ModbusBaseServer, devices: dict[int, Device]) -> None:
        super().__init__(server, None, None, None)  # type: ignore[no-untyped-call]
        self._devices = devices

    def callback_data(self, data: bytes, addr: tuple[Any, ...] | None = None) -> int:
        used = 0
        while used < len(data):
            length, unit, transaction, request = self.framer.decode(data[used:])
            if not length:
                break
            used += length
            device = self._devices.get(unit)
            if device and request and (reply := device.answer(request)):
                reply_unit = device.profile.reply_unit
                self.send(self.framer.encode(reply, unit if reply_unit is None else reply_unit, transaction))
        return used


def devices_of(strings: Sequence[tuple[StringConfig, Controller]]) -> dict[int, Device]:
    """The units of one bus."""
    devices: dict[int, Device] = {}
    for config, controller in strings:
        profile = load_profile(config.profile)
        unit = unit_of(config, profile)
        if unit not in devices:
            devices[unit] = Device(profile)
        devices[unit].add(config, controller)
    return devices


@asynccontextmanager
async def serve(
    strings: Sequence[tuple[StringConfig, Controller]], tls: ssl.SSLContext | None = None
) -> AsyncIterator[dict[str, int]]:
    """Yields each string's port, which is 0 on a serial line. `tls` is the servers' side of `tls` strings.

    Strings with the same address share a server. With port 0, each gets its own on any free port.
    """
    buses: dict[str, list[tuple[StringConfig, Controller]]] = {}
    for config, controller in strings:
        key = config.address if config.port or config.serial_port else config.name
        buses.setdefault(key, []).append((config, controller))
    ports: dict[str, int] = {}
    async with AsyncExitStack() as servers:
        for bus in buses.values():
            server, port = await _start(bus[0][0], devices_of(bus), tls)
            servers.push_async_callback(server.shutdown)
            ports |= {config.name: port for config, _ in bus}
        yield ports


async def _start(
    config: StringConfig, devices: dict[int, Device], tls: ssl.SSLContext | None
) -> tuple[ModbusBaseServer, int]:
    purpose = f"The simulated controller of {config.name}"
    unused = SimDevice(0, SimData(0, datatype=DataType.REGISTERS))
    server: ModbusBaseServer
    if config.serial_port:
        baud = config.baud or next(iter(devices.values())).profile.baud
        parity = config.parity[0].upper()
        server = ModbusSerialServer(
            unused, port=config.serial_port, baudrate=baud, parity=parity, stopbits=config.stop_bits
        )
        port = 0
    else:
        if config.transport == "tls" and tls is None:
            raise InputError(f'{purpose} has no certificate of its own. Simulate it with transport = "tcp".')
        server = ModbusTcpServer(unused, framer=FramerType.RTU if config.is_rtu else FramerType.SOCKET)
        socket = listen(config.host, config.port, purpose, "Check its `host` and `port`.")
        port = socket.getsockname()[1]
        server.call_create = partial(
            asyncio.get_running_loop().create_server,
            server.handle_new_connection,
            sock=socket,
            ssl=tls if config.transport == "tls" else None,
        )
    server.callback_new_connection = partial(_Handler, server, devices)  # type: ignore[method-assign]
    if not await server.listen():
        raise InputError(f"{purpose} cannot open {config.address}. Check `serial_port`.")
    return server, port
