"""`init`, `check`, `run` and `simulate`."""

import asyncio
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from cellward.commands.parts.options import LogLevel, SiteFile, Verbosity
from cellward.service.log import logging_at
from plant.clock import SystemClock
from plant.support.errors import InputError
from plant.support.memory import share_one_heap

app = typer.Typer()


@app.command()
def init(site: SiteFile = Path("site.toml")) -> None:
    """Write a commented site file to start from."""
    try:
        with site.open("xb") as file:
            file.write((files(__package__) / "site_template.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{site} exists already. Name another file, or remove it.") from None
    except OSError as error:
        raise InputError(f"{site}: {error.strerror}. Choose a folder that you can write.") from None
    print(f"Wrote {site}. Edit it, then: cellward check {site}")


@app.command()
def check(site: SiteFile) -> None:
    """Validate a site file, with its profiles and cell models. It contacts no device."""
    from cellward.service.site_file import read_site

    checked = read_site(site).site
    print(f"{site} is valid: {checked.site.name}")
    for bank, strings in checked.banks.items():
        for s in strings:
            cells = f"{s.cells} cells of {s.capacity_ah:g} Ah, {s.chemistry}"
            print(
                f"  {bank} {s.name}: {s.profile}, {cells}, {'controlled' if s.control else 'observed only'}"
            )


@app.command()
def run(site: SiteFile, log_level: Verbosity = LogLevel.INFO) -> None:
    """Run a site. SIGHUP reloads the site file."""
    from cellward.service.site import run_site

    share_one_heap()
    with logging_at(log_level):
        asyncio.run(run_site(site, SystemClock()))


@app.command()
def simulate(
    site: SiteFile,
    seed: Annotated[int, typer.Option(min=0, max=2**32, help="Chooses the cells' spread and noise.")] = 1,
    log_level: Verbosity = LogLevel.INFO,
) -> None:
    """Serve a site file's strings as simulated controllers."""
    from cellward.service.simulation import run_simulation

    with logging_at(log_level):
        asyncio.run(run_simulation(site, seed))
