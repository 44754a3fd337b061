"""A cycler's file as a run."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellward.api.fitting.run import Run
from historian.logs import LogOptions, Quantities, find_timeline, read_table, select
from historian.logs.wording import counted


def read_run(path: Path, options: LogOptions) -> tuple[Run, list[str]]:
    """The run, and what was decided in reading it. The current keeps the file's sign."""
    table = select(read_table(path, options), options.where)
    timeline = find_timeline(table, may_restart=True)
    # A fit needs no date, so the advice to give one is left off.
    say = [*table.decisions, timeline.decision.partition(" The log names no date")[0]]
    quantities = Quantities(table, replace(options, current_positive="discharge"), say)
    cells_v, _ = quantities.cells()
    if cells_v.shape[1] > 1:
        raise table.error(f"holds {cells_v.shape[1]} cells. Choose one with --cell-columns.")
    # Fitting finds the sign for itself, so what the reader has to say of it would mislead.
    current_a = replace(quantities, say=[]).current(cells_v[:, 0])
    if np.isnan(current_a).all():
        raise table.error(f"has no current among {table.listing()}. Name it with --current-column.")
    sensors_c = quantities.temperatures()
    temperature_c = sensors_c[:, 0] if sensors_c.size else np.full(len(table), np.nan)

    rows = np.flatnonzero(np.isfinite(timeline.time_s + current_a + cells_v[:, 0]))
    if len(rows) < len(table):
        say.append(
            f"Left out for lack of a time, current or voltage: {counted(len(table) - len(rows), 'row')}."
        )
    if np.sign(np.diff(timeline.time_s[rows])).sum() < 0:
        rows = rows[::-1]
        say.append("The newest row comes first.")
    run = Run(str(path), timeline.time_s[rows], current_a[rows], cells_v[rows, 0], temperature_c[rows])
    if run.restarts:
        say.append(f"The clock restarts at line {table.lines[rows[run.restarts[0]]]}.")
    return run, say
