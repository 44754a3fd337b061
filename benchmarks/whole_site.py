"""A whole site

`cellward run` polls simulated controllers of 416 cells over Modbus TCP at 1 Hz, with estimation, balancing,
alarms and the historian, while an OPC UA client is subscribed to every cell array of every string. The
strings start near full, so most have cells to bleed. The simulator and the clients are other processes on
the same machine, and are not counted. CPU is the service's user and system time over the wall time, and
memory its peak resident size since start. The ten-minute run is the worst ten minutes of an hour: it starts
with the last hour of all 240 strings unsealed in the store, and seals it. The other runs take two minutes
with a seal period of one, so each seals as much as it records. All the while cells are driven into
overvoltage, and latency runs from the Modbus reply that completes the delay to the event's arrival at a
second client, whose 10 ms publishing interval is not taken off.
"""

import asyncio
import random
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow.parquet as pq
import tomli_w
from asyncua import ua

from benchmarks.figures import Figure
from benchmarks.historian_feed import HOUR_S, leave_last_hour_unsealed
from benchmarks.opcua_peers.client import connected, watch_arrays
from benchmarks.processes import spawned
from benchmarks.sites import CELLS, OPEN_OPCUA, site_of, string_tables
from historian import Reader
from plant.clock import SystemClock
from plant.field import Reading
from plant.protocols import Tag
from simulator import Fault, ModelledController, SimulatedSite
from tests.opcua_client import scada
from tests.service import Service

WARM_UP_S = 20
OVERVOLTAGE_S = 8


@dataclass
class Run:
    cores: float
    peak_mib: float
    missed: int
    stale: int
    sealed_min: float
    """Of every cell."""
    arrays_per_s: float
    latencies_ms: list[float]


def _time_replies(controller: ModelledController, times_s: list[float]) -> None:
    """The server asks its controller as it answers each read."""
    read = controller.read

    def timed() -> Reading | None:
        times_s.append(time.time())
        return read()

    controller.read = timed


async def _simulate(pipe: Connection, strings: int) -> None:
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


async def _subscribe(pipe: Connection, url: str, strings: int) -> None:
    """Says when it has subscribed; then, when asked, sends the notifications a second. It decodes none."""
    async with connected(url) as client:
        await watch_arrays(client, strings)
        pipe.send(None)
        start_s, arrived = time.monotonic(), 0
        async for count in client.count_notifications():
            arrived += count
            if pipe.poll():
                pipe.send(arrived / (time.monotonic() - start_s))
                return


class _Arrivals:
    def __init__(self) -> None:
        self.raised: list[tuple[str, float, float]] = []

    def event_notification(self, event: Any) -> None:
        if getattr(event, "ActiveState/Id"):
            self.raised.append((event.SourceName.split(".")[0], event.Time.timestamp(), time.time()))


async def _observe(service: Service, seconds: float, arrivals: _Arrivals) -> tuple[float, int, float, float]:
    """Cores, missed scans, and the UTC of the start and the end."""
    process = psutil.Process(service.process.pid)
    async with scada(service.urls["opcua"]) as client:
        subscription = await client.client.create_subscription(10, arrivals)
        await subscription.subscribe_events(ua.ObjectIds.Server, ua.ObjectIds.ExclusiveLevelAlarmType)
        await asyncio.sleep(WARM_UP_S)
        arrivals.raised.clear()
        missed = await client.value("Site.MissedScans")
        cpu_s, start_s = sum(process.cpu_times()[:2]), time.time()
        await asyncio.sleep(seconds)
        cores = (sum(process.cpu_times()[:2]) - cpu_s) / (time.time() - start_s)
        return cores, await client.value("Site.MissedScans") - missed, start_s, time.time()


def measure(strings: int, seconds: float, seal_s: int = 60) -> Run:
    with tempfile.TemporaryDirectory() as name, spawned(_simulate, strings) as (simulator, _):
        folder, arrivals = Path(name), _Arrivals()
        ports = simulator.recv()
        if seal_s == HOUR_S:
            leave_last_hour_unsealed(folder / "data", strings)
        document = {
            "site": {"name": "Benchmark"},
            "opcua": OPEN_OPCUA,
            "hmi": {"port": 0},
            "sunspec": {"port": 0},
            "historian": {"seal_s": seal_s},
            "strings": string_tables(strings, ports),
        }
        (folder / "site.toml").write_text(tomli_w.dumps(document))
        with (
            Service("run", folder / "site.toml") as service,
            spawned(_subscribe, service.urls["opcua"], strings) as (subscriber, _),
        ):
            subscriber.recv()
            cores, missed, start_s, end_s = asyncio.run(_observe(service, seconds, arrivals))
            status = Path(f"/proc/{service.process.pid}/status").read_text()
            files = folder.glob("data/history/raw/*/*.cells.parquet")
            sealed = sum(pq.read_metadata(path).num_rows for path in files if path.stat().st_mtime > start_s)
            subscriber.send(None)
            arrays_per_s = subscriber.recv()
        simulator.send(None)
        replies = simulator.recv()
        reader = Reader(folder / "data")
        quality = [
            reader.series(Tag(string, "voltage_v"), start_s, end_s, 10_000).quality for string in ports
        ]
    latencies_ms = [
        1000 * (arrived_s - max(at_s for at_s in replies[string] if at_s <= raised_s))
        for string, raised_s, arrived_s in arrivals.raised
    ]
    peak_mib = int(status.split("VmHWM:")[1].split()[0]) / 1024
    stale, sealed_min = sum(map(np.count_nonzero, quality)), sealed / strings / CELLS / 60
    return Run(cores, peak_mib, missed, stale, sealed_min, arrays_per_s, latencies_ms)


def run() -> list[Figure]:
    container, tenth, whole = (measure(strings, 120) for strings in (12, 24, 240))
    container_mib = measure(12, 30, seal_s=HOUR_S).peak_mib
    site = measure(240, 600, seal_s=HOUR_S)
    median_ms, p99_ms = np.percentile(site.latencies_ms, [50, 99])
    cpu_growth, memory_growth = whole.cores / tenth.cores, whole.peak_mib / tenth.peak_mib
    return [
        Figure("240 strings (99,840 cells): CPU", f"{site.cores:.2f} cores", "at most 1", site.cores <= 1),
        Figure(
            "240 strings: peak memory", f"{site.peak_mib:.0f} MiB", "at most 1,024", site.peak_mib <= 1024
        ),
        Figure("240 strings: scans missed in ten minutes", str(site.missed), "0", site.missed == 0),
        Figure("240 strings: polls too late for their scan", str(site.stale), "0", site.stale == 0),
        Figure("240 strings: history sealed meanwhile", f"{site.sealed_min:.0f} minutes of every cell"),
        Figure("240 strings: CPU when it seals only what it records", f"{whole.cores:.2f} cores"),
        Figure("240 strings: arrays sent to the client", f"{site.arrays_per_s:,.0f} a second"),
        Figure(
            f"240 strings: Modbus reply to OPC UA event, {len(site.latencies_ms)} alarms",
            f"median {median_ms:.0f} ms, 99th percentile {p99_ms:.0f} ms",
            "under 100 ms",
            p99_ms < 100,
        ),
        Figure(
            "12 strings (a container): CPU",
            f"{container.cores:.1%} of a core",
            "at most 15%",
            container.cores <= 0.15,
        ),
        Figure(
            "12 strings: peak memory, sealing an hour",
            f"{container_mib:.0f} MiB",
            "at most 400",
            container_mib <= 400,
        ),
        Figure("From 24 to 240 strings: CPU", f"{cpu_growth:.1f} times", "at most 10", cpu_growth <= 10),
        Figure(
            "From 24 to 240 strings: memory", f"{memory_growth:.1f} times", "at most 10", memory_growth <= 10
        ),
    ]
