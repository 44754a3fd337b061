"""`cellward replay`."""

import asyncio
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.commands.parts.log_options import LogFile, read_and_tell, with_log_options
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
from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian.logs import LogOptions

app = typer.Typer()


@app.command()
@with_log_options
def replay(
    log: LogFile,
    options: "LogOptions",
    speed: Annotated[
        float,
        typer.Option(callback=positive, help="Seconds of log per second. No row is skipped to keep up."),
    ] = 1.0,
    data: ScratchFolder = None,
    opcua_port: OpcuaPort = 4840,
    http_port: HttpPort = 8080,
    sunspec_port: SunspecPort = 5020,
    chemistry: Annotated[
        str | None,
        typer.Option(help="lfp, nmc, ultracap or a model file. Otherwise judged from the voltages."),
    ] = None,
    capacity_ah: Annotated[
        float | None,
        typer.Option(callback=positive, help="A cell's capacity. Otherwise judged from the log."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="A limit of the site file, as cell_low_v=3.2. May be repeated."
        ),
    ] = None,
    stay: Annotated[bool, typer.Option("--stay/--exit", help="Keep serving after the last row.")] = True,
    log_level: Verbosity = LogLevel.INFO,
) -> None:
    """Run the whole stack on a recorded pack log, served as string S01 over Modbus."""
    from cellward.service.recorded_pack import Pack
    from cellward.service.replay import run_replay

    pack = Pack(chemistry, capacity_ah, dict(map(_limit, limit or ())))
    samples = read_and_tell(log, options).samples
    with logging_at(log_level):
        asyncio.run(run_replay(log, samples, pack, speed, data, (opcua_port, http_port, sunspec_port), stay))


def _limit(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise InputError(f"--limit {text}: give a key and a number, as in cell_low_v=3.2.") from None
