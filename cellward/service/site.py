"""Runs a site file, and reloads it on SIGHUP."""

import asyncio
import logging
import signal
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from cellward.service import systemd
from cellward.service.claims import check_ports, hold_folder
from cellward.service.scanning import on_signals, scan_until
from cellward.service.stack import assemble
from cellward.site_file import read_site
from modbus_bridge import Bridge
from plant import InputError, Plant, Site
from plant.alarms import Kind
from plant.clock import Clock
from plant.names import SITE

log = logging.getLogger(__name__)

_TUNING: dict[str, Any] = {"alarms": True, "strings": {"__all__": {"limits", "control"}}}
"""What a reload changes between two scans. For anything else the servers start again, on the saved state."""


async def run_site(path: Path, clock: Clock) -> None:
    stop, hang_up = on_signals(), on_signals(signal.SIGHUP)
    site = read_site(path)
    check_ports(site, path)
    previous: Site | None = None
    refusal: str | None = None
    with hold_folder(site.site.data):
        while not stop.is_set():
            async with AsyncExitStack() as parts:
                try:
                    check_ports(site, path)
                    stack = parts.enter_context(assemble(site, clock, keep_state=True))
                    bridge = await parts.enter_async_context(Bridge(site, stack.plant))
                except InputError as error:
                    if previous is None:
                        raise
                    site, previous, refusal = previous, None, str(error)
                    continue
                if previous or refusal:
                    _record_reload(stack.plant, path, refusal)
                stack.announce()
                systemd.notify("READY=1")
                follower = asyncio.create_task(_follow(path, stack.plant, hang_up))
                await _scan(stack.plant, bridge, stop, follower)
                if not stop.is_set():
                    site, previous, refusal = follower.result(), stack.plant.site, None
    systemd.notify("STOPPING=1")


async def _scan(plant: Plant, bridge: Bridge, stop: asyncio.Event, follower: asyncio.Task[Site]) -> None:
    """Until the service stops, or the follower has a site that needs a restart."""
    end = asyncio.Event()
    enders = (asyncio.create_task(stop.wait()), follower)
    for task in enders:
        task.add_done_callback(lambda _: end.set())
    try:
        await scan_until(end, plant, bridge.poll, plant.site.site.scan_s)
    finally:
        for task in enders:
            task.cancel()


async def _follow(path: Path, plant: Plant, hang_up: asyncio.Event) -> Site:
    """Takes up each reload that it can, and returns the first that needs a restart."""
    while True:
        await hang_up.wait()
        hang_up.clear()
        try:
            site = await asyncio.to_thread(read_site, path)
            if site.site.data != plant.site.site.data:
                raise InputError(f"{path}: site: `data` cannot change in a reload. Restart Cellward instead.")
        except InputError as error:
            _record_reload(plant, path, str(error))
            continue
        if site.model_dump(exclude=_TUNING) != plant.site.model_dump(exclude=_TUNING):
            return site
        plant.retune(site)
        _record_reload(plant, path, None)


def _record_reload(plant: Plant, path: Path, refusal: str | None) -> None:
    if refusal:
        log.error("The old configuration stays in force: %s", refusal)
    plant.set_condition(Kind.CONFIGURATION, SITE, refusal)
    plant.audit("system", "system", "Reload", str(path), refusal is None, refusal or "")
