"""Rows of one string in memory, and how they are joined and rolled up."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from historian.store.columns import CELL_COLUMNS, STATISTICS, STRING_COLUMNS, Tier
from plant.columns import Floats

Integers = NDArray[np.int64]
Columns = dict[str, Floats]


@dataclass(frozen=True)
class Selection:
    """What to read. `cells` are indices from 0; those that a string lacks read as NaN."""

    cells: Sequence[int] = ()
    cell_columns: Sequence[str] = ()
    string_columns: Sequence[str] = ()

    @classmethod
    def of_band(cls, tier: Tier, band: range) -> Self:
        """Every column of these cells. The string's own columns go with its first band."""
        return cls(band, tuple(CELL_COLUMNS[tier]), () if band.start else tuple(STRING_COLUMNS[tier]))

    def with_statistics(self, statistics: Sequence[str]) -> "Selection":
        """The rollup columns of the same signals."""
        return Selection(
            self.cells,
            [f"{name}_{statistic}" for name in self.cell_columns for statistic in statistics],
            [f"{name}_{statistic}" for name in self.string_columns for statistic in statistics],
        )


@dataclass(frozen=True)
class Block:
    """Values are in their signals' units, with NaN for none. Time runs along the last axis."""

    time_ms: Integers
    cells: Columns
    """Cells by rows."""
    string: Columns

    @classmethod
    def blank(cls, time_ms: Integers, selection: Selection) -> Self:
        shape = (len(selection.cells), len(time_ms))
        return cls(
            time_ms,
            {name: np.full(shape, np.nan) for name in selection.cell_columns},
            {name: np.full(len(time_ms), np.nan) for name in selection.string_columns},
        )

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Block":
        return self._changed(self.time_ms[rows], lambda all_: {n: v[..., rows] for n, v in all_.items()})

    def between(self, start_ms: int, end_ms: int) -> "Block":
        return self[slice(*np.searchsorted(self.time_ms, [start_ms, end_ms]))]

    def in_order(self) -> "Block":
        if np.all(self.time_ms[1:] >= self.time_ms[:-1]):
            return self
        return self[np.argsort(self.time_ms, kind="stable")]

    def rolled_up(self, every_ms: int, origin_ms: int = 0, statistics: Sequence[str] = STATISTICS) -> "Block":
        """Raw rows as one row of statistics for each bucket that has any."""
        time_ms, starts = self._buckets(every_ms, origin_ms)
        return self._changed(time_ms, lambda columns: _summarise(columns, starts, statistics))

    def regrouped(self, every_ms: int, origin_ms: int = 0) -> "Block":
        """Rows of statistics merged into buckets. A mean needs its count beside it."""
        time_ms, starts = self._buckets(every_ms, origin_ms)
        if len(starts) == len(self):
            return Block(time_ms, self.cells, self.string)
        return self._changed(time_ms, lambda columns: _merge(columns, starts))

    def _buckets(self, every_ms: int, origin_ms: int) -> tuple[Integers, NDArray[np.intp]]:
        return np.unique(self.time_ms - (self.time_ms - origin_ms) % every_ms, return_index=True)

    def _changed(self, time_ms: Integers, change: Callable[[Columns], Columns]) -> "Block":
        return Block(time_ms, change(self.cells), change(self.string))


def join(blocks: Sequence[Block]) -> Block:
    """One or more blocks with the same columns, in order of time."""
    if len(blocks) == 1:
        return blocks[0].in_order()
    return Block(
        np.concatenate([block.time_ms for block in blocks]),
        {name: np.concatenate([block.cells[name] for block in blocks], axis=1) for name in blocks[0].cells},
        {name: np.concatenate([block.string[name] for block in blocks]) for name in blocks[0].string},
    ).in_order()


def regroup(blocks: Iterable[Block], every_ms: int, origin_ms: int) -> Iterator[Block]:
    """Merges a stream of statistics into buckets, which may reach across its blocks."""
    held: Block | None = None
    for block in blocks:
        merged = block.regrouped(every_ms, origin_ms)
        if held is not None and held.time_ms[-1] == merged.time_ms[0]:
            merged = join([held[-1:], merged]).regrouped(every_ms, origin_ms)
            held = held[:-1]
        if held:
            yield held
        held = merged
    if held:
        yield held


def _summarise(columns: Columns, starts: NDArray[np.intp], statistics: Sequence[str]) -> Columns:
    summary = {}
    for name, values in columns.items():
        known = ~np.isnan(values)
        if known.all():
            count = np.diff(starts, append=values.shape[-1]) * np.ones((*values.shape[:-1], 1))
            total = np.add.reduceat(values, starts, axis=-1)
        else:
            count = np.add.reduceat(known, starts, axis=-1, dtype=np.float64)
            total = np.add.reduceat(np.where(known, values, 0.0), starts, axis=-1)
        for statistic in statistics:
            if statistic in _EXTREMES:
                summary[f"{name}_{statistic}"] = _EXTREMES[statistic].reduceat(values, starts, axis=-1)
            else:
                summary[f"{name}_{statistic}"] = count if statistic == "count" else _mean(total, count)
    return summary


def _merge(columns: Columns, starts: NDArray[np.intp]) -> Columns:
    def total(values: Floats) -> Floats:
        return np.add.reduceat(np.where(np.isnan(values), 0.0, values), starts, axis=-1)

    merged = {}
    for name, values in columns.items():
        signal, _, statistic = name.rpartition("_")
        if statistic in _EXTREMES:
            merged[name] = _EXTREMES[statistic].reduceat(values, starts, axis=-1)
        elif statistic == "count":
            merged[name] = total(values)
        else:
            count = columns[f"{signal}_count"]
            merged[name] = _mean(total(values * count), total(count))
    return merged


_EXTREMES: dict[str, np.ufunc] = {"min": np.fmin, "max": np.fmax}


def _mean(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def readings_differ(stored_v: Floats, new_v: Floats) -> NDArray[np.bool_]:
    """For each row, whether a cell that has a voltage in both has another one, as stored."""
    scale = CELL_COLUMNS[Tier.RAW]["voltage_v"].scale
    return np.asarray((np.abs(np.rint(stored_v * scale) - np.rint(new_v * scale)) > 0).any(axis=0))
