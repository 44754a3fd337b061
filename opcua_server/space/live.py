"""The latest snapshot as one long vector, so that any set of signals is read with one gather.

Each signal has a column in it, and each place a row of that column: together a *slot*. A column is filled
from the snapshot only when somebody asks for it.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from asyncua import ua
from numpy.typing import NDArray

from opcua_server.space.members import SIGNALS
from opcua_server.space.nodes import SIGNAL_TYPES
from opcua_server.space.quality import STATUS_OF_QUALITY, status_of_array
from opcua_server.space.topology import PARTS, Scope, Topology
from opcua_server.transport.encoding import (
    BAD,
    NULL,
    Fault,
    Sample,
    Samples,
    Status,
    Type,
    all_ticks,
    pack_variant,
    ticks,
    uint32,
)
from plant import Quality, Snapshot
from plant.signals import Signal

Slots = NDArray[np.intp]
SlotTable = dict[str, tuple[Scope, int, int]]
"""From what follows the owner in a node id, to the scope, the start of the column, and the index."""

_ELEMENTS = {Type.Double: "<f8", Type.UInt32: "<u4", Type.Boolean: "?"}
_IS_ARRAY = 0x80
_NO_READING = np.uint8(Quality.NO_READING)


class Column(NamedTuple):
    scope: Scope
    signal: Signal
    start: int
    size: int


class Live:
    def __init__(self, topology: Topology, snapshot: Snapshot) -> None:
        self._rows, self.snapshot = topology.rows, snapshot
        self._columns: list[Column] = []
        size = 0
        for scope, signals in SIGNALS.items():
            for signal in signals.values():
                if signal.kind != "text":
                    self._columns.append(Column(scope, signal, size, topology.sizes[scope]))
                    size += topology.sizes[scope]
        self._starts = [column.start for column in self._columns]
        self._types = np.array([SIGNAL_TYPES[column.signal.kind].value for column in self._columns], np.uint8)
        self._value, self._quality = np.empty(size), np.empty(size, np.uint8)
        self._source = np.empty(size, np.int64)
        self._filled: set[int] = set()
        self._slots = self._slot_tables()

    def show(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._filled.clear()

    def slot(self, key: str) -> int | None:
        """Of a node id, if it names a scalar signal that is not a text."""
        owner, _, rest = key.partition(".")
        try:
            table, rows = self._slots[owner]
            scope, start, index = table[rest]
            return start + rows[scope][index]
        except LookupError:
            return None

    def signal_at(self, slot: int) -> Signal:
        return self._columns[bisect_right(self._starts, slot) - 1].signal

    def columns_of(self, slots: Slots) -> NDArray[np.intp]:
        return np.searchsorted(self._starts, slots, side="right") - 1

    def types_of(self, slots: Slots) -> NDArray[np.uint8]:
        return self._types[self.columns_of(slots)]

    def gather(self, slots: Slots, columns: Iterable[int] | None = None) -> Samples:
        """`columns` are those that the slots lie in, for a caller who knows."""
        for number in np.unique(self.columns_of(slots)).tolist() if columns is None else columns:
            self._fill(number)
        return Samples(self._value[slots], STATUS_OF_QUALITY[self._quality[slots]], self._source[slots])

    def scalar(self, slot: int) -> Sample:
        number = bisect_right(self._starts, slot) - 1
        self._fill(number)
        status, kind = int(STATUS_OF_QUALITY[self._quality[slot]]), Type(self._types[number])
        value = None if status >= BAD else self._value[slot].astype(_ELEMENTS[kind]).item()
        return Sample(pack_variant(value, kind), status, int(self._source[slot]))

    def text(self, scope: Scope, owner: str, signal: Signal) -> Sample:
        holder = {Scope.BANK: self.snapshot.banks, Scope.STRING: self.snapshot.strings}[scope].get(owner)
        return self.own(pack_variant(getattr(holder, signal.name), Type.String))

    def own(self, variant: bytes) -> Sample:
        """Something that Cellward itself knows, which is as fresh as the scan."""
        return Sample(variant, self.status, ticks(self.snapshot.time_s))

    @property
    def status(self) -> int:
        return int(STATUS_OF_QUALITY[self.snapshot.freshness])

    def array(self, string: str, signal: Signal, part: slice | None) -> "ArrayReader":
        number = next(n for n, c in enumerate(self._columns) if c.signal is signal and c.scope is Scope.CELL)
        if not (rows := self._rows[string][Scope.CELL][part or slice(None)]):
            raise Fault(Status.BadIndexRangeNoData)
        start = self._columns[number].start
        return ArrayReader(
            self, number, slice(start + rows.start, start + rows.stop), SIGNAL_TYPES[signal.kind]
        )

    def stretch(self, number: int, slots: slice) -> tuple[NDArray[np.float64], NDArray[np.uint8], int]:
        """Values, qualities and source time of neighbouring cells."""
        self._fill(number)
        return self._value[slots], self._quality[slots], self._source.item(slots.start)

    def _slot_tables(self) -> dict[str, tuple[SlotTable, dict[Scope, range]]]:
        """For each owner its rows, and a table that it shares with all of its kind."""
        tables: dict[Scope, SlotTable] = {scope: {} for scope in Scope}
        for scope, signal, start, _ in self._columns:
            if scope <= Scope.STRING:
                tables[scope][signal.node] = (scope, start, 0)
            else:
                longest = max(len(rows.get(scope, ())) for rows in self._rows.values())
                for part, (of, number) in PARTS.items():
                    if of is scope and number <= longest:
                        tables[Scope.STRING][f"{part}.{signal.node}"] = (scope, start, number - 1)
        return {owner: (tables[min(rows)], rows) for owner, rows in self._rows.items()}

    def _fill(self, number: int) -> None:
        if number in self._filled:
            return
        scope, signal, start, size = self._columns[number]
        value, quality, source = (v[start : start + size] for v in (self._value, self._quality, self._source))
        value[:], quality[:], source[:] = _column(self.snapshot, scope, signal)
        if signal.kind == "number":  # as the historian stores it, and so that noise below that is no change
            value.round(signal.decimals, out=value)
            np.add(value, 0.0, out=value)  # no negative zero
        np.maximum(quality, _NO_READING, out=quality, where=~np.isfinite(value))
        value[quality >= _NO_READING] = math.nan
        self._filled.add(number)


class ArrayReader:
    """Reads one signal of a string's cells."""

    def __init__(self, live: Live, column: int, slots: slice, kind: ua.VariantType) -> None:
        self._live, self._column, self._slots, self._element = live, column, slots, np.dtype(_ELEMENTS[kind])
        self._start = bytes([kind.value | _IS_ARRAY]) + uint32(slots.stop - slots.start)
        self.variant_bytes = len(self._start) + (slots.stop - slots.start) * self._element.itemsize

    def __call__(self) -> Sample:
        value, quality, source = self._live.stretch(self._column, self._slots)
        status = status_of_array(quality)
        if status >= BAD:
            return Sample(NULL, status, source)
        return Sample(self._start + value.astype(self._element, copy=False).tobytes(), status, source)


def numbers_in(variant: bytes) -> NDArray[np.float64]:
    """The elements of a variant that `Live` encoded."""
    element = _ELEMENTS[Type(variant[0] & ~_IS_ARRAY)]
    return np.frombuffer(variant, element, offset=5 if variant[0] & _IS_ARRAY else 1).astype(np.float64)


def _column(snapshot: Snapshot, scope: Scope, signal: Signal) -> tuple[Any, Any, Any]:
    """Values, their qualities unless they are NaN, and source times."""
    name, scanned = signal.name, ticks(snapshot.time_s)
    if scope < Scope.STRING:
        totals = [snapshot.site] if scope is Scope.SITE else snapshot.banks.values()
        return [getattr(total, name) for total in totals], snapshot.freshness, scanned
    strings = snapshot.strings.values()
    if scope is Scope.STRING:
        source = scanned if signal.local else all_ticks(np.array([string.time_s for string in strings]))
        return (
            [getattr(string, name) for string in strings],
            [string.quality(name) for string in strings],
            source,
        )
    values = [getattr(string.modules if scope is Scope.MODULE else string.cells, name) for string in strings]
    if signal.local:
        return np.concatenate(values), snapshot.freshness, scanned
    lengths = list(map(len, values))
    if scope is Scope.CELL and name == "voltage_v":
        quality = np.concatenate([string.cells.quality for string in strings])
    else:  # `cell_quality` says the same, at three array operations a string
        quality = np.repeat(np.array([string.freshness for string in strings], np.uint8), lengths)
    read = all_ticks(np.array([string.cells_time_s for string in strings]))
    return np.concatenate(values), quality, np.repeat(read, lengths)
