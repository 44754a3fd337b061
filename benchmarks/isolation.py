"""The control loop beside busy clients

`cellward run` polls a whole site (240 simulated strings of 416 cells) at 1 Hz, for four minutes with no
client and no seal, and then for four with all of these at once: ten Chromium pages, a client that asks again
and again for a year's trend of eight cells, the seal of the last hour of every string, and an OPC UA
subscription to 100,000 values. A scan's time runs from its first request until it is published, and includes
the wait for the simulator. The clients would be on other computers, so here they run at the lowest priority.
"""

import asyncio
import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

import httpx
import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

import historian
from benchmarks.figures import Figure, Unavailable
from benchmarks.historian_feed import HOUR_S, leave_last_hour_unsealed
from benchmarks.hmi import VIEWS, open_counted
from benchmarks.opcua_peers.client import connected, item
from benchmarks.opcua_peers.process import voltage_ids
from benchmarks.processes import demote, spawned
from benchmarks.site_rig import simulate, write_site_file
from benchmarks.sites import CELLS, string_names
from historian.store.locks import locked
from tests.service import Service

ITEMS, PENS, YEAR_S = 100_000, 8, 365 * 86400
WARM_UP_S = 20


def _store_a_year(data: Path, end_s: float) -> None:
    """Of the first string, a row every half hour."""
    time_s = np.arange(end_s - YEAR_S, end_s, 1800.0)
    volts = 3.3 + 0.001 * np.random.default_rng(1).integers(0, 20, (len(time_s), CELLS))
    idle = np.zeros(len(time_s))
    historian.add_samples(
        data, "S01", historian.Samples(time_s, idle, volts.sum(1), idle, volts, volts[:, :0])
    )


def _browse(pipe: Connection, url: str, chromium: str) -> None:
    """Each client says when it is at work, and then, when asked, how much it has had since."""
    os.nice(19)
    received: Counter[Page] = Counter()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        pages = [open_counted(browser, f"{url}/#/{view}", received) for view in VIEWS]
        demote(psutil.Process())
        pipe.send(None)
        pipe.recv()
        pages[0].wait_for_timeout(100)
        received.clear()
        while not pipe.poll():
            pages[0].wait_for_timeout(500)
        browser.close()
        pipe.send(len(received))


def _query(pipe: Connection, url: str, end_s: float) -> None:
    os.nice(19)
    asked = {"tag": voltage_ids(1)[:PENS], "start_s": end_s - YEAR_S, "end_s": end_s}
    pipe.send(None)
    pipe.recv()
    answers = 0
    with httpx.Client(trust_env=False, timeout=300) as client:
        while not pipe.poll():
            lines = client.get(f"{url}/api/v1/history/trend", params=asked).raise_for_status().json()["lines"]
            answers += all(line["time_s"][-1] - line["time_s"][0] > 0.99 * YEAR_S for line in lines)
    pipe.send(answers)


async def _subscribe(pipe: Connection, url: str, strings: int) -> None:
    os.nice(19)
    keys = [*voltage_ids(strings), *(f"{string}.Current" for string in string_names(strings))][:ITEMS]
    async with connected(url) as client:
        _, results = await client.subscribe([item(key, n) for n, key in enumerate(keys)], 1000)
        for result in results:
            result.StatusCode.check()
        pipe.send(None)
        await asyncio.to_thread(pipe.recv)
        arrived = 0
        async for count in client.count_notifications():
            arrived += count
            if pipe.poll():
                pipe.send(arrived)
                return


def _wait(seconds: float) -> tuple[float, float]:
    start_s = time.monotonic()
    time.sleep(seconds)
    return start_s, time.monotonic()


def _raw_files(data: Path) -> set[Path]:
    return set(data.glob("history/raw/*/*.cells.parquet"))


def run(strings: int = 240, seconds: float = 240) -> list[Figure]:
    if (chromium := shutil.which("chromium")) is None:
        raise Unavailable("chromium is not on PATH")
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, data, year_end_s = Path(name), Path(name, "data"), time.time() - 3 * HOUR_S
        _store_a_year(data, year_end_s)
        leave_last_hour_unsealed(data, strings)
        simulator, _ = stack.enter_context(spawned(simulate, strings))
        site_file = write_site_file(folder, simulator.recv(), HOUR_S)
        with locked(data / "history/filing.lock"):  # as an import does, which holds the seal back
            timed = (sys.executable, "-m", "benchmarks.timed_service", folder / "scans.json")
            service = stack.enter_context(Service("run", site_file, program=timed))
            _wait(WARM_UP_S)
            quiet = _wait(seconds)
            web, opcua = service.urls["hmi"], service.urls["opcua"]
            work = ((_browse, web, chromium), (_query, web, year_end_s), (_subscribe, opcua, strings))
            clients = [stack.enter_context(spawned(*one))[0] for one in work]
            for client in clients:
                client.recv()
            for client in clients:
                client.send(None)
        before = _raw_files(data)
        busy = _wait(seconds)
        segments = len(_raw_files(data) - before)
        for client in clients:
            client.send(None)
        pages, answers, notifications = (client.recv() for client in clients)
        service.stop()
        ended_s, took_ms, missed = np.array(json.loads((folder / "scans.json").read_text())).T
    in_quiet, in_busy = ((start_s < ended_s) & (ended_s < end_s) for start_s, end_s in (quiet, busy))
    (quiet_ms, quiet_99_ms), (busy_ms, busy_99_ms) = (
        np.percentile(took_ms[s], [50, 99]) for s in (in_quiet, in_busy)
    )
    ratio, skipped = busy_99_ms / quiet_99_ms, int(np.ptp(missed[in_busy]))
    restarts = len(re.findall("ERROR .* is being started again", service.output))
    return [
        Figure(
            "99th-percentile scan, against no clients",
            f"{ratio:.2f}× ({busy_99_ms:.0f} ms against {quiet_99_ms:.0f} ms)",
            "at most 1.3×",
            ratio <= 1.3,
        ),
        Figure("Median scan", f"{busy_ms / quiet_ms:.2f}× ({busy_ms:.0f} ms against {quiet_ms:.0f} ms)"),
        Figure("Scans missed beside the clients", str(skipped), "0", skipped == 0),
        Figure(
            "Served meanwhile",
            f"{pages} live pages, {answers} trends of a year, {segments} raw segments, "
            f"{notifications / seconds:,.0f} notifications a second",
        ),
        Figure("Serving processes started again", str(restarts), "0", restarts == 0),
    ]
