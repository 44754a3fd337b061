"""The reference site's simulated controllers, and its site file, for benchmarks of `cellward run`."""

import asyncio
import random
import time
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path

import tomli_w

from benchmarks.sites import CELLS, OPEN_OPCUA, site_of, string_tables
from plant.clock import SystemClock
from plant.field import Reading
from simulator import Fault, ModelledController, SimulatedSite

OVERVOLTAGE_S = 8


def _time_replies(controller: ModelledController, times_s: list[float]) -> None:
    """The server asks its controller as it answers each read."""
    read = controller.read

    def timed() -> Reading | None:
        times_s.append(time.time())
        return read()

    controller.read = timed


async def simulate(pipe: Connection, strings: int) -> None:
    """Sends the ports; then, when asked, the times of each string's replies."""
    simulated = SimulatedSite(site_of(string_tables(strings)))
    replies: dict[str, list[float]] = {name: [] for name in simulated.controllers}
    for name, controller in simulated.controllers.items():
        _time_replies(controller, replies[name])
    chance, loop = random.Random(1), asyncio.get_running_loop()
    async with simulated.running(SystemClock(), 1.0) as ports:
        pipe.send(ports)
        while not pipe.poll():
            name, cell = chance.choice(list(replies)), chance.randint(1, CELLS)
            simulated.inject(name, Fault.OVERVOLTAGE, cell)
            loop.call_later(OVERVOLTAGE_S, simulated.clear, name, (Fault.OVERVOLTAGE, cell))
            await asyncio.sleep(240 / strings)
        pipe.send(replies)


def write_site_file(folder: Path, ports: Mapping[str, int], seal_s: int) -> Path:
    document = {
        "site": {"name": "Benchmark"},
        "opcua": OPEN_OPCUA,
        "hmi": {"port": 0, "allow_anonymous": True},
        "sunspec": {"port": 0},
        "historian": {"seal_s": seal_s},
        "strings": string_tables(len(ports), ports),
    }
    (folder / "site.toml").write_text(tomli_w.dumps(document))
    return folder / "site.toml"
