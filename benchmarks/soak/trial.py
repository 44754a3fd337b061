"""One soak: the service, and the faults that are dealt to it."""

import asyncio
import random
import signal
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Any

import psutil
import tomli_w

from benchmarks.sites import OPEN_OPCUA, site_of, string_tables
from benchmarks.soak import field as devices
from benchmarks.soak.clients import CLIENT_ERRORS, Clients
from benchmarks.soak.episodes import EPISODES, FROZEN, SCAN_S
from benchmarks.soak.field import STALE_AFTER_S
from benchmarks.soak.ledger import Ledger, Result
from benchmarks.soak.stage import Stage
from cellward.service.parts import Part
from plant.support.files import write_atomically
from plant.support.threads import in_thread
from simulator import Fault
from tests.opcua_client import scada
from tests.service import Service

STRINGS, CELLS = 4, 104
SMALL = {"capacity_ah": 2, "limits": {"charge_a": 280, "discharge_a": 280}}
"""One more string, for frozen cells alone. Its values are not in the ledger, since they do go stale."""


def tables(ports: dict[str, int] | None = None) -> list[dict[str, Any]]:
    *usual, small = string_tables(STRINGS + 1, ports, cells=CELLS)
    usual = [table | {"limits": {"recovery_floor_v": 0}} for table in usual]  # so that the inverter may reset
    return [table | {"bank": f"B{table['name']}"} for table in (*usual, small | SMALL)]


def soak(folder: Path, seconds: float, seed: int) -> Result:
    witnesses = {
        config.name: devices.Witness(config, seed * 100 + n)
        for n, config in enumerate(site_of(tables()).strings)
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
        self.folder, self.seconds, self.seed = folder, seconds, seed
        self.witnesses = dict(list(witnesses.items())[:STRINGS])
        self.clients, self.ledger = Clients(STRINGS), Ledger(folder / "data", self.witnesses)
        self.stage = Stage(list(witnesses.values()), self.clients, self.ledger)
        self.result, servers = self.ledger.result, self.clients.ports
        site = {
            "site": {"name": "Soak", "scan_s": SCAN_S},
            "opcua": OPEN_OPCUA | {"port": servers["opcua"]},
            "hmi": {"port": servers["hmi"], "allow_anonymous": True},
            "sunspec": {"port": servers["sunspec"], "allow_writes": True, "writers": ["127.0.0.1"]},
            "historian": {"seal_s": 60},
            "strings": tables(ports),
        }
        (folder / "site.toml").write_text(tomli_w.dumps(site))
        (folder / "clock").write_text("0")

    async def run(self) -> Result:
        await self.start()
        self.began_s = time.monotonic()
        try:
            async with asyncio.TaskGroup() as group:
                for fault in (
                    self.dead_device,
                    self.garbage,
                    self.full_disk,
                    self.clock_step,
                    self.stall,
                    self.clients.slow_client,
                    self.clients.vanishing_client,
                ):
                    group.create_task(self.repeat(fault, self.seconds))
                group.create_task(self.repeat(self.kill, self.seconds / 4))
                for fault in (self.single_kill, self.single_freeze):
                    group.create_task(self.repeat(fault, self.seconds * 0.45))
                group.create_task(self.play_episodes())
                group.create_task(self.watch_values())
                group.create_task(self.watch_memory())
            await asyncio.to_thread(self.ledger.note_committed)
            self.service.process.terminate()
            if await asyncio.to_thread(self.service.process.wait, 60):
                raise RuntimeError(f"the service did not stop cleanly:\n{self.service.output}")
        finally:
            self.service.kill()
        self.result.log += self.service.output
        return self.ledger.reckon(self.service)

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

    async def stall(self, chance: random.Random) -> None:
        """One reply is held up for about a scan."""
        self.any_string(chance).stall_s = chance.uniform(0.5, 1.5) * SCAN_S

    async def play_episodes(self) -> None:
        chance = random.Random(f"{self.seed} episodes")
        for episode in cycle((*EPISODES, FROZEN)):
            await asyncio.sleep(chance.uniform(2, 8))
            await self.stage.play(episode, STRINGS if episode is FROZEN else chance.randrange(STRINGS))
            if self.elapsed_s + 15 > self.seconds:
                return

    async def full_disk(self, chance: random.Random) -> None:
        """A file size limit of zero makes every write fail, and needs no privilege."""
        for limit in (0, psutil.RLIM_INFINITY):
            for process in self.service.processes().values():
                with suppress(psutil.NoSuchProcess):
                    process.rlimit(psutil.RLIMIT_FSIZE, (limit, psutil.RLIM_INFINITY))
            await asyncio.sleep(chance.uniform(3, 8))

    async def clock_step(self, chance: random.Random) -> None:
        write_atomically(
            self.folder / "clock", str(chance.uniform(-1, 1) * chance.choice([2, 60, 1800])).encode()
        )

    async def kill(self, _: random.Random) -> None:
        await asyncio.to_thread(self.ledger.note_committed)
        self.service.kill()
        self.result.log += self.service.output
        await self.start()

    async def single_kill(self, chance: random.Random) -> None:
        await self.signal_one(chance.choice(list(Part)), signal.SIGKILL)

    async def single_freeze(self, chance: random.Random) -> None:
        """A serving process that is frozen for long enough is killed before it is thawed."""
        name = chance.choice(["control", *Part])
        process = await self.signal_one(name, signal.SIGSTOP)
        await asyncio.sleep(chance.uniform(1, 8 if name == "control" else 14))
        with suppress(psutil.NoSuchProcess):
            process.resume()

    async def signal_one(self, name: str, number: int) -> psutil.Process:
        """As soon as there is such a process."""
        while True:
            with suppress(KeyError, psutil.NoSuchProcess):
                process = self.service.processes()[name]
                process.send_signal(number)
                return process
            await asyncio.sleep(0.1)

    # The checks

    async def watch_values(self) -> None:
        while self.elapsed_s < self.seconds:
            with suppress(*CLIENT_ERRORS):
                async with scada(self.clients.opcua_url) as client:
                    while self.elapsed_s < self.seconds:
                        for name in self.witnesses:
                            asked_s = time.monotonic()
                            read = await client.read(f"{name}.CellVoltages")
                            if read.StatusCode.is_good():
                                self.ledger.note_published(name, read.Value.Value, asked_s)
                        run, scanned = self.service, await client.read("Site.ScanTime")
                        if scanned.Value.Value:  # it is 0 before the first scan
                            self.ledger.note_scan(run, scanned.SourceTimestamp.timestamp())
                        await asyncio.sleep(SCAN_S / 2)
            await asyncio.sleep(0.5)

    async def watch_memory(self) -> None:
        while self.elapsed_s < self.seconds:
            with suppress(psutil.Error):
                mib = sum(p.memory_info().rss for p in self.service.processes().values()) / 2**20
                self.ledger.memory.append((self.elapsed_s / self.seconds, mib))
            await asyncio.sleep(1)
