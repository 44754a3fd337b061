"""Read-only SQL over the store.

DuckDB is given no path at all: pyarrow reads the files for it. A list of allowed paths would not do, since it
allows writing too, and a SELECT can hold a COPY.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import tzinfo
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds

from historian.store.block import Block, Selection
from historian.store.catalog import reading
from historian.store.columns import (
    CELL_COLUMNS,
    DAY_MS,
    EVER,
    STATISTICS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    STRING_COLUMNS,
    Column,
    Tier,
    state_names,
)
from historian.store.damage import first_damaged, report_damage
from historian.store.parquet import SegmentWriter, files_of
from historian.store.queries.tables import journal_table
from historian.store.view import View, holding_files
from plant.signals import Signal
from plant.support.errors import InputError

_SERIES = {
    f"{kind}{'' if tier is Tier.RAW else f'_{tier}'}": (kind, tier)
    for kind in ("cells", "strings")
    for tier in Tier
}
TABLES = (*_SERIES, "alarms", "audit", "commands")
_QUESTIONS = (duckdb.StatementType.SELECT, duckdb.StatementType.MULTI)
"""A PIVOT counts as several statements."""
_FORMAT = ds.ParquetFileFormat(
    default_fragment_scan_options=ds.ParquetFragmentScanOptions(
        page_checksum_verification=True, pre_buffer=False
    )
)
_BATCH_ROWS = 1 << 16


def run_sql(folder: Path, query: str, strings: Sequence[str], zone: tzinfo) -> Iterator[Any]:
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with (
        holding_files(folder),
        TemporaryDirectory(prefix="cellward-sql-", ignore_cleanup_errors=True) as scratch,
        closing(duckdb.connect(config={**offline, "temp_directory": f"{scratch}/spill"})) as db,
    ):
        try:
            _check_read_only(query)
            named = set(re.findall(r"\w+", query.lower()))
            tables = [name for name in TABLES if name in named or named & {"show", "tables"}]
            _provide(db, folder, tables, strings, Path(scratch))
            db.execute("SET TimeZone = ?", [getattr(zone, "key", "UTC")])
            db.execute("SET enable_external_access = false; SET lock_configuration = true")
            yield from _results(db.sql(query))
        except (duckdb.Error, OSError) as error:
            raise InputError(_explain(folder, error)) from None


def _results(answer: duckdb.DuckDBPyRelation) -> Iterator[Any]:
    """With what every format can hold: names that differ, and durations in place of calendar intervals."""
    names: list[str] = []
    for name in answer.columns:
        numbered = (f"{name}_{n}" for n in count(1) if f"{name}_{n}" not in answer.columns)
        names.append(next(free for free in chain([name], numbered) if free not in names))
    batches = answer.to_arrow_reader(_BATCH_ROWS)
    for batch in chain([pa.RecordBatch.from_pylist([], batches.schema)], batches):
        yield pa.table([_duration(c) if pa.types.is_interval(c.type) else c for c in batch.columns], names)


def _duration(intervals: Any) -> Any:
    """A month is 30 days, as when DuckDB compares intervals."""
    spans = (
        None if one is None else (30 * one.months + one.days) * DAY_MS * 1000 + one.nanoseconds // 1000
        for one in intervals.to_pylist()
    )
    return pa.array(spans, pa.duration("us"))


def _check_read_only(query: str) -> None:
    # Parsing alone opens files for IMPORT DATABASE, so it is done where none can be opened.
    with closing(duckdb.connect(config={"enable_external_access": False})) as parser:
        kinds = [statement.type for statement in parser.extract_statements(query)]
    if len(kinds) != 1 or kinds[0] not in _QUESTIONS:
        raise InputError(f"SQL is read-only: give one SELECT. The tables are {', '.join(TABLES)}.")


def _explain(folder: Path, error: Exception) -> str:
    message = str(error).strip()
    if isinstance(error, duckdb.PermissionException):
        return f"SQL reads only the history, and no other file. The tables are {', '.join(TABLES)}."
    if isinstance(error, duckdb.CatalogException) and "Table with name" in message:
        return f"{message.splitlines()[0]} The tables are {', '.join(TABLES)}."
    if re.search("IOError|parquet|thrift", message, re.IGNORECASE) and (stem := first_damaged(folder)):
        report_damage(folder, stem)
        return f"{folder / stem} is damaged or missing. Restore it, or let the service set it aside."
    return message


def _provide(
    db: duckdb.DuckDBPyConnection, folder: Path, tables: Sequence[str], strings: Sequence[str], scratch: Path
) -> None:
    """Makes the tables, all as of one instant."""
    tiers = {_SERIES[name][1] for name in tables if name in _SERIES}
    with_cells = {_SERIES[name][1] for name in tables if name.startswith("cells")}
    with reading(folder) as catalog:
        if "alarms" in tables:
            db.register("alarms", journal_table(catalog, "alarms"))
        if {"audit", "commands"} & set(tables):
            db.register("audit", journal_table(catalog, "audit"))
            db.execute(
                "CREATE TEMP VIEW commands AS SELECT * EXCLUDE (is_command) FROM audit WHERE is_command"
            )
        query = "SELECT stem FROM segments WHERE state = 'listed' AND tier = ? ORDER BY first_ms"
        stems = {
            tier: [folder.absolute() / stem for (stem,) in catalog.execute(query, (tier,))] for tier in tiers
        }
        for tier in tiers:
            views = ((string, View(catalog, folder, string, tier, *EVER)) for string in strings)
            _write_unsealed(scratch / tier, tier, views, tier in with_cells)
    for name in _SERIES.keys() & tables:
        kind, tier = _SERIES[name]
        paths = [str(files_of(stem)[kind == "strings"]) for stem in (scratch / tier, *stems[tier])]
        # The schema is that of the first file, the unsealed one, which has every column of this release.
        stored = db.from_arrow(ds.dataset(paths, format=_FORMAT))
        names = ", ".join(str(duckdb.ConstantExpression(string)) for string in strings or [""])
        _as_shown(stored.filter(f"string IN ({names})"), kind, tier).create_view(name)


def _write_unsealed(stem: Path, tier: Tier, views: Iterator[tuple[str, View]], with_cells: bool) -> None:
    """As a segment of their own, so that SQL treats them like the rest."""
    writer = SegmentWriter(stem, tier)
    try:
        for string, view in views:
            view.sealed.clear()
            cells = range(view.cells if with_cells else 1)
            blocks: Iterator[Block] = view.rows(Selection.of_band(Tier.RAW, cells), STATISTICS)
            for block in blocks:
                writer.add(string, len(cells), cells, block)
        writer.finish({}, durable=False)
    finally:
        writer.abandon()


def _as_shown(stored: duckdb.DuckDBPyRelation, kind: str, tier: Tier) -> duckdb.DuckDBPyRelation:
    is_cells = kind == "cells"
    signals = STORED_CELL_SIGNALS if is_cells else STORED_STRING_SIGNALS
    columns = (CELL_COLUMNS if is_cells else STRING_COLUMNS)[tier]
    keys = "time, string, cell" if is_cells else "time, string"
    if tier is Tier.RAW:
        values = [f"{_raw(signal, columns[name])} AS {name}" for name, signal in signals.items()]
        return stored.project(", ".join([keys, *values]))
    values = []
    for name in (name for name, signal in signals.items() if signal.kind in ("number", "flag")):
        low, high, mean, weight = (_scaled(columns[f"{name}_{statistic}"]) for statistic in STATISTICS)
        values.append(f"round(sum({mean} * {weight}) / nullif(sum({weight}), 0), 6) AS {name}")
        values += [f"min({low}) AS {name}_min", f"max({high}) AS {name}_max"] * (
            signals[name].kind == "number"
        )
    # A bucket may lie in several segments.
    return stored.aggregate(", ".join([keys, *values, "sum(voltage_v_count)::BIGINT AS samples"]), keys)


def _scaled(column: Column) -> str:
    return f"({column.stored_name}::DOUBLE / {column.scale})"


def _raw(signal: Signal, column: Column) -> str:
    if signal.kind == "state":
        cases = " ".join(f"WHEN {code} THEN '{name}'" for code, name in state_names(signal).items())
        return f"CASE {column.stored_name} {cases} END"
    if signal.kind == "number":
        return _scaled(column)
    return f"{column.stored_name}::{'BOOLEAN' if signal.kind == 'flag' else 'BIGINT'}"
