"""What one diagnosis looks at, and the statistics that its parts share."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from historian.samples import Samples
from plant.columns import Floats

DAY_S = 86_400.0
MIN_CELLS = 3
"""With fewer there is no telling which cell is the odd one."""


@dataclass(frozen=True)
class Window:
    string: str
    samples: Samples
    chemistry: str | None = None
    """A built-in model or a model file. None goes by the cells' voltage."""
    moved: Floats | None = None
    """Rows by cells: what balancing has taken out so far, as a share of a cell's capacity."""
    origins: tuple[str, ...] = ()
    """For an imported string, where in the log each cell's voltage stood."""

    @property
    def end_s(self) -> float:
        """Of the last row, which is a mean that starts at its time."""
        time_s = self.samples.time_s
        return float(time_s[-1] + (np.diff(time_s).min() if len(time_s) > 1 else 1.0))


def row_medians(values: Floats) -> Floats:
    """NaN for a row without readings. Unlike `nanmedian`, it is quick and does not warn."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    middle: Floats = (ordered[rows, np.maximum(count - 1, 0) // 2] + ordered[rows, count // 2]) / 2
    return middle


def column_medians(values: Floats) -> Floats:
    return row_medians(values.T)


def spread(values: Floats) -> Floats:
    """Each row's standard deviation, as its middle half shows it, so that outliers do not count."""
    return 1.4826 * row_medians(np.abs(values - row_medians(values)[:, None]))


def epochs(rows: int, most: int = 24) -> list[slice]:
    """Equal runs of rows. An onset is dated to the start of one."""
    edges = np.linspace(0, rows, max(min(most, rows // 8), 1) + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(edges)]
