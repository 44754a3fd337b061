"""A pack's log, from the file to samples."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from historian.logs.options import LogOptions
from historian.logs.quantities import Quantities
from historian.logs.rows import arrange, select
from historian.logs.table import read_table
from historian.logs.timeline import find_timeline
from historian.logs.wording import counted, written
from historian.samples import Samples


@dataclass(frozen=True)
class PackLog:
    samples: Samples
    decisions: tuple[str, ...]
    """What was found, assumed and left out, a sentence or two each, for the user to check."""
    cell_columns: tuple[str, ...]
    """The heading in the log of each cell's voltage."""


def read_log(path: Path, options: LogOptions | None = None) -> PackLog:
    """Raises `InputError`, with the place and the mend, for what it cannot read or would have to guess."""
    options = options or LogOptions()
    table = select(read_table(path, options), options.where)
    timeline = find_timeline(table)
    say = [*table.decisions, timeline.decision]
    table, time_s = arrange(table, timeline.time_s, options, say)
    quantities = Quantities(table, options, say)
    cell_voltages_v, cell_columns = quantities.cells()
    with np.errstate(invalid="ignore"):
        cell_v = np.nansum(cell_voltages_v, axis=1) / np.isfinite(cell_voltages_v).sum(axis=1)
    samples = Samples(
        time_s=time_s,
        cell_voltages_v=cell_voltages_v,
        temperatures_c=quantities.temperatures(),
        current_a=quantities.current(cell_v),
        voltage_v=quantities.voltage(cell_voltages_v, cell_v),
        soc_pct=quantities.soc(),
    )
    say.append(f"{counted(len(time_s), 'row')}, from {written(time_s[0])} to {written(time_s[-1])}.")
    return PackLog(samples, tuple(say), cell_columns)
