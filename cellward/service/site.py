"""Runs a site file, and reloads it on SIGHUP."""

import asyncio
import logging
import signal
from contextlib import AsyncExitStack
from pathlib import Path

from cellward.service.control import systemd
from cellward.service.control.claims import check_ports, hold_folder
from cellward.service.control.scanning import on_signals, scan_until
from cellward.service.control.serving_side import ServingSide
from cellward.service.control.stack import Stack, assemble
from cellward.service.log import say_ready
from cellward.service.site_file import CheckedSite, read_site
from modbus_bridge import Bridge
from plant import InputError, Plant
from plant.alarms import Kind
from plant.clock import Clock
from plant.names import SITE

log = logging.getLogger(__name__)


async def run_site(path: Path, clock: Clock) -> None:
    """A reload that is more than tuning starts everything again, on the saved state."""
    stop, hang_up = on_signals(), on_signals(signal.SIGHUP)
    checked = read_site(path)
    check_ports(checked.site, path)
    previous: CheckedSite | None = None
    refusal: str | None = None
    carried: dict[str, bytes] = {}
    with hold_folder(checked.site.site.data):
        async with ServingSide(stop) as serving:
            while not stop.is_set():
                async with AsyncExitStack() as parts:
                    try:
                        stack = await parts.enter_async_context(
                            assemble(
                                checked.site,
                                clock,
                                serving,
                                keep_state=True,
                                carried=carried,
                                profiles=checked.profiles,
                            )
                        )
                    except InputError as error:
                        if previous is None:
                            raise
                        checked, previous, refusal = previous, None, str(error)
                        continue
                    if previous or refusal:
                        _record_reload(stack.plant, path, refusal)
                    parts.callback(asyncio.create_task(_announce(stack)).cancel)
                    follower = asyncio.create_task(_follow(path, checked, stack.plant, hang_up))
                    await _scan(stack.plant, stack.bridge, stop, follower)
                    if stop.is_set():
                        systemd.notify("STOPPING=1")
                    else:
                        (previous, checked), refusal = follower.result(), None


async def _announce(stack: Stack) -> None:
    urls = await stack.urls()
    systemd.ready()
    say_ready(urls)


async def _scan(plant: Plant, bridge: Bridge, stop: asyncio.Event, follower: asyncio.Task[object]) -> None:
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


async def _follow(
    path: Path, in_force: CheckedSite, plant: Plant, hang_up: asyncio.Event
) -> tuple[CheckedSite, CheckedSite]:
    """Takes up each reload that it can. Returns the file in force, and the first that needs a restart."""
    while True:
        await hang_up.wait()
        hang_up.clear()
        try:
            checked = await asyncio.to_thread(_read_again, path, in_force)
        except InputError as error:
            _record_reload(plant, path, str(error))
            continue
        if not checked.differs_only_in_tuning(in_force):
            return in_force, checked
        in_force = checked
        plant.retune(checked.site)
        _record_reload(plant, path, None)


def _read_again(path: Path, in_force: CheckedSite) -> CheckedSite:
    """It refuses all that it can foresee, while nothing has been stopped."""
    checked = read_site(path)
    if checked.site.site.data != in_force.site.site.data:
        raise InputError(f"{path}: site: `data` cannot change in a reload. Restart Cellward instead.")
    if not checked.differs_only_in_tuning(in_force):
        check_ports(checked.site, path, in_force.site)
        if checked.site.hmi:
            checked.site.hmi.tls()
    return checked


def _record_reload(plant: Plant, path: Path, refusal: str | None) -> None:
    if refusal:
        log.error("The old configuration stays in force: %s", refusal)
    plant.set_condition(Kind.CONFIGURATION, SITE, refusal)
    plant.audit("system", "system", "Reload", str(path), refusal is None, refusal or "")
