"""Blocks and journal entries as Arrow tables, with the columns that users see."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from historian.store.block import Block, Selection
from historian.store.columns import (
    EVER,
    STATISTICS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    Tier,
    state_names,
    whole_buckets,
)
from historian.store.journal_fields import Journal
from historian.store.journals import COLUMNS, rows_between
from historian.store.view import viewing
from plant.columns import Floats
from plant.signals import Signal

TIME = pa.timestamp("ms", "UTC")
_TABLE_ROWS, _JOURNAL_ROWS = 1 << 16, 1 << 12

_TYPES = {"time": TIME, "text": pa.string(), "flag": pa.bool_(), "number": pa.float64(), "count": pa.int64()}


@dataclass(frozen=True)
class Query:
    """Rows of one string in order of time: of its cells, or with `cells` None of its own signals."""

    folder: Path
    string: str
    cells: Sequence[int] | None
    """Numbers, from 1."""
    start_ms: int
    end_ms: int
    every_ms: int | None

    def tables(self) -> Iterator[Any]:
        """At least one table, so that an empty result still has its columns."""
        selection = self._selection()
        columns = selection if self.every_ms is None else selection.with_statistics(STATISTICS)
        yield self._table(Block.blank(np.empty(0, np.int64), columns))
        step = max(_TABLE_ROWS // len(self.cells or [0]), 1)
        for block in self._blocks(selection):
            for first in range(0, len(block), step):
                yield self._table(block[first : first + step])

    def _signals(self) -> Mapping[str, Signal]:
        """States and cell numbers have no mean."""
        stored = STORED_STRING_SIGNALS if self.cells is None else STORED_CELL_SIGNALS
        return {n: s for n, s in stored.items() if self.every_ms is None or s.kind in ("number", "flag")}

    def _selection(self) -> Selection:
        if self.cells is None:
            return Selection(string_columns=list(self._signals()))
        return Selection([cell - 1 for cell in self.cells], list(self._signals()), ["current_a"])

    def _blocks(self, selection: Selection) -> Iterator[Block]:
        if self.every_ms is None:
            with viewing(self.folder, self.string, Tier.RAW, self.start_ms, self.end_ms) as view:
                yield from view.rows(selection)
        else:
            span = whole_buckets(self.start_ms, self.end_ms, self.every_ms)
            with viewing(self.folder, self.string, Tier.for_buckets(self.every_ms, 0), *span) as view:
                yield from view.buckets(selection, STATISTICS, self.every_ms)

    def _table(self, block: Block) -> Any:
        width = 1 if self.cells is None else len(self.cells)
        columns = {
            "time": pa.array(np.repeat(block.time_ms, width), TIME),
            "string": pa.repeat(self.string, width * len(block)),
        }
        signals = dict(self._signals())
        values = {name: np.repeat(column, width) for name, column in block.string.items()}
        if self.cells is not None:
            columns["cell"] = pa.array(np.tile(np.array(self.cells, np.int32), len(block)))
            values |= {name: matrix.T.ravel() for name, matrix in block.cells.items()}
            signals["current_a"] = STORED_STRING_SIGNALS["current_a"]
        if self.every_ms is None:
            return pa.table(
                columns | {name: _typed(values[name], signal) for name, signal in signals.items()}
            )
        for name, signal in signals.items():
            decimals = signal.decimals + 1 if signal.kind == "number" else 3
            columns[name] = pa.array(values[f"{name}_mean"].round(decimals), from_pandas=True)
        for name in (name for name, signal in signals.items() if signal.kind == "number"):
            columns |= {
                f"{name}_{s}": pa.array(values[f"{name}_{s}"], from_pandas=True) for s in ("min", "max")
            }
        return pa.table(columns | {"samples": np.nan_to_num(values["voltage_v_count"]).astype(np.int64)})


def _typed(values: Floats, signal: Signal) -> Any:
    array = pa.array(values, from_pandas=True)
    if signal.kind == "state":
        names = state_names(signal)
        codes = range(max(*names, int(np.nanmax(values, initial=0))) + 1)
        return pa.array([names.get(code, str(code)) for code in codes]).take(array.cast(pa.int64()))
    return array.cast(_TYPES[signal.kind])


def journal_table(
    db: sqlite3.Connection, journal: Journal, range_ms: tuple[int, int] = EVER, source: str | None = None
) -> Any:
    """Read whole, so that a slow consumer does not hold the catalog's checkpoints back."""
    schema = pa.schema({name: _TYPES[kind] for name, kind in COLUMNS[journal].items()})
    stored = [pa.int8() if kind == pa.bool_() else kind for kind in schema.types]
    rows, tables = rows_between(db, journal, *range_ms, source), [schema.empty_table()]
    while some := rows.fetchmany(_JOURNAL_ROWS):
        columns = list(map(pa.array, zip(*some, strict=True), stored))
        tables.append(pa.table(columns, schema.names).cast(schema))
    return pa.concat_tables(tables)


def in_pieces(table: Any) -> Iterator[Any]:
    return (table.slice(first, _TABLE_ROWS) for first in range(0, max(len(table), 1), _TABLE_ROWS))
