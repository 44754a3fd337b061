"""`cellward demo`."""

import asyncio
from typing import Annotated

import typer

from cellward.commands.parts.options import (
    HttpPort,
    LogLevel,
    OpcuaPort,
    ScratchFolder,
    SunspecPort,
    Verbosity,
    positive,
)
from cellward.service.log import logging_at
from plant.config.string import MAX_CELLS

app = typer.Typer()


@app.command()
def demo(
    strings: Annotated[int, typer.Option(min=1, max=480, help="Strings; twelve make a bank.")] = 2,
    cells: Annotated[int, typer.Option(min=2, max=MAX_CELLS, help="Cells in each string.")] = 104,
    speed: Annotated[
        float, typer.Option(max=1000, callback=positive, help="Simulated seconds per second.")
    ] = 1.0,
    data: ScratchFolder = None,
    opcua_port: OpcuaPort = 4840,
    http_port: HttpPort = 8080,
    sunspec_port: SunspecPort = 5020,
    show: Annotated[bool, typer.Option(help="Inject a passing overvoltage in the first minute.")] = True,
    log_level: Verbosity = LogLevel.INFO,
) -> None:
    """Run the whole stack on simulated string controllers."""
    from cellward.service.demo import run_demo

    with logging_at(log_level):
        asyncio.run(run_demo(strings, cells, speed, data, (opcua_port, http_port, sunspec_port), show))
