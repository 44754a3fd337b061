"""A whole site

`cellward run` polls simulated controllers of 416 cells over Modbus TCP at 1 Hz, with estimation, balancing,
alarms and the historian, while an OPC UA client is subscribed to every cell array of every string. The
strings start near full, so most have cells to bleed. The simulator and the clients are other processes on
the same machine, and are not counted. CPU is the user and system time of all the service's processes over the
wall time. Memory is the sum of their peak resident sizes since start, which counts shared libraries once for
each. The ten-minute run is the worst ten minutes of an hour: it starts with the last hour of all 240 strings
unsealed in the store, and seals it. The other runs take one minute, which is their seal period, so each seals
as much as it records. Two of those are of release 0.1, one before and one after two of this code.
All the while cells are driven into overvoltage, and latency runs from the Modbus reply that completes the
delay to the event's arrival at a second client, whose 10 ms publishing interval is not taken off.
"""

import asyncio
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow.parquet as pq
from asyncua import ua

from benchmarks.figures import Figure
from benchmarks.historian_feed import HOUR_S, leave_last_hour_unsealed
from benchmarks.opcua_peers.client import connected, watch_arrays
from benchmarks.processes import spawned
from benchmarks.release import packages_of
from benchmarks.site_rig import simulate, write_site_file
from benchmarks.sites import CELLS
from historian import Reader
from plant.protocols import Tag
from tests.opcua_client import scada
from tests.service import Service

WARM_UP_S = 20


@dataclass
class Run:
    cores_of: dict[str, float]
    peak_mib_of: dict[str, float]
    """By process."""
    missed: int
    stale: int
    sealed_min: float
    """Of every cell."""
    arrays_per_s: float
    latencies_ms: list[float]

    @property
    def cores(self) -> float:
        return sum(self.cores_of.values())

    @property
    def peak_mib(self) -> float:
        return sum(self.peak_mib_of.values())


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


async def _observe(
    service: Service, seconds: float, arrivals: _Arrivals
) -> tuple[dict[str, float], int, float, float]:
    """Cores, missed scans, and the UTC of the start and the end."""
    processes = service.processes()
    async with scada(service.urls["opcua"]) as client:
        subscription = await client.client.create_subscription(10, arrivals)
        await subscription.subscribe_events(ua.ObjectIds.Server, ua.ObjectIds.ExclusiveLevelAlarmType)
        await asyncio.sleep(WARM_UP_S)
        arrivals.raised.clear()
        missed = await client.value("Site.MissedScans")
        cpu_s, start_s = {name: sum(p.cpu_times()[:2]) for name, p in processes.items()}, time.time()
        await asyncio.sleep(seconds)
        cores = {
            name: (sum(p.cpu_times()[:2]) - cpu_s[name]) / (time.time() - start_s)
            for name, p in processes.items()
        }
        return cores, await client.value("Site.MissedScans") - missed, start_s, time.time()


def _peak_mib(process: psutil.Process) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def _by_process(figures: dict[str, float], style: str) -> str:
    return ", ".join(f"{name} {figures[name]:{style}}" for name in sorted(figures))


def measure(strings: int, seconds: float, seal_s: int = 60, release: str | None = None) -> Run:
    with tempfile.TemporaryDirectory() as name, spawned(simulate, strings) as (simulator, _):
        folder, arrivals = Path(name), _Arrivals()
        ports = simulator.recv()
        if seal_s == HOUR_S:
            leave_last_hour_unsealed(folder / "data", strings)
        environment = {"PYTHONPATH": str(packages_of(release))} if release else {}
        with (
            Service(
                "run", write_site_file(folder, ports, seal_s), environment=environment, cwd=folder
            ) as service,
            spawned(_subscribe, service.urls["opcua"], strings) as (subscriber, _),
        ):
            subscriber.recv()
            cores, missed, start_s, end_s = asyncio.run(_observe(service, seconds, arrivals))
            peak_mib = {name: _peak_mib(process) for name, process in service.processes().items()}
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
    stale, sealed_min = sum(map(np.count_nonzero, quality)), sealed / strings / CELLS / 60
    return Run(cores, peak_mib, missed, stale, sealed_min, arrays_per_s, latencies_ms)


def run() -> list[Figure]:
    container, tenth = (measure(strings, 60) for strings in (12, 24))
    before, whole, again, after = (measure(240, 60, release=r) for r in ("0.1", None, None, "0.1"))
    ours, theirs = (whole.cores + again.cores) / 2, (before.cores + after.cores) / 2
    container_mib = measure(12, 30, seal_s=HOUR_S).peak_mib
    site = measure(240, 600, seal_s=HOUR_S)
    median_ms, p99_ms = np.percentile(site.latencies_ms, [50, 99])
    cpu_growth, memory_growth = whole.cores / tenth.cores, whole.peak_mib / tenth.peak_mib
    return [
        Figure("240 strings (99,840 cells): CPU", f"{site.cores:.2f} cores", "at most 1", site.cores <= 1),
        Figure("240 strings: peak memory", f"{site.peak_mib:.0f} MiB", "at most 600", site.peak_mib <= 600),
        Figure("240 strings: cores of each process", _by_process(site.cores_of, ".2f")),
        Figure("240 strings: MiB of each process", _by_process(site.peak_mib_of, ".0f")),
        Figure("240 strings: scans missed in ten minutes", str(site.missed), "0", site.missed == 0),
        Figure("240 strings: polls too late for their scan", str(site.stale), "0", site.stale == 0),
        Figure("240 strings: history sealed meanwhile", f"{site.sealed_min:.0f} minutes of every cell"),
        Figure("240 strings: CPU when it seals only what it records", f"{ours:.2f} cores"),
        Figure(
            "The same against release 0.1",
            f"{ours / theirs:.2f}× ({theirs:.2f} cores)",
            "at most 1.15×",
            ours <= 1.15 * theirs,
        ),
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
