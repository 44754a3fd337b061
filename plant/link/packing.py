"""A snapshot as a few long arrays, which are cheap to send and to buffer.

Each cell signal is one array for the whole site. A number is the integer count of its last shown decimal,
in 16 bits where they do, and the type's lowest integer stands for no value.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, pairwise
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from plant.columns import Floats
from plant.field import LinkHealth
from plant.signals import Signal
from plant.snapshot import (
    CELL_SIGNALS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    BankState,
    Cells,
    SiteState,
    Snapshot,
    StringState,
)

_PLAIN_FIELDS = [field.name for field in fields(StringState) if field.name not in ("cells", "link")]
_plain_values = attrgetter(*_PLAIN_FIELDS)
_link_values = attrgetter(*(field.name for field in fields(LinkHealth)))
_stored_values = attrgetter(*STORED_STRING_SIGNALS)
_STORED_ROW = struct.Struct(f"{len(STORED_STRING_SIGNALS)}d")

Columns = dict[str, NDArray[Any]]


class StringShape(NamedTuple):
    name: str
    bank: str
    cells: int


@dataclass(frozen=True, slots=True)
class StoredScan:
    """What the historian keeps of a scan. It names its strings, so it outlasts a change of the site file."""

    time_s: float
    strings: tuple[StringShape, ...]
    signals: Floats
    """[string][stored signal]"""
    cells: Columns

    def slices(self) -> list[slice]:
        """Where each string's cells lie in a column."""
        return [slice(*ends) for ends in pairwise(accumulate((s.cells for s in self.strings), initial=0))]


@dataclass(frozen=True, slots=True)
class LiveScan:
    """A whole snapshot."""

    scan: int
    stored: StoredScan
    other_cells: Columns
    strings: list[tuple[Any, ...]]
    links: list[tuple[Any, ...]]
    banks: dict[str, BankState]
    site: SiteState


def pack_stored(snapshot: Snapshot) -> StoredScan:
    strings = list(snapshot.strings.values())
    rows = b"".join([_STORED_ROW.pack(*_stored_values(string)) for string in strings])  # np.array is slower
    return StoredScan(
        snapshot.time_s,
        tuple(StringShape(string.name, string.bank, len(string.cells.quality)) for string in strings),
        np.frombuffer(rows).reshape(len(strings), -1),
        {name: _packed(strings, signal) for name, signal in STORED_CELL_SIGNALS.items()},
    )


def pack(snapshot: Snapshot) -> LiveScan:
    stored, strings = pack_stored(snapshot), list(snapshot.strings.values())
    return LiveScan(
        snapshot.scan,
        stored,
        {name: _packed(strings, signal) for name, signal in CELL_SIGNALS.items() if name not in stored.cells},
        [_plain_values(string) for string in strings],
        [_link_values(string.link) for string in strings],
        dict(snapshot.banks),
        snapshot.site,
    )


def unpack(scan: LiveScan) -> Snapshot:
    return Snapshot(scan.scan, scan.stored.time_s, scan.site, MappingProxyType(scan.banks), _Strings(scan))


def steps_of(column: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A packed column as floats, still scaled, with NaN for no value."""
    steps = column.astype(dtype)
    if column.dtype.kind == "i":
        steps[column == np.iinfo(column.dtype).min] = np.nan
    return steps


def _packed(strings: Sequence[StringState], signal: Signal) -> NDArray[Any]:
    column: NDArray[Any] = np.concatenate([getattr(string.cells, signal.name) for string in strings])
    if signal.kind != "number":
        return column
    np.rint(np.multiply(column, 10.0**signal.decimals, out=column), out=column)
    size = np.abs(column)
    kind = np.iinfo(np.int32 if np.fmax.reduce(size) >= np.iinfo(np.int16).max else np.int16)
    column[~(size < kind.max)] = kind.min
    return column.astype(kind.dtype)


def _unpacked(column: NDArray[Any], signal: Signal) -> NDArray[Any]:
    if signal.kind == "number":
        column = steps_of(column, np.float64)
        column /= 10.0**signal.decimals
    column.setflags(write=False)
    return column


class _Strings(Mapping[str, StringState]):
    """Unpacked on first use, so that a scan which no client looks at costs next to nothing."""

    def __init__(self, scan: LiveScan) -> None:
        self._scan = scan

    @cached_property
    def _states(self) -> dict[str, StringState]:
        scan = self._scan
        packed = scan.stored.cells | scan.other_cells
        columns = [_unpacked(packed[name], signal) for name, signal in CELL_SIGNALS.items()]
        states = (
            StringState(
                **dict(zip(_PLAIN_FIELDS, values, strict=True)),
                cells=Cells(*[column[where] for column in columns]),
                link=LinkHealth(*link),
            )
            for values, link, where in zip(scan.strings, scan.links, scan.stored.slices(), strict=True)
        )
        return {state.name: state for state in states}

    def __getitem__(self, name: str) -> StringState:
        return self._states[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._scan.strings)
