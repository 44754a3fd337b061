"""The operators' display at site size

A process runs the plant (240 strings of 416 cells, fed simulated readings once a second, without Modbus), the
historian and the HMI. Headless Chromium opens the overview with an empty cache, and then ten pages at
1920×1080, each in a profile of its own. Scans are timed without and with those pages, in the same run; the
browser then runs at low priority, since it would be on other computers. The rate is of WebSocket and HTTP
payload. To time the stale warning the process is frozen, which is how a pulled cable looks to a page.
"""

import shutil
import statistics
import tempfile
import time
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, sync_playwright

import hmi
from benchmarks.figures import Figure, Unavailable
from benchmarks.processes import demote, spawned
from benchmarks.sites import CELLS, site_of, string_tables
from historian import Reader, Recorder
from historian.maintenance.diagnostician import Diagnostician
from plant import Accounts, Plant
from plant.clock import SystemClock
from plant.field import Contactors, LinkHealth, Reading
from plant.support.threads import in_thread

VIEWS = (
    "",
    "",
    "banks/B1",
    "strings/S01",
    "strings/S02?show=soc",
    "strings/S03/cells/17",
    "strings/S04/balancing",
    "balancing",
    "alarms",
    "communications",
)


def run_plant(pipe: Connection, strings: int, data: Path) -> None:
    """Sends the port, and then the duration of every scan."""
    site = site_of(string_tables(strings, control=False), data, hmi={"port": 0, "allow_anonymous": True})
    plant = Plant(site, SystemClock())
    dice = np.random.default_rng(1)
    with (
        Recorder(plant),
        in_thread(hmi.serve(plant, Accounts(data), Reader(data), Diagnostician(plant))) as port,
    ):
        pipe.send(port)
        while True:
            volts = dice.normal(3.3, 0.003, (strings, CELLS)).round(3)
            volts[2, 16] = 3.62
            start_s = time.perf_counter()
            for name, cells in zip(plant.site.by_name, volts, strict=True):
                reading = Reading(cells.sum(), 50.0, cells, np.full(52, 25.0), contactors=Contactors.MAIN)
                plant.accept(name, reading, LinkHealth(requests=plant.snapshot.scan, latency_ms=cells[0]))
            plant.scan()
            pipe.send(took_s := time.perf_counter() - start_s)
            time.sleep(max(1 - took_s, 0))


def watch(pipe: Connection, server: psutil.Process, page: Page, seconds: float) -> tuple[list[float], float]:
    """The duration of each scan, and the share of a core that the process took."""
    while pipe.poll():
        pipe.recv()
    server.cpu_percent()
    page.wait_for_timeout(1000 * seconds)
    return [pipe.recv() for _ in iter(pipe.poll, False)], server.cpu_percent()


def open_counted(browser: Browser, url: str, received: Counter[Page]) -> Page:
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.set_default_timeout(120_000)
    page.on("websocket", lambda ws: ws.on("framereceived", lambda data: received.update({page: len(data)})))
    page.on("response", lambda reply: received.update({page: int(reply.headers.get("content-length", 0))}))
    page.goto(url)
    page.wait_for_selector("main h1", state="attached")
    page.wait_for_function("() => !document.querySelector('trend-chart > div:empty')")
    return page


def seconds_until(page: Page, selector: str) -> float:
    start_s = time.perf_counter()
    page.wait_for_function("selector => document.querySelector(selector)", arg=selector, polling=20)
    return time.perf_counter() - start_s


def measure(browser: Browser, pipe: Connection, server: psutil.Process, seconds: float) -> list[Figure]:
    url = f"http://127.0.0.1:{pipe.recv()}/"
    first = browser.new_page(viewport={"width": 1920, "height": 1080})
    first.wait_for_timeout(3000)
    alone, alone_pct = watch(pipe, server, first, seconds)
    first.goto(url, wait_until="commit")
    first.wait_for_selector(".tile")
    usable_s = (
        first.evaluate("() => new Promise(done => requestAnimationFrame(() => done(performance.now())))")
        / 1000
    )
    server.suspend()
    stale_s = seconds_until(first, ".is-stale")
    server.resume()
    back_s = seconds_until(first, ".process:not(.is-stale)")
    first.close()

    received: Counter[Page] = Counter()
    pages = [open_counted(browser, f"{url}#/{view}", received) for view in VIEWS]
    for process in psutil.Process().children():
        if process != server:
            demote(process)
    received.clear()
    watched, watched_pct = watch(pipe, server, pages[0], seconds)
    most_kb_s = max(received.values()) / seconds / 1000
    ratio = statistics.median(watched) / statistics.median(alone)

    medians = f"{1000 * statistics.median(watched):.0f} ms against {1000 * statistics.median(alone):.0f} ms"
    return [
        Figure("Overview drawn, from an empty cache", f"{usable_s:.2f} s", "≤ 2 s", usable_s <= 2),
        Figure("Received by the busiest page", f"{most_kb_s:.0f} kB/s", "< 100 kB/s", most_kb_s < 100),
        Figure(
            "Median scan with ten pages, against none", f"{ratio:.2f}× ({medians})", "≤ 1.2×", ratio <= 1.2
        ),
        Figure(
            "Share of a core with ten pages, against none", f"{watched_pct:.0f}% against {alone_pct:.0f}%"
        ),
        Figure(
            "Longest scan with ten pages",
            f"{1000 * max(watched):.0f} ms",
            "within the 1 s period",
            max(watched) < 1,
        ),
        Figure("Page marked stale after the server falls silent", f"{stale_s:.1f} s", "≤ 3 s", stale_s <= 3),
        Figure("Page live again after it returns", f"{back_s:.1f} s"),
    ]


def run(strings: int = 240, seconds: float = 20.0) -> list[Figure]:
    if (chromium := shutil.which("chromium")) is None:
        raise Unavailable("chromium is not on PATH")
    with (
        tempfile.TemporaryDirectory() as data,
        spawned(run_plant, strings, Path(data)) as (pipe, server),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        return measure(browser, pipe, server, seconds)
