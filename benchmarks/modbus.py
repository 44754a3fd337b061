"""Modbus polling

240 simulated strings of 416 cells, each on its own loopback connection, are served by another process. Once a
second the bridge reads every string whole and writes a balancing command that differs from the last. The peer
is pymodbus's own asynchronous client making the same reads and writes, with its registers turned into NumPy
arrays. Both are charged their process's CPU time. The plant is left out.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from benchmarks.figures import Figure
from benchmarks.processes import spawned
from benchmarks.sites import CELLS, site_of, string_tables
from modbus_bridge import Bridge, load_profile
from modbus_bridge.polling.reader import SELDOM_ROUNDS
from modbus_bridge.profiles import balance_block
from modbus_bridge.profiles.blocks import plan
from modbus_bridge.profiles.layout import Layout, Part, Shape
from modbus_bridge.wire import pdu
from plant.field import Abilities, BalanceCommand, BalancerFeedback, Contactors, LinkHealth, Outputs, Reading
from plant.support.threads import in_thread
from simulator.server import serve

STRINGS, SENSORS = 240, 104
SCANS = 20
TARGET_CORES = 0.35
PATIENT_S = 30.0

_COMMANDS = [BalanceCommand(1, (np.arange(CELLS) % n == 0).astype(np.uint8), (), 5.0) for n in (2, 3)]


class _Controller:
    """Has a new measurement after every command."""

    def __init__(self) -> None:
        feedback = BalancerFeedback(_COMMANDS[0].actions, np.zeros(CELLS))
        self._reading = Reading(
            1372.8,
            0.0,
            np.full(CELLS, 3.3),
            np.full(SENSORS, 25.0),
            contactors=Contactors.MAIN,
            balancer=feedback,
        )

    def read(self) -> Reading:
        return self._reading

    def write(self, outputs: Outputs) -> None:
        self._reading = replace(self._reading, current_a=self._reading.current_a + 1)


def _serve(pipe: Connection, strings: int) -> None:
    configs = site_of(string_tables(strings)).strings
    with in_thread(serve([(config, _Controller()) for config in configs])) as ports:
        pipe.send(ports)
        while pipe.recv():
            pipe.send(time.process_time())


class _Plant:
    def __init__(self) -> None:
        self.outputs = Outputs()
        self.whole = 0

    def describe(self, string: str, abilities: Abilities) -> None:
        pass

    def accept(self, string: str, reading: Reading, link: LinkHealth) -> Outputs:
        self.whole += reading.cell_voltages_v is not None
        return self.outputs

    def fail(self, string: str, link: LinkHealth) -> None:
        raise RuntimeError(f"{string}: {link.last_error}")


async def _cores(scan: Callable[[int], Awaitable[object]], scans: int) -> float:
    start_s = time.process_time()
    for number in range(scans):
        await asyncio.gather(scan(number), asyncio.sleep(1))
    return (time.process_time() - start_s) / scans


async def _bridge(ports: dict[str, int], scans: int, servers_s: Callable[[], float]) -> tuple[float, float]:
    plant = _Plant()
    async with Bridge(site_of(string_tables(len(ports), ports, timeout_s=PATIENT_S)), plant) as bridge:

        async def scan(number: int) -> None:
            plant.outputs = Outputs(balance=_COMMANDS[number % 2])
            await bridge.poll(PATIENT_S)

        await scan(1)
        start_s = servers_s()
        cores = await _cores(scan, scans)
    if plant.whole != len(ports) * (scans + 1):
        raise RuntimeError("the bridge left cells unread")
    return cores, (servers_s() - start_s) / scans


async def _peer(ports: dict[str, int], scans: int) -> float:
    layout = Layout(load_profile("cellward"), Shape(CELLS, SENSORS))
    usual = frozenset({Part.SUMMARY, Part.CELLS, Part.TEMPERATURES, Part.BALANCER})
    plans = [plan(layout, parts, 125, False, False) for parts in (usual, usual | {Part.COUNTERS})]
    reads = [[pdu.HEAD.unpack(block.request.message)[1:] for block in p.summary + p.rest] for p in plans]
    commands = [np.frombuffer(balance_block.pack(command), ">u2").tolist() for command in _COMMANDS]

    async def poll(client: AsyncModbusTcpClient, turn: int) -> None:
        words: list[int] = []
        for address, count in reads[turn % SELDOM_ROUNDS == 0]:
            words += (await client.read_input_registers(address, count=count)).registers
        np.divide(words, 1000)
        if (await client.write_registers(layout.balance_slot or 0, commands[turn % 2])).isError():
            raise RuntimeError("the peer's command was refused")

    async with AsyncExitStack() as stack:
        clients = [
            await stack.enter_async_context(AsyncModbusTcpClient("127.0.0.1", port=port, timeout=PATIENT_S))
            for port in ports.values()
        ]
        return await _cores(lambda n: asyncio.gather(*(poll(c, n + i) for i, c in enumerate(clients))), scans)


def run(strings: int = STRINGS, scans: int = SCANS) -> list[Figure]:
    with spawned(_serve, strings) as (pipe, _):

        def servers_s() -> float:
            pipe.send(True)
            return float(pipe.recv())

        ports = pipe.recv()
        bridge, simulator = asyncio.run(_bridge(ports, scans, servers_s))
        peer = asyncio.run(_peer(ports, scans))
    return [
        Figure("The bridge", f"{bridge:.2f} core", f"at most {TARGET_CORES} core", bridge <= TARGET_CORES),
        Figure("pymodbus's client, same requests", f"{peer:.2f} core"),
        Figure("The bridge against that client", f"{bridge / peer:.2f} ×", "under 1 ×", bridge < peer),
        Figure("The simulator's servers", f"{simulator:.2f} core"),
    ]
