"""From snapshots to frames."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from historian.store import frames
from historian.store.columns import (
    CELL_COLUMNS,
    DAY_MS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    STRING_COLUMNS,
    Tier,
)
from plant.signals import Quality
from plant.snapshot import StringState

_SAMPLES_AT_ONCE = 1 << 16
_string_values = attrgetter(*STORED_STRING_SIGNALS)
_STRING_SCALES = np.array([column.scale for column in STRING_COLUMNS[Tier.RAW].values()], np.float64)
_FRESHNESS = list(STORED_STRING_SIGNALS).index("freshness")
_FROM_DEVICE = np.array([not signal.local for signal in STORED_STRING_SIGNALS.values()])

Scan = tuple[int, StringState]
"""A string's state, and the millisecond to store it under."""


class NewFrame(NamedTuple):
    string: str
    first_ms: int
    last_ms: int
    rows: int
    cells: int
    content: bytes


def capture(scans: dict[str, list[Scan]]) -> list[NewFrame]:
    """Frames of one shape are worked on together, which costs far less than string by string."""
    by_shape: dict[tuple[int, int], list[Sequence[Scan]]] = defaultdict(list)
    for of_string in scans.values():
        for _, of_day in groupby(of_string, lambda scan: scan[0] // DAY_MS):
            run = list(of_day)
            by_shape[len(run), len(run[0][1].cells.voltage_v)].append(run)
    captured: list[NewFrame] = []
    for (rows, cells), runs in by_shape.items():
        at_once = max(_SAMPLES_AT_ONCE // (rows * cells), 1)
        for first in range(0, len(runs), at_once):
            captured += _encode(runs[first : first + at_once], rows, cells)
    return captured


def _encode(runs: Sequence[Sequence[Scan]], rows: int, cells: int) -> Iterator[NewFrame]:
    states = [state for run in runs for _, state in run]
    time_ms = np.array([[time_ms for time_ms, _ in run] for run in runs])
    values = np.array([_string_values(state) for state in states], np.float64)
    lost = values[:, _FRESHNESS] >= Quality.NO_READING
    values[lost[:, None] & _FROM_DEVICE] = np.nan
    head = np.column_stack([time_ms.ravel(), np.rint(values * _STRING_SCALES)])

    steps = np.empty((len(STORED_CELL_SIGNALS), len(states), cells), np.float32)
    for out, (name, signal) in zip(steps, STORED_CELL_SIGNALS.items(), strict=True):
        column = np.concatenate([getattr(state.cells, name) for state in states]).reshape(-1, cells)
        scale = CELL_COLUMNS[Tier.RAW][name].scale
        out[:] = np.rint(column * scale) if signal.kind == "number" else column
        if not signal.local:
            out[lost] = np.nan

    contents = frames.encode(
        head.reshape(len(runs), rows, -1).transpose(0, 2, 1),
        steps.reshape(-1, len(runs), rows, cells).transpose(1, 0, 3, 2),
    )
    spans = zip(time_ms.min(axis=1).tolist(), time_ms.max(axis=1).tolist(), strict=True)
    for run, span, content in zip(runs, spans, contents, strict=True):
        yield NewFrame(run[0][1].name, *span, rows, cells, content)
