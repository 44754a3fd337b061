"""`cellward simulate`: a site file's strings, as controllers."""

from pathlib import Path

from cellward.service.control.scanning import on_signals
from cellward.service.log import say_ready
from cellward.service.site_file import read_site
from plant.clock import SystemClock
from simulator import SimulatedSite


async def run_simulation(path: Path, seed: int) -> None:
    stop, site = on_signals(), read_site(path).site
    async with SimulatedSite(site, seed).running(SystemClock(), min(site.site.scan_s, 1.0)) as ports:
        say_ready(ports)
        await stop.wait()
