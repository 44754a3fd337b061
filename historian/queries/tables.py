"""Blocks and journal entries as Arrow tables, with the columns that users see."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from historian.store.block import Block, Selection
from historian.store.columns import (
    STATISTICS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    Tier,
    to_ms,
    whole_buckets,
)
from historian.store.view import viewing
from plant.alarms import AlarmEvent
from plant.columns import Floats
from plant.commands import AuditRecord
from plant.signals import Signal

TIME = pa.timestamp("ms", "UTC")
_TABLE_ROWS = 1 << 16

_TEXT, _FLAG, _NUMBER = pa.string(), pa.bool_(), pa.float64()
ALARMS = pa.schema(
    {"time": TIME, "source": _TEXT, "kind": _TEXT, "change": _TEXT, "level": _TEXT, "priority": _TEXT}
    | {"message": _TEXT, "value": _NUMBER, "limit": _NUMBER, "string": _TEXT, "cell": pa.int32()}
    | dict.fromkeys(["active", "acknowledged", "latched", "in_service"], _FLAG)
    | {"shelved_until": TIME, "user": _TEXT, "comment": _TEXT, "event_id": _TEXT}
)
AUDIT = pa.schema(
    {"time": TIME} | {f.name: _FLAG if f.type is bool else _TEXT for f in fields(AuditRecord)[1:]}
)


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


def state_names(signal: Signal) -> dict[int, str]:
    return {int(state): state.name.lower() for state in signal.states or ()}


def _typed(values: Floats, signal: Signal) -> Any:
    array = pa.array(values, from_pandas=True)
    if signal.kind == "state":
        names = state_names(signal)
        codes = range(max(*names, int(np.nanmax(values, initial=0))) + 1)
        return pa.array([names.get(code, str(code)) for code in codes]).take(array.cast(pa.int64()))
    return array.cast({"number": _NUMBER, "flag": _FLAG, "count": pa.int64()}[signal.kind])


def alarm_table(events: Sequence[AlarmEvent]) -> Any:
    def value(event: AlarmEvent, name: str) -> Any:
        if name in ("time", "shelved_until"):
            time_s = event.time_s if name == "time" else event.alarm.shelved_until_s
            return None if time_s is None else to_ms(time_s)
        found = getattr(event if name in ("change", "event_id") else event.alarm, name)
        return found.name.lower() if isinstance(found, Enum) else found

    arrays = [pa.array([value(event, f.name) for event in events], f.type, from_pandas=True) for f in ALARMS]
    return pa.table(arrays, schema=ALARMS)


def audit_table(records: Sequence[AuditRecord]) -> Any:
    columns = {name: [getattr(record, name) for record in records] for name in AUDIT.names[1:]}
    return pa.table({"time": [to_ms(record.time_s) for record in records]} | columns, schema=AUDIT)
