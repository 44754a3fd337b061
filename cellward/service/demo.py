"""`cellward demo`: the whole stack on modelled strings, with a short show for newcomers."""

import asyncio
import logging
import sys
from functools import partial
from pathlib import Path

from cellward.service.control.claims import check_ports, hold_folder
from cellward.service.control.scanning import on_signals, scan_until
from cellward.service.control.serving_side import ServingSide
from cellward.service.control.stack import Stack, assemble
from cellward.service.local import local_site, scratch_folder, served_at, welcome
from plant import Plant, Site, Snapshot
from plant.clock import ScaledClock
from plant.protocols import Observer
from plant.support.threads import in_thread
from simulator import Fault, SimulatedSite

log = logging.getLogger(__name__)

STRINGS_PER_BANK = 12
CAPACITY_AH = 20.0
"""Small cells, so that a bleed of 100 mA shows within minutes."""
MAX_SCANS_PER_S = 10.0
SHOW_FROM_S, SHOW_FOR_S = 15.0, 15.0


def demo_site(strings: int, cells: int, speed: float, data: Path, ports: tuple[int, int, int]) -> Site:
    common = {"cells": cells, "chemistry": "lfp", "capacity_ah": CAPACITY_AH, "control": True}
    tables = [
        {"name": f"S{n + 1:02d}", "bank": f"B{n // STRINGS_PER_BANK + 1}"} | common for n in range(strings)
    ]
    return local_site("demo", "Demo (simulated)", data, max(1.0, speed / MAX_SCANS_PER_S), ports, tables)


async def run_demo(
    strings: int, cells: int, speed: float, data: Path | None, ports: tuple[int, int, int], show: bool
) -> None:
    stop = on_signals()
    with scratch_folder(data) as folder:
        site = demo_site(strings, cells, speed, folder, ports)
        check_ports(site, None)
        clock, period_s = ScaledClock(speed), site.site.scan_s / speed
        simulated = SimulatedSite(site)
        with hold_folder(folder), in_thread(simulated.running(clock, period_s), "simulator") as string_ports:
            async with (
                ServingSide(stop, simulated) as serving,
                assemble(served_at(site, string_ports), clock, serving, keep_state=False) as stack,
            ):
                plant = stack.plant
                for bank, inverter in simulated.inverters.items():
                    inverter.limits = partial(_limits_of, plant, bank)
                plant.subscribe(_Narrator())
                opening = asyncio.create_task(
                    _open_the_show(stack, simulated, min(17, cells) if show else None)
                )
                try:
                    await scan_until(stop, plant, stack.bridge.poll, period_s)
                finally:
                    opening.cancel()


def _limits_of(plant: Plant, bank: str) -> tuple[float, float]:
    state = plant.snapshot.banks[bank]
    return state.charge_limit_a, state.discharge_limit_a


async def _open_the_show(stack: Stack, simulated: SimulatedSite, cell: int | None) -> None:
    await welcome(stack)
    if cell is None:
        return
    print(
        f"In {SHOW_FROM_S:g} s the simulator holds S01's cell {cell} at an overvoltage, "
        f"for {SHOW_FOR_S:g} s. Ctrl+C stops the demo.",
        file=sys.stderr,
    )
    loop = asyncio.get_running_loop()
    loop.call_later(SHOW_FROM_S, simulated.inject, "S01", Fault.OVERVOLTAGE, cell)
    loop.call_later(SHOW_FROM_S + SHOW_FOR_S, simulated.clear, "S01", (Fault.OVERVOLTAGE, cell))


class _Narrator(Observer):
    """Says once that balancing has begun. Alarms are in the log anyway."""

    _told = False

    def on_snapshot(self, snapshot: Snapshot) -> None:
        cells = sum(string.cells_balancing for string in snapshot.strings.values())
        if cells and not self._told:
            self._told = True
            log.info("balancing: %d cells are being bled", cells)
