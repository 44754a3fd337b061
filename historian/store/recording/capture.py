"""From snapshots to frames."""

import struct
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
_cell_values = attrgetter(*STORED_CELL_SIGNALS)
_HEAD_SCALES = np.array([1.0, *(column.scale for column in STRING_COLUMNS[Tier.RAW].values())])
_HEAD = struct.Struct(f"{len(_HEAD_SCALES)}d")
_CELL_SCALES = np.array([column.scale for column in CELL_COLUMNS[Tier.RAW].values()], np.float32)[:, None]
_HEAD_FROM_DEVICE = [n for n, signal in enumerate(STORED_STRING_SIGNALS.values(), 1) if not signal.local]
_CELLS_FROM_DEVICE = [n for n, signal in enumerate(STORED_CELL_SIGNALS.values()) if not signal.local]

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
    scans = [scan for run in runs for scan in run]
    packed = [_HEAD.pack(time_ms, *_string_values(state)) for time_ms, state in scans]  # np.array is slower
    head = np.frombuffer(bytearray().join(packed)).reshape(len(scans), -1)
    columns = [column for _, state in scans for column in _cell_values(state.cells)]
    steps = np.concatenate(columns, dtype=np.float32).reshape(len(scans), -1, cells)
    if lost := [row for row, (_, state) in enumerate(scans) if state.freshness >= Quality.NO_READING]:
        head[np.ix_(lost, _HEAD_FROM_DEVICE)] = np.nan
        steps[np.ix_(lost, _CELLS_FROM_DEVICE)] = np.nan
    for values, scales in ((head, _HEAD_SCALES), (steps, _CELL_SCALES)):
        np.rint(np.multiply(values, scales, out=values), out=values)
    contents = frames.encode(head.reshape(len(runs), rows, -1), steps.reshape(len(runs), rows, -1, cells))
    for run, content in zip(runs, contents, strict=True):
        times_ms = [time_ms for time_ms, _ in run]
        yield NewFrame(run[0][1].name, min(times_ms), max(times_ms), rows, cells, content)
