"""Reads a window out of the history, in pieces and at a resolution that bound its size."""

import math
from dataclasses import fields

import numpy as np

from historian.maintenance.diagnosis.origins import load_origins
from historian.maintenance.diagnosis.window import DAY_S, Window
from historian.samples import Samples
from historian.store.reader import Reader
from plant.columns import Floats
from plant.protocols import Tag

USUAL_DAYS = 180
MOST_VALUES = 1_000_000
_HOUR_S = 3600
_ENOUGH_ROWS = 500
_PIECE_S = 10 * DAY_S


def read_window(
    reader: Reader, string: str, start_s: float | None = None, end_s: float | None = None
) -> Window | None:
    """By default the last `USUAL_DAYS` that are stored. None if no cell has a reading in the range."""
    if (span := reader.span(string)) is None:
        return None
    end_s = span[1] + 1 if end_s is None else min(end_s, span[1] + 1)
    start_s = max(end_s - USUAL_DAYS * DAY_S if start_s is None else start_s, span[0])
    stride = math.ceil((end_s - start_s) / _HOUR_S * reader.cell_count(string) / MOST_VALUES)
    while math.gcd(stride := max(stride, 1), 24) > 1:  # so that every hour of the day has its turn
        stride += 1
    found = _read(reader, string, start_s, end_s, _HOUR_S, stride)
    every_s = _HOUR_S * stride
    for finer_s in (900, 300, 60, 15, 5, 1):
        if found is None or stride > 1 or len(found[0].time_s) >= _ENOUGH_ROWS:
            break
        first_s, last_s = found[0].time_s[[0, -1]]
        finer = _read(
            reader, string, max(start_s, first_s - every_s), min(end_s, last_s + every_s), finer_s, 1
        )
        if finer is None or len(finer[0].time_s) < len(found[0].time_s):  # the finer tier has expired
            break
        found, every_s = finer, finer_s
    if found is None:
        return None
    samples, moved_ah = found
    moved = _shares(moved_ah, _capacity_ah(reader, string, float(samples.time_s[-1])))
    return Window(string, samples, moved=moved, origins=load_origins(reader.folder.parent, string))


def _read(
    reader: Reader, string: str, start_s: float, end_s: float, every_s: int, stride: int
) -> tuple[Samples, Floats] | None:
    """The rows with readings, and the balancer's count for them."""
    pieces = []
    for piece_s in np.arange(start_s // _PIECE_S * _PIECE_S, end_s, _PIECE_S):
        times = max(float(piece_s), start_s), min(float(piece_s) + _PIECE_S, end_s)
        samples = reader.samples(string, *times, every_s)
        kept = np.isfinite(samples.cell_voltages_v).any(axis=1) & (samples.time_s // every_s % stride == 0)
        if kept.any():
            counted_s, moved_ah = reader.cell_signal(string, "moved_ah", *times, every_s)
            rows = np.searchsorted(counted_s[:-1], samples.time_s[kept])  # the service may have added some
            pieces.append(
                [*(getattr(samples, field.name)[kept] for field in fields(Samples)), moved_ah[rows]]
            )
    if not pieces:
        return None
    *columns, moved_ah = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    return Samples(*columns), moved_ah


def _capacity_ah(reader: Reader, string: str, last_s: float) -> float:
    """NaN for an imported string."""
    start_s = last_s // _HOUR_S * _HOUR_S - DAY_S
    usable_ah = reader.buckets(Tag(string, "usable_ah"), start_s, last_s + _HOUR_S, _HOUR_S).mean
    return float(np.fmax.reduce(usable_ah))


def _shares(moved_ah: Floats, capacity_ah: float) -> Floats | None:
    """Counted from the window's start, and on through a reset of the balancer's count."""
    if not capacity_ah > 0 or not np.nan_to_num(moved_ah).any():
        return None
    steps_ah = np.nan_to_num(np.diff(moved_ah, axis=0, prepend=moved_ah[:1]), copy=False)
    total_ah = np.nansum(np.abs(moved_ah), axis=1)
    steps_ah[1:][total_ah[1:] < 0.98 * total_ah[:-1] - 0.001 * capacity_ah * moved_ah.shape[1]] = 0
    return np.cumsum(steps_ah, axis=0) / capacity_ah
