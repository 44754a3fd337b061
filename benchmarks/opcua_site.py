"""OPC UA: a whole site, and clients that misbehave

The server runs on a plant of 240 strings of 416 cells, fed simulated readings, in a fresh process on
loopback. A client browses down to every cell, and then subscribes to all 15 arrays of every string over an
encrypted channel. Next, one client stops reading with the same subscription, and another pages without
pause through a month of one cell's raw history at 1 Hz. The plant's scan and a third client's Read are
timed before and meanwhile, as medians.
"""

import asyncio
import statistics
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil
from asyncua import ua

import historian
from benchmarks.figures import Figure
from benchmarks.opcua_peers.client import BareClient, connected, node, values_of, watch_arrays
from benchmarks.opcua_peers.process import ServerProcess, python, started
from benchmarks.sites import CELLS
from historian.samples import Samples
from opcua_server import CertificateStore
from opcua_server.security.certificates import self_signed

STRINGS = 240
SCANS = 10
MONTH = datetime(2025, 1, 1, tzinfo=UTC), datetime(2025, 2, 1, tzinfo=UTC)


def store_a_month(data: Path) -> None:
    """Of the first string's first two cells."""
    time_s = np.arange(MONTH[0].timestamp(), MONTH[1].timestamp())
    volts = 3.3 + 0.001 * np.random.default_rng(1).integers(0, 3, (len(time_s), 2))
    idle = np.zeros(len(time_s))
    historian.add_samples(data, "S01", Samples(time_s, idle, volts.sum(axis=1), idle, volts, volts[:, :0]))


async def count_cells(client: BareClient) -> int:
    level = [node("Site")]
    for _ in ("banks", "strings", "modules", "cells"):
        wanted = [
            ua.BrowseDescription(parent, 0, node(ua.ObjectIds.HasNotifier), False, 0, 0) for parent in level
        ]
        level = [
            found.NodeId
            for result in (await client.ask("Browse", NodesToBrowse=wanted)).Results
            for found in result.References
        ]
    return len(level)


async def keep_listening(client: BareClient) -> None:
    async for _ in client.count_notifications():
        pass


async def read_the_month(client: BareClient, pages: list[int]) -> None:
    details, point = ua.ReadRawModifiedDetails(False, *MONTH), None
    while True:
        wanted = [ua.HistoryReadValueId(node("S01.Cell001.Voltage"), ContinuationPoint=point)]
        data = await client.exchange(
            "HistoryRead", HistoryReadDetails=details, ReleaseContinuationPoints=False, NodesToRead=wanted
        )
        client.skip_header(data)
        data.skip(4)  # the number of results
        ua.ua_binary.from_binary(ua.StatusCode, data).check()
        point = ua.ua_binary.from_binary(ua.ByteString, data)
        pages.append(len(data))


async def scans(server: ServerProcess, bystander: BareClient) -> tuple[float, float, float]:
    """The median seconds of a scan and of a Read, and the server's share of a core."""
    scans_s, reads_s = [], []
    start_s, start_cpu_s = time.monotonic(), await server.ask("cpu")
    for second in range(1, SCANS + 1):
        scans_s.append(await server.ask("change"))
        for _ in range(3):
            await asyncio.sleep(max(start_s + second - time.monotonic(), 0) / 3)
            asked_s = time.monotonic()
            await bystander.exchange("Read", NodesToRead=values_of(["S01.Voltage"]))
            reads_s.append(time.monotonic() - asked_s)
        await asyncio.sleep(start_s + second - time.monotonic())
    return (
        statistics.median(scans_s),
        statistics.median(reads_s),
        (await server.ask("cpu") - start_cpu_s) / SCANS,
    )


async def measure(strings: int, data: Path) -> list[Figure]:
    start_s = time.monotonic()
    async with started(*python("ours"), strings, data) as server, connected(server.url) as bystander:
        last = await bystander.ask("Read", NodesToRead=values_of([f"S{strings:02d}.Cell{CELLS}.Voltage"]))
        last.Results[0].StatusCode.check()
        ready_s, cells = time.monotonic() - start_s, await count_cells(bystander)

        store, identity = CertificateStore(data), self_signed("SCADA", "urn:scada", [])
        scada = BareClient(server.url)
        store.place(identity.certificate, "trusted")
        scada.secure(identity, store.identity(()).certificate)
        await scada.log_in()
        await watch_arrays(scada, strings)
        tasks = [asyncio.create_task(keep_listening(scada))]
        await server.ask("change")
        await asyncio.sleep(2)
        quiet_scan_s, quiet_read_s, share = await scans(server, bystander)
        before = psutil.Process(server.pid).memory_info().rss

        pages: list[int] = []
        async with connected(server.url) as stuck, connected(server.url) as historic:
            await watch_arrays(stuck, strings)
            stuck.stop_reading()
            tasks += [asyncio.create_task(stuck.exchange("Publish")) for _ in range(32)]
            tasks.append(asyncio.create_task(read_the_month(historic, pages)))
            scan_s, read_s, _ = await scans(server, bystander)
            grown_mib = (psutil.Process(server.pid).memory_info().rss - before) / 2**20
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task
        scada.drop()
    return [
        Figure(
            "From starting the process to reading the last cell",
            f"{ready_s:.1f} s",
            "at most 10 s",
            ready_s <= 10,
        ),
        Figure("Cells found by browsing", f"{cells:,}", f"{strings * CELLS:,}", cells == strings * CELLS),
        Figure("Server's CPU with a client on every array", f"{share:.1%} of a core"),
        Figure(
            "Scan beside the two clients",
            f"{scan_s / quiet_scan_s:.2f}× ({1000 * scan_s:.0f} ms against {1000 * quiet_scan_s:.0f} ms)",
        ),
        Figure(
            "Another client's Read beside them",
            f"{1000 * read_s:.1f} ms against {1000 * quiet_read_s:.1f} ms",
        ),
        Figure("Memory that they added", f"{grown_mib:.0f} MiB, over {len(pages)} pages of history"),
    ]


def run(strings: int = STRINGS) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        store_a_month(Path(folder))
        return asyncio.run(measure(strings, Path(folder)))
