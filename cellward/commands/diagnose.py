"""`cellward diagnose`: the cells that are going bad, worst first."""

import json
import sys
import textwrap
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Annotated

import typer

from cellward.commands.parts.options import DataFolder
from cellward.commands.parts.period import From, Strings, To, chosen_strings, chosen_times
from plant.protocols import Finding
from plant.support.errors import InputError

app = typer.Typer()


@app.command()
def diagnose(
    data: DataFolder,
    strings: Strings = None,
    start: From = None,
    end: To = None,
    chemistry: Annotated[
        str | None, typer.Option(help="lfp, nmc, ultracap or a model file. Otherwise it goes by the voltage.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Rank the cells that stand out from their string, each with its evidence and what to do."""
    from historian import Reader
    from historian.maintenance import diagnosis

    reader, times = Reader(data), chosen_times(start, end)
    findings: list[Finding] = []
    judged, unjudged = [], []
    for string in chosen_strings(reader, strings):
        window = diagnosis.read_window(reader, string, *times)
        if window is None or not diagnosis.has_enough(window):
            unjudged.append(string)
            continue
        findings += diagnosis.diagnose(replace(window, chemistry=chemistry))
        first, last = (_written(time_s) for time_s in window.samples.time_s[[0, -1]])
        cells = window.samples.cell_voltages_v.shape[1]
        judged.append({"string": string, "cells": cells, "from": first, "to": last})
        print(f"{string}: {cells} cells, from {first} to {last}.", file=sys.stderr)
    if unjudged:
        complaint = (
            f"{data}: too little to judge in {', '.join(unjudged)}: it takes {diagnosis.MIN_CELLS} cells "
            f"and {diagnosis.MIN_ROWS} samples. Check --from and --to."
        )
        if not judged:
            raise InputError(complaint)
        print(complaint, file=sys.stderr)
    findings = diagnosis.rank(findings)
    if as_json:
        listed = [asdict(finding) | {"since": _written(finding.since_s)} for finding in findings]
        print(json.dumps({"findings": listed, "strings": judged, "not_judged": unjudged}, indent=2))
        return
    _tell(findings)


def _tell(findings: list[Finding]) -> None:
    from historian.maintenance.diagnosis import TITLES, abridged

    told, others = abridged(findings)
    for place, finding in enumerate(told, 1):
        print(
            f"{place}. {finding.string} cell {finding.cell}: {TITLES[finding.kind]}, "
            f"since {_written(finding.since_s)[:10]} (score {finding.score:.1f})"
        )
        for text in (finding.evidence, finding.action):
            plain = "".join(letter if letter.isprintable() else "?" for letter in text)
            print(textwrap.fill(plain, 100, initial_indent="   ", subsequent_indent="   "))
    if others:
        print(textwrap.fill(others, 100))
    if not findings:
        print("No cell stands out from its string.")


def _written(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
