"""The scan's beat, and the signals that end it."""

import asyncio
import signal
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from cellward.service.control import systemd
from plant import Plant
from plant.alarms import Kind
from plant.link.stalling import patience_s
from plant.link.stream import Stream
from plant.names import SITE

POLL_SHARE = 0.8
"""Devices that have not answered within this share of the period are stale for that scan."""
CLEAN_SCANS = 60
"""The overrun alarm clears after this many scans on time."""
BEAT_S = 0.5


def on_signals(*numbers: signal.Signals) -> asyncio.Event:
    """Set by any of them; by SIGINT and SIGTERM when none is named."""
    event = asyncio.Event()
    for number in numbers or (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event


async def rest(seconds: float, stop: asyncio.Event) -> None:
    """Sleeps until the time is up or `stop` is set. Other tasks get a turn in any case."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await stop.wait()


async def keep_beating(plant: Plant, stream: Stream) -> None:
    """Tells systemd and the replicas that all is well, for as long as scans come, however long each takes."""
    while True:
        stream.beat()
        if not plant.is_stalled:
            systemd.feed_watchdog()
        await asyncio.sleep(BEAT_S)


async def scan_until(
    stop: asyncio.Event, plant: Plant, poll: Callable[[float], Awaitable[None]], period_s: float
) -> None:
    """Scans on a fixed beat of wall time. A scan that would start over half a period late is skipped."""
    due_s, missed, clean = time.monotonic(), 0, CLEAN_SCANS
    plant.fresh_until_s = due_s + patience_s(period_s)
    while not stop.is_set():
        start_s = time.monotonic()
        await poll(max(due_s + POLL_SHARE * period_s - start_s, 0.25 * period_s))
        plant.fresh_until_s = time.monotonic() + patience_s(period_s)
        plant.scan((time.monotonic() - start_s) * 1000, missed)
        due_s += period_s
        await rest(due_s - time.monotonic(), stop)

        skipped = max(round((time.monotonic() - due_s) / period_s), 0)
        due_s, missed = due_s + skipped * period_s, missed + skipped
        clean = 0 if skipped else clean + 1
        if skipped or clean == CLEAN_SCANS:
            message = f"Scans are being missed: they do not fit in {period_s:g} s"
            plant.set_condition(Kind.SCAN_OVERRUN, SITE, message if skipped else None)
