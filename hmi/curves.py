"""Reduces any range of history to what a chart can draw, with its spikes kept and its gaps marked."""

import math
from dataclasses import dataclass

import numpy as np

from plant.columns import Floats
from plant.protocols import HistoryReader, Tag

DAY_S = 86_400
# From a minute on these are whole minutes or hours, so that the historian's rollups answer.
INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S)
GAP_STEPS = 2.5
"""Samples that are this many usual steps apart have a gap between them."""


@dataclass(frozen=True)
class Curve:
    """A NaN breaks the line. Raw samples have no `every_s`, and no extremes."""

    every_s: float | None
    time_s: Floats
    mean: Floats
    minimum: Floats
    maximum: Floats


def interval_s(span_s: float, points: int) -> float:
    """The shortest round interval that covers the span with this many points."""
    least_s = span_s / points
    return next((step for step in INTERVALS_S if step >= least_s), math.ceil(least_s / DAY_S) * DAY_S)


def curve(
    history: HistoryReader, tag: Tag, start_s: float, end_s: float, points: int, scan_s: float
) -> Curve:
    if end_s - start_s <= 2 * points * scan_s:
        raw = history.series(tag, start_s, end_s, 2 * points + 2)
        # With none, the raw samples may have expired; with too many, they were imported at a higher rate.
        if 0 < len(raw.time_s) < 2 * points + 2:
            time_s, mean = _break_at_gaps(raw.time_s, [raw.value], GAP_STEPS * _usual_step_s(raw.time_s))
            return Curve(None, time_s, mean, np.empty(0), np.empty(0))
    every_s = interval_s(end_s - start_s, points)
    found = history.buckets(tag, start_s // every_s * every_s, end_s, every_s)
    filled = found.count > 0
    time_s = found.time_s[filled]
    # Where samples are rarer than intervals, an empty interval is not yet a gap.
    is_dense = filled.any() and np.median(found.count[filled]) >= 2
    longest_s = 1.5 * every_s if is_dense else GAP_STEPS * _usual_step_s(time_s)
    columns = [found.mean[filled], found.minimum[filled], found.maximum[filled]]
    return Curve(every_s, *_break_at_gaps(time_s, columns, longest_s))


def _usual_step_s(time_s: Floats) -> float:
    return float(np.median(np.diff(time_s))) if len(time_s) > 1 else math.inf


def _break_at_gaps(time_s: Floats, columns: list[Floats], longest_s: float) -> list[Floats]:
    after = np.flatnonzero(np.diff(time_s) > longest_s) + 1
    middles_s = (time_s[after - 1] + time_s[after]) / 2
    return [np.insert(time_s, after, middles_s), *(np.insert(column, after, np.nan) for column in columns)]
