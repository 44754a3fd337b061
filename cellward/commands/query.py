"""`cellward query`: stored rows by cell, range and resolution."""

import re
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from cellward.commands.parts.options import DataFolder
from cellward.commands.parts.results import Format, Output, Zone, progress_bar, write_results
from plant.support.errors import InputError

app = typer.Typer()


@app.command()
def query(
    data: DataFolder,
    string: Annotated[str | None, typer.Option(help="The string's name.")] = None,
    cell: Annotated[
        list[str] | None, typer.Option(help="Cells, as 17 or 1-16,33. May be repeated. Otherwise all.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help="As 2026-03-01, '2026-03-01 14:30 Europe/Berlin' or -7d.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", help="The end, which is not included.")] = None,
    every: Annotated[
        str | None, typer.Option(help="Mean, minimum and maximum for each interval, as 10s, 1min or 1d.")
    ] = None,
    show: Annotated[
        Literal["cells", "signals", "alarms", "commands", "audit"],
        typer.Option(help="The cells, the string's own signals, or a journal."),
    ] = "cells",
    zone: Zone = "UTC",
    form: Format = None,
    output: Output = None,
) -> None:
    """Print or export history, also while the service runs. Without a range, all of it."""
    from historian.store.queries.source import Source

    is_series = show in ("cells", "signals")
    given = {"--cell": cell and show != "cells", "--every": every and not is_series}
    given["--string"] = string and show in ("commands", "audit")
    if unfit := [option for option, is_unfit in given.items() if is_unfit]:
        raise InputError(f"{unfit[0]} does not go with --show {show}. Leave it out.")
    with progress_bar(output) as progress:
        source = Source(data, zone, progress)
        if not is_series:
            is_alarms = show == "alarms"
            tables = (
                source.alarms(string, start, end) if is_alarms else source.audit(start, end, show != "audit")
            )
        elif string is None:
            raise InputError(f"Give --string. {data} has: {', '.join(source.reader.strings()) or 'none'}.")
        elif show == "signals":
            tables = source.signals(string, start, end, every)
        else:
            tables = source.cells(string, _numbers(cell) if cell else None, start, end, every)
        rows = write_results(tables, form, output)
    if not rows and is_series and string and (span := source.reader.span(string)):
        first, last = (f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}" for time_s in span)
        print(
            f"No rows. {string} has history from {first} to {last} UTC. "
            "Where the scans have expired, --every 1min or --every 1h still answers.",
            file=sys.stderr,
        )


def _numbers(options: list[str]) -> Iterator[int]:
    for item in ",".join(options).split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", item)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"--cell: {item!r} is not a cell's number or a range. Write it as 17 or 1-16.")
        yield from range(int(match[1]), int(match[2] or match[1]) + 1)
