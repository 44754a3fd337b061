"""The fleet's tables, and rows for them, in SQL and formats that ClickHouse 18 and current releases share.

`NAME_rows` holds a server's rows, and `NAME_all` spreads them over a cluster. The view `NAME` has the columns
of the local SQL table, and reads with FINAL, so a batch that was sent twice counts once.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
from historian.store.journals import COLUMNS
from plant.config.services.historian import ForwardConfig
from plant.signals import Signal

FORMAT = 1
"""Of these tables. The database keeps it in the view `layout`."""
_FIRST_MODERN = 21
"""From this major version on there are codecs, TTLs and DateTime64."""
_SECOND = "toDateTime(intDiv(time_ms, 1000), 'UTC')"
_JOURNAL_TYPES = {"text": "String", "flag": "UInt8", "number": "Float64", "count": "Int64", "time": "Int64"}


@dataclass(frozen=True)
class _Table:
    stored: Mapping[str, str]
    """Types by name, after `site`."""
    shown: Sequence[str]
    order: str
    shard_by: str = "site"


def _series(
    keys: dict[str, str], signals: Mapping[str, Signal], columns: Mapping[str, Column], bits: int
) -> _Table:
    """The lowest integer stands for no value, which keeps rows of one width, so numpy can lay them out."""
    stored, shown = dict(keys), list(keys)
    for name, signal in signals.items():
        stored[raw := f"{name}_x{columns[name].scale}"] = f"Int{bits}"
        value = f"nullIf({raw}, {-(2 ** (bits - 1))})"
        if names := state_names(signal):
            value = f"nullIf(transform({raw}, {list(names)}, {list(names.values())}, ''), '')"
        elif signal.kind == "number":
            value += f" / {columns[name].scale}"
        shown.append(f"{value} AS {name}")
    return _Table(stored, shown, ", ".join(keys), "site, string")


def _journal(columns: Mapping[str, str], order: str) -> _Table:
    stored = {"time_ms": "Int64"}
    stored |= {name: f"Nullable({_JOURNAL_TYPES[kind]})" for name, kind in columns.items() if name != "time"}
    stored[order] = "String" if order in columns else "Int64"
    return _Table(stored, [f"`{name}`" for name in stored], f"time_ms, {order}")


_STRING, _TIME = {"string": "String"}, {"time_ms": "Int64"}
_TABLES = {
    "cells": _series(_STRING | {"cell": "UInt16"} | _TIME, STORED_CELL_SIGNALS, CELL_COLUMNS[Tier.RAW], 32),
    "strings": _series(_STRING | _TIME, STORED_STRING_SIGNALS, STRING_COLUMNS[Tier.RAW], 64),
    "alarms": _journal(COLUMNS["alarms"], "event_id"),
    "audit": _journal(COLUMNS["audit"], "id"),
}


def format_statements(config: ForwardConfig) -> tuple[str, ...]:
    """They mark a new database with this format. The last one answers with the format that it has."""
    database = f"`{config.database}`"
    return (
        f"CREATE DATABASE IF NOT EXISTS {database}",
        f"CREATE VIEW IF NOT EXISTS {database}.layout AS SELECT {FORMAT} AS version",
        f"SELECT version FROM {database}.layout",
    )


def definitions(config: ForwardConfig, version: str) -> Iterator[str]:
    """The statements that make one server's tables. They change nothing that exists."""
    is_modern = int(version.partition(".")[0]) >= _FIRST_MODERN
    database = config.database
    for name, table in _TABLES.items():
        is_series = name in ("cells", "strings")
        codec = " CODEC(Delta, ZSTD)" if is_modern and is_series else ""
        columns = ", ".join(
            f"`{column}` {kind}{codec if kind != 'String' else ''}"
            for column, kind in {"site": "String", **table.stored}.items()
        )
        ttl = f" TTL {_SECOND} + INTERVAL {config.keep_days} DAY" if codec and config.keep_days else ""
        rows = f"`{database}`.{name}_rows"
        yield (
            f"CREATE TABLE IF NOT EXISTS {rows} ({columns}) ENGINE = ReplacingMergeTree() "
            f"PARTITION BY toYYYYMM({_SECOND}) ORDER BY (site, {table.order}){ttl}"
        )
        if config.cluster:
            # A row always goes to the same shard, or FINAL would not see its copies.
            yield (
                f"CREATE TABLE IF NOT EXISTS {_target(config, name)} AS {rows} ENGINE = "
                f"Distributed('{config.cluster}', '{database}', '{name}_rows', cityHash64({table.shard_by}))"
            )
        time = "fromUnixTimestamp64Milli(time_ms, 'UTC')" if is_modern else _SECOND
        yield (
            f"CREATE VIEW IF NOT EXISTS `{database}`.{name} AS "
            f"SELECT site, {time} AS time, {', '.join(table.shown)} FROM {_target(config, name)} FINAL"
        )
    commands = f"SELECT * FROM `{database}`.audit WHERE is_command = 1"
    yield f"CREATE VIEW IF NOT EXISTS `{database}`.commands AS {commands}"


def _target(config: ForwardConfig, name: str) -> str:
    return f"`{config.database}`.{name}_{'all' if config.cluster else 'rows'}"


def insert(config: ForwardConfig, name: str) -> str:
    columns = ", ".join(f"`{column}`" for column in ("site", *_TABLES[name].stored))
    form = "RowBinary" if name in ("cells", "strings") else "JSONEachRow"
    return f"INSERT INTO {_target(config, name)} ({columns}) FORMAT {form}"


def cell_rows(site: str, string: str, band: range, block: Block) -> bytes:
    numbers = np.repeat(np.arange(band.start + 1, band.stop + 1, dtype="<u2"), len(block))
    values = (column.integers(block.cells[name], "<i4") for name, column in CELL_COLUMNS[Tier.RAW].items())
    return _row_binary(site, string, [numbers, np.tile(block.time_ms.astype("<i8"), len(band)), *values])


def string_rows(site: str, string: str, block: Block) -> bytes:
    values = (column.integers(block.string[name], "<i8") for name, column in STRING_COLUMNS[Tier.RAW].items())
    return _row_binary(site, string, [block.time_ms.astype("<i8"), *values])


def journal_rows(site: str, name: str, rows: Iterable[Mapping[str, Any]]) -> bytes:
    def plain(row: Mapping[str, Any]) -> dict[str, Any]:
        return {"site": site} | {c: row["time" if c == "time_ms" else c] for c in _TABLES[name].stored}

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
