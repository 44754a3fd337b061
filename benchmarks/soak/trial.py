"""One soak: the service, the faults that are dealt to it, and the reckoning."""

import asyncio
import random
import resource
import socket
import statistics
import struct
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import tomli_w
from asyncua import ua
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

import cellward
from benchmarks.opcua_peers.client import BareClient
from benchmarks.opcua_site import watch_arrays
from benchmarks.soak import field as devices
from historian import Reader
from plant import Quality
from plant.field import Contactors
from plant.files import write_atomically
from plant.protocols import Tag
from plant.serving import in_thread
from simulator import Fault
from tests.bench import make_site
from tests.opcua_client import scada
from tests.service import Service, free_port

STRINGS, CELLS, SCAN_S = 4, 104, 0.5
STALE_AFTER_S = 4.0
"""A value is wrongly good if its controller last showed it this long ago. Links stay dead for longer."""
TRIP_WITHIN_S = 60.0
ALM_RST, SET_OP = 40090, 40120
CLIENT_ERRORS = (OSError, ua.UaError, ModbusException)


@dataclass
class Result:
    faults: Counter[str] = field(default_factory=Counter)
    committed: int = 0
    lost: int = 0
    missed_trips: int = 0
    false_trips: int = 0
    good_values: int = 0
    wrongly_good: int = 0
    tracebacks: int = 0
    memory_mib: tuple[float, float] = (0.0, 0.0)
    log: str = ""


def soak(folder: Path, seconds: float, seed: int) -> Result:
    witnesses = {
        config.name: devices.Witness(config, seed * 100 + n)
        for n, config in enumerate(make_site(strings=STRINGS, cells=CELLS, string={"port": 0}).strings)
    }
    with in_thread(devices.field(witnesses, seed)) as ports:
        return asyncio.run(Trial(folder, witnesses, ports, seconds, seed).run())


class Trial:
    def __init__(
        self,
        folder: Path,
        witnesses: dict[str, devices.Witness],
        ports: dict[str, int],
        seconds: float,
        seed: int,
    ) -> None:
        self.folder, self.witnesses, self.seconds, self.seed = folder, witnesses, seconds, seed
        self.ports = {server: free_port() for server in ("opcua", "hmi", "sunspec")}
        self.result = Result()
        self.seen: dict[str, Counter[tuple[float, int]]] = {name: Counter() for name in witnesses}
        self.driven: set[tuple[str, int]] = set()
        self.memory: list[tuple[float, float]] = []
        common = {
            "profile": "cellward",
            "cells": CELLS,
            "chemistry": "lfp",
            "capacity_ah": 280,
            "control": True,
        }
        site = {
            "site": {"name": "Soak", "scan_s": SCAN_S},
            "opcua": {"port": self.ports["opcua"], "allow_unencrypted": True, "allow_anonymous": True},
            "hmi": {"port": self.ports["hmi"], "allow_anonymous": True},
            "sunspec": {"port": self.ports["sunspec"], "allow_writes": True, "writers": ["127.0.0.1"]},
            "historian": {"seal_s": 60},
            "strings": [
                common | {"name": name, "bank": f"B{name}", "port": port} for name, port in ports.items()
            ],
        }
        (folder / "site.toml").write_text(tomli_w.dumps(site))
        (folder / "clock").write_text("0")

    async def run(self) -> Result:
        await self.start()
        self.began_s = time.monotonic()
        try:
            async with asyncio.TaskGroup() as group:
                for fault in (self.dead_device, self.garbage, self.trip, self.full_disk, self.clock_step):
                    group.create_task(self.repeat(fault, self.seconds))
                for client in (self.slow_client, self.vanishing_client):
                    group.create_task(self.repeat(client, self.seconds))
                group.create_task(self.repeat(self.kill, self.seconds / 3))
                group.create_task(self.watch_values())
                group.create_task(self.watch_memory())
            await asyncio.to_thread(self.note_committed)
            self.service.process.terminate()
            if await asyncio.to_thread(self.service.process.wait, 60):
                raise RuntimeError(f"the service did not stop cleanly:\n{self.service.output}")
        finally:
            self.service.kill()
        self.result.log += self.service.output
        return self.reckon()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.began_s

    async def start(self) -> None:
        self.service = Service(
            self.folder / "site.toml", program=(sys.executable, "-m", "benchmarks.soak.service")
        )
        await asyncio.to_thread(self.service.wait_for, "^ready")

    async def repeat(self, fault: Callable[[random.Random], Awaitable[None]], until_s: float) -> None:
        chance = random.Random(f"{self.seed} {fault.__name__}")
        pause_s = min(until_s / 4, 45)
        await asyncio.sleep(chance.uniform(0.5, 1) * pause_s)
        while True:
            await fault(chance)
            self.result.faults[fault.__name__.replace("_", " ")] += 1
            await asyncio.sleep(chance.uniform(0.2, 1) * pause_s)
            if self.elapsed_s > until_s:
                return

    # The faults

    def any_string(self, chance: random.Random) -> devices.Witness:
        return chance.choice(list(self.witnesses.values()))

    async def dead_device(self, chance: random.Random) -> None:
        faults = self.any_string(chance).string.faults
        faults.inject(Fault.DEAD_LINK, 1)
        await asyncio.sleep(chance.uniform(1.5, 2.5) * STALE_AFTER_S)
        faults.clear((Fault.DEAD_LINK, 1))

    async def garbage(self, chance: random.Random) -> None:
        witness = self.any_string(chance)
        witness.garbled = True
        await asyncio.sleep(chance.uniform(2, 6))
        witness.garbled = False

    async def trip(self, chance: random.Random) -> None:
        """Drive a cell past its trip level, see the string open, and bring it back as an inverter would."""
        string, cell = self.any_string(chance).string, chance.randint(1, CELLS)
        self.result.false_trips += sum(
            Contactors.MAIN not in w.string.contactors for w in self.witnesses.values()
        )
        self.driven.add((string.config.name, cell))
        string.faults.inject(Fault.OVERVOLTAGE_TRIP, cell)
        deadline_s = self.elapsed_s + TRIP_WITHIN_S
        while string.contactors != Contactors.OPEN and self.elapsed_s < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        self.result.missed_trips += string.contactors != Contactors.OPEN
        string.faults.clear((Fault.OVERVOLTAGE_TRIP, cell))

        unit, deadline_s = (
            list(self.witnesses).index(string.config.name) + 1,
            self.elapsed_s + 3 * TRIP_WITHIN_S,
        )
        closed_for = 0
        while closed_for < 3:
            if self.elapsed_s > deadline_s:
                raise TimeoutError(
                    f"{string.config.name} could not be connected again:\n{self.service.output}"
                )
            with suppress(*CLIENT_ERRORS):
                async with AsyncModbusTcpClient(
                    "127.0.0.1", port=self.ports["sunspec"], retries=0
                ) as inverter:
                    await inverter.write_register(ALM_RST, 1, device_id=unit)
                    await inverter.write_register(SET_OP, 1, device_id=unit)
            await asyncio.sleep(1)
            closed_for = closed_for + 1 if string.contactors == Contactors.MAIN else 0

    async def full_disk(self, chance: random.Random) -> None:
        """A file size limit of zero makes every write fail, and needs no privilege."""
        for limit in (0, resource.RLIM_INFINITY):
            if self.service.process.poll() is None:
                resource.prlimit(
                    self.service.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY)
                )
            await asyncio.sleep(chance.uniform(3, 8))

    async def clock_step(self, chance: random.Random) -> None:
        write_atomically(
            self.folder / "clock", str(chance.uniform(-1, 1) * chance.choice([2, 60, 1800])).encode()
        )

    async def kill(self, _: random.Random) -> None:
        await asyncio.to_thread(self.note_committed)
        self.service.kill()
        self.result.log += self.service.output
        await self.start()

    async def slow_client(self, chance: random.Random) -> None:
        """Subscribes to every cell array, or asks SunSpec and the web server for much, then stops reading."""
        read = struct.pack(">HHHBBHH", 1, 0, 6, 21, 3, 40000, 125)
        page = b"GET /api/v1/openapi.json HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"
        with suppress(*CLIENT_ERRORS), socket.socket() as inverter, socket.socket() as browser:
            for client, server, requests in ((inverter, "sunspec", read * 2000), (browser, "hmi", page * 50)):
                client.connect(("127.0.0.1", self.ports[server]))
                client.send(requests, socket.MSG_DONTWAIT)
            await self.abandon_opcua(stall_s=chance.uniform(4, 12))

    async def vanishing_client(self, _: random.Random) -> None:
        with suppress(*CLIENT_ERRORS):
            await self.abandon_opcua(stall_s=0)

    async def abandon_opcua(self, stall_s: float) -> None:
        client = BareClient(f"opc.tcp://127.0.0.1:{self.ports['opcua']}")
        client.asyncua.session_timeout = 60_000
        try:
            await client.log_in()
            # The server must keep an abandoned subscription for the lifetime that its client asked for.
            await watch_arrays(client, STRINGS, RequestedLifetimeCount=60)
            await anext(client.count_notifications())
            client.stop_reading()
            await asyncio.sleep(stall_s)
        finally:
            client.drop()

    # The checks

    async def watch_values(self) -> None:
        while self.elapsed_s < self.seconds:
            with suppress(*CLIENT_ERRORS):
                async with scada(f"opc.tcp://127.0.0.1:{self.ports['opcua']}") as client:
                    while self.elapsed_s < self.seconds:
                        for name, witness in self.witnesses.items():
                            asked_s = time.monotonic()
                            read = await client.read(f"{name}.CellVoltages")
                            if read.StatusCode.is_good():
                                shown_s = witness.shown_s.get(devices.fingerprint(read.Value.Value), -np.inf)
                                self.result.good_values += 1
                                self.result.wrongly_good += asked_s - shown_s > STALE_AFTER_S
                        await asyncio.sleep(SCAN_S / 2)
            await asyncio.sleep(0.5)

    async def watch_memory(self) -> None:
        while self.elapsed_s < self.seconds:
            with suppress(psutil.Error):
                self.memory.append(
                    (self.elapsed_s, psutil.Process(self.service.process.pid).memory_info().rss / 2**20)
                )
            await asyncio.sleep(1)

    def stored(self, name: str) -> Counter[tuple[float, int]]:
        """The time and fingerprint of each scan that is stored as good."""
        reader = Reader(self.folder / "data")
        samples = reader.samples(name)
        series = reader.series(Tag(name, "voltage_v", 1), 0.0, 4e9, len(samples.time_s) + 1000)
        good = np.isin(samples.time_s, series.time_s[series.quality == Quality.GOOD])
        return Counter(
            zip(samples.time_s[good], map(devices.fingerprint, samples.cell_voltages_v[good]), strict=True)
        )

    def note_committed(self) -> None:
        """What another process can read has been committed."""
        for name, seen in self.seen.items():
            seen |= self.stored(name)

    def reckon(self) -> Result:
        result = self.result
        for name, seen in self.seen.items():
            stored = self.stored(name)
            prints = Counter(mark for _, mark in stored.elements())
            result.committed += len(seen)
            result.lost += sum(stored[scan] != 1 for scan in seen)
            result.good_values += len(stored)
            result.wrongly_good += sum(
                n - (mark in self.witnesses[name].shown_s) for mark, n in prints.items()
            )
        alarms = cellward.History(self.folder / "data").alarms()
        tripped = alarms[alarms.priority == "urgent"]
        result.false_trips += len(set(zip(tripped.string, tripped.cell, strict=True)) - self.driven)
        result.tracebacks = result.log.count("Traceback")
        result.memory_mib = (self.median_memory(3 / 6, 4 / 6), self.median_memory(5 / 6, 1))
        return result

    def median_memory(self, start: float, end: float) -> float:
        return statistics.median(
            [mib for at_s, mib in self.memory if start <= at_s / self.seconds < end] or [0.0]
        )
