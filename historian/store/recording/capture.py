"""From scans to frames."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from historian.store import frames
from historian.store.columns import DAY_MS, STRING_COLUMNS, Tier
from plant.columns import Floats
from plant.link.packing import StoredScan, steps_of
from plant.signals import Quality
from plant.snapshot import STORED_CELL_SIGNALS, STORED_STRING_SIGNALS

_SAMPLES_AT_ONCE = 1 << 16
_SCALES = np.array([column.scale for column in STRING_COLUMNS[Tier.RAW].values()], np.float64)
_FRESHNESS = list(STORED_STRING_SIGNALS).index("freshness")
_VOLTAGE = list(STORED_CELL_SIGNALS).index("voltage_v")
_SIGNALS_FROM_DEVICE = [n for n, signal in enumerate(STORED_STRING_SIGNALS.values()) if not signal.local]
_CELLS_FROM_DEVICE = [n for n, signal in enumerate(STORED_CELL_SIGNALS.values()) if not signal.local]


class Row(NamedTuple):
    """One scan of one string, as its columns' integers, or NaN."""

    signals: Floats
    cells: NDArray[np.float32]
    """[cell column][cell]"""

    @property
    def voltage_steps(self) -> NDArray[np.float32]:
        return self.cells[_VOLTAGE]  # type: ignore[no-any-return]


Scan = tuple[int, Row]
"""A row, and the millisecond to store it under."""


class NewFrame(NamedTuple):
    string: str
    first_ms: int
    last_ms: int
    rows: int
    cells: int
    content: bytes


def rows_of(scan: StoredScan) -> Iterator[Row]:
    """In the order of its strings."""
    signals, slices = np.rint(scan.signals * _SCALES), scan.slices()
    cells = np.stack([steps_of(scan.cells[name], np.float32) for name in STORED_CELL_SIGNALS])
    for lost in np.flatnonzero(signals[:, _FRESHNESS] >= Quality.NO_READING):
        signals[lost, _SIGNALS_FROM_DEVICE] = cells[_CELLS_FROM_DEVICE, slices[lost]] = np.nan
    return map(Row, signals, (cells[:, where] for where in slices))


def capture(scans: dict[str, list[Scan]]) -> list[NewFrame]:
    """Frames of one shape are worked on together, which costs far less than string by string."""
    by_shape: dict[tuple[int, int], list[tuple[str, list[Scan]]]] = defaultdict(list)
    for string, of_string in scans.items():
        for (_, cells), alike in groupby(of_string, lambda scan: (scan[0] // DAY_MS, scan[1].cells.shape[1])):
            run = list(alike)
            by_shape[len(run), cells].append((string, run))
    captured: list[NewFrame] = []
    for (rows, cells), runs in by_shape.items():
        at_once = max(_SAMPLES_AT_ONCE // (rows * cells), 1)
        for first in range(0, len(runs), at_once):
            captured += _encode(runs[first : first + at_once], rows, cells)
    return captured


def _encode(runs: Sequence[tuple[str, list[Scan]]], rows: int, cells: int) -> Iterator[NewFrame]:
    scans = [scan for _, run in runs for scan in run]
    head = np.empty((len(scans), 1 + len(_SCALES)))
    head[:, 0], head[:, 1:] = [time_ms for time_ms, _ in scans], [row.signals for _, row in scans]
    steps = np.concatenate([row.cells for _, row in scans])
    contents = frames.encode(head.reshape(len(runs), rows, -1), steps.reshape(len(runs), rows, -1, cells))
    for (string, run), content in zip(runs, contents, strict=True):
        times_ms = [time_ms for time_ms, _ in run]
        yield NewFrame(string, min(times_ms), max(times_ms), rows, cells, content)
