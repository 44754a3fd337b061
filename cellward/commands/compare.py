"""`cellward compare`"""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.commands.parts.log_options import with_duty_options
from cellward.commands.parts.options import positive
from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian.logs import LogOptions

app = typer.Typer()


@app.command()
@with_duty_options
def compare(
    options: "LogOptions",
    duty: Annotated[
        str,
        typer.Option(help="`solar`, `frequency`, or a CSV file with a time and a current or power column."),
    ] = "solar",
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=AMPS]", help="A method to try, with its current. Repeat it; all by default."
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(help="A policy to try. Repeat it; all by default. `ideal` is told the true charges."),
    ] = None,
    cells: Annotated[int | None, typer.Option(help="Cells in series.", show_default="104")] = None,
    chemistry: Annotated[
        str | None, typer.Option(help="`lfp`, `nmc`, `ultracap` or a model file.", show_default="lfp")
    ] = None,
    capacity_ah: Annotated[float | None, typer.Option(help="Of one cell.", show_default="280")] = None,
    site: Annotated[Path | None, typer.Option(help="Take the string from this site file.")] = None,
    string: Annotated[
        str | None, typer.Option(help="Which of the site's strings.", show_default="the first")
    ] = None,
    soc_spread_pct: Annotated[
        float, typer.Option(min=0, max=20, help="Standard deviation of the cells' SoC at the start.")
    ] = 2.0,
    start_soc_pct: Annotated[
        float | None, typer.Option(min=0, max=100, help="Mean SoC at the start.", show_default="by the duty")
    ] = None,
    days: Annotated[float, typer.Option(max=3650, callback=positive, help="How long to simulate.")] = 30,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many random strings to average over.")] = 1,
    out: Annotated[Path, typer.Option(help="The HTML page of plots to write.")] = Path("compare.html"),
    as_json: Annotated[bool, typer.Option("--json", help="Print the table as JSON.")] = False,
) -> None:
    """Simulate one string and duty under each balancing method and policy."""
    from rich.console import Console
    from rich.progress import Progress

    from cellward.commands.parts import comparison
    from cellward.commands.parts.comparison.page import page
    from plant.support.files import write_atomically

    given = {"cells": cells, "chemistry": chemistry, "capacity_ah": capacity_ah}
    base = comparison.choose_string(site, string, {k: v for k, v in given.items() if v is not None})
    candidates = comparison.choose_candidates(base, method or [], policy or [])
    asked = comparison.choose_duty(duty, base, options)
    if start_soc_pct is not None:
        asked = replace(asked, start_soc=start_soc_pct / 100)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out}: give the name of an .html file in a folder that exists.")
    scenarios = [comparison.Scenario(asked, days, soc_spread_pct / 100, seed) for seed in range(seeds)]

    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("Simulating", total=len(candidates) * seeds * scenarios[0].hours)
        outcomes = comparison.compare(candidates, scenarios, lambda: progress.advance(task))

    findings, notes = comparison.findings(outcomes, scenarios[0]), comparison.describe(candidates, scenarios)
    if as_json:
        print(
            json.dumps(
                {"results": [o.row() for o in outcomes], "findings": findings, "notes": notes}, indent=2
            )
        )
    else:
        _print_table(comparison.HEADINGS, [outcome.texts(days) for outcome in outcomes])
        print("", *findings, "", *notes, sep="\n")
    try:
        write_atomically(out, page(outcomes, days, findings, notes).encode())
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}. Choose another place.") from None
    typer.echo(f"Plots: {out}", err=True)


def _print_table(headings: tuple[str, ...], rows: list[list[str]]) -> None:
    """The first two columns are text, the rest numbers."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        texts = [
            t.ljust(w) if i < 2 else t.rjust(w) for i, (t, w) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(texts))
