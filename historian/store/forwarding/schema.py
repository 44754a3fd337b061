"""The fleet's tables, and rows for them, in formats that ClickHouse 18 and current releases share.

`NAME_rows` holds a server's rows, and `NAME_all` spreads them over a cluster. The view `NAME` has the columns
of the local SQL table, and reads with FINAL, so a batch that was sent twice counts once.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from historian.store.block import Block
from historian.store.columns import (
    CELL_COLUMNS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    STRING_COLUMNS,
    Column,
    Tier,
    state_names,
)
from historian.store.journal_fields import Journal
from historian.store.journals import COLUMNS
from plant.config.services.historian import ForwardConfig
from plant.signals import Signal

FORMAT = 1
"""Of these tables. The database keeps it in the view `layout`. Added tables and columns leave it as it is."""
_JOURNAL_TYPES = {"text": "String", "flag": "UInt8", "number": "Float64", "count": "Int64", "time": "Int64"}
NO_VALUE = {f"Int{bits}": -(2 ** (bits - 1)) for bits in (32, 64)}
"""In place of NULL, which keeps a signal's rows of one width, so numpy can lay them out."""


class Declaration(NamedTuple):
    """One fact about a table: that it has a column, or that a code in a column has a name."""

    table: str
    column: str
    type: str
    shown_as: str
    divisor: int = 0
    """Only numbers have one."""
    code: int = 0
    state: str = ""


@dataclass(frozen=True)
class Table:
    keys: Mapping[str, str]
    """Types by name, after `site`. With `site` they tell one row from another, so they never change."""
    declarations: Sequence[Declaration]
    """Of the other columns."""
    is_series: bool
    subsets: Mapping[str, str] = field(default_factory=dict)
    """Further views, and the condition of each."""

    @property
    def columns(self) -> list[str]:
        """In the order of an insert, after `site`."""
        return list(dict.fromkeys([*self.keys, *(declared.column for declared in self.declarations)]))


def _series(
    table: str, keys: dict[str, str], signals: Mapping[str, Signal], columns: Mapping[str, Column], kind: str
) -> Table:
    declarations = []
    for name, signal in signals.items():
        scale = columns[name].scale
        column = Declaration(table, f"{name}_x{scale}", kind, name, scale * (signal.kind == "number"))
        states = [column._replace(code=code, state=state) for code, state in state_names(signal).items()]
        declarations += [column, *states]
    return Table(keys, declarations, is_series=True)


def _journal(table: Journal, key: dict[str, str], **subsets: str) -> Table:
    declarations = [
        Declaration(table, name, f"Nullable({_JOURNAL_TYPES[kind]})", name)
        for name, kind in COLUMNS[table].items()
        if name not in ("time", *key)
    ]
    return Table(_TIME | key, declarations, is_series=False, subsets=subsets)


_STRING, _CELL, _TIME = {"string": "String"}, {"cell": "UInt16"}, {"time_ms": "Int64"}
TABLES = {
    "cells": _series("cells", _STRING | _CELL | _TIME, STORED_CELL_SIGNALS, CELL_COLUMNS[Tier.RAW], "Int32"),
    "strings": _series("strings", _STRING | _TIME, STORED_STRING_SIGNALS, STRING_COLUMNS[Tier.RAW], "Int64"),
    "alarms": _journal("alarms", {"event_id": "String"}),
    "audit": _journal("audit", {"id": "Int64"}, commands="is_command = 1"),
}


def insert(config: ForwardConfig, name: str) -> str:
    columns = ", ".join(f"`{column}`" for column in ("site", *TABLES[name].columns))
    target = f"`{config.database}`.{name}_{'all' if config.cluster else 'rows'}"
    form = "RowBinary" if TABLES[name].is_series else "JSONEachRow"
    return f"INSERT INTO {target} ({columns}) FORMAT {form}"


def cell_rows(site: str, string: str, band: range, block: Block) -> bytes:
    numbers = np.repeat(np.arange(band.start + 1, band.stop + 1, dtype="<u2"), len(block))
    values = (column.integers(block.cells[name], "<i4") for name, column in CELL_COLUMNS[Tier.RAW].items())
    return _row_binary(site, string, [numbers, np.tile(block.time_ms.astype("<i8"), len(band)), *values])


def string_rows(site: str, string: str, block: Block) -> bytes:
    values = (column.integers(block.string[name], "<i8") for name, column in STRING_COLUMNS[Tier.RAW].items())
    return _row_binary(site, string, [block.time_ms.astype("<i8"), *values])


def journal_rows(site: str, name: str, rows: Iterable[Mapping[str, Any]]) -> bytes:
    columns = TABLES[name].columns

    def plain(row: Mapping[str, Any]) -> dict[str, Any]:
        return {"site": site} | {c: row["time" if c == "time_ms" else c] for c in columns}

    return "\n".join(json.dumps(plain(row), ensure_ascii=False) for row in rows).encode()


def _row_binary(site: str, string: str, columns: Sequence[Any]) -> bytes:
    names = np.frombuffer(_sized(site) + _sized(string), np.uint8)
    rows = len(columns[0])
    fields = [
        np.broadcast_to(names, (rows, len(names))),
        *(c.view(np.uint8).reshape(rows, -1) for c in columns),
    ]
    return np.concatenate(fields, axis=1).tobytes()


def _sized(text: str) -> bytes:
    """With its length before it, in LEB128. Two bytes hold that of any name."""
    content = text.encode()
    high, low = divmod(len(content), 128)
    return bytes([low | 128, high] if high else [low]) + content
