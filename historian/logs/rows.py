"""Makes one row for each time, in order: from a wide log with repeated times, or from a long one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from historian.logs.column import Column, Rows
from historian.logs.heading import parse_heading
from historian.logs.limits import check_shape
from historian.logs.options import LogOptions
from historian.logs.table import Table
from historian.logs.wording import counted, listed, quoted
from plant.columns import Flags, Floats

_NAMING = {"id", "no", "nr", "num", "number", "index", "idx", "name"}
_TAG_WORDS = {
    "tag",
    "tagname",
    "signal",
    "name",
    "variable",
    "parameter",
    "channel",
    "metric",
    "point",
    "field",
}
_TAG_WORDS |= {"sensor", "item", "key", "measurement", "entity", "id"}
_VALUE_WORDS = {"value", "val", "reading", "wert", "state"}


def select(table: Table, conditions: tuple[str, ...]) -> Table:
    """The rows that meet every --where, which have to be those of one string."""
    for condition in conditions:
        name, _, wanted = condition.partition("=")
        column = table.column(name, "--where, which is written COLUMN=VALUE")
        rows = np.flatnonzero(pc.equal(column.texts(), wanted.strip()).fill_null(False))
        if not len(rows):
            raise table.error(
                f"column {column} holds {_distinct(column)}, not {quoted(wanted)}. Check --where."
            )
        table = table.take(rows)
    for column in table.columns:
        if _names_a(column, "pack") and _is_label(column) and len(column.values.drop_null().unique()) > 1:
            raise table.error(
                f"holds several strings: {_distinct(column)}. Choose one with --where {column.name}=VALUE."
            )
    return table


def _distinct(column: Column) -> str:
    return listed(column.texts().drop_null().unique().to_pylist())


def _names_a(column: Column, thing: str) -> bool:
    return column.heading.words - _NAMING == {thing} and not column.heading.numbers and not column.unit


def _is_label(column: Column) -> bool:
    return (
        column.kind == "text"
        or column.name.lower().startswith(("string", "rack"))
        or bool(column.heading.words & _NAMING)
    )


def arrange(table: Table, time_s: Floats, options: LogOptions, say: list[str]) -> tuple[Table, Floats]:
    """Times come back to the millisecond, and strictly rising."""
    time_ms = np.round(time_s * 1000)
    rows = np.flatnonzero(~np.isnan(time_ms))
    if len(rows) < len(table):
        first = table.lines[np.isnan(time_ms).argmax()]
        say.append(f"Left out {counted(len(table) - len(rows), 'row')} without a time, first line {first}.")
    steps = np.diff(time_ms[rows])
    back = rows[1:][steps < 0]
    newest_first = len(back) > (steps > 0).sum()
    rows = rows[::-1] if newest_first else rows
    rows = rows[np.argsort(time_ms[rows], kind="stable")]
    if _labels(table):
        return _widen(table.take(rows), time_ms[rows], options, say)
    if newest_first:
        say.append("The log runs newest first, and was turned round.")
    elif len(back):
        say.append(
            f"Time goes back {counted(len(back), 'time')}, first on line {table.lines[back[0]]}: sorted."
        )
    rows, time_ms = _single(table, rows, time_ms[rows], options, say)
    return table.take(rows), time_ms / 1000


def _single(
    table: Table, rows: Rows, time_ms: Floats, options: LogOptions, say: list[str]
) -> tuple[Rows, Floats]:
    begins = np.append(True, np.diff(time_ms) > 0)
    if begins.all():
        return rows, time_ms
    repeats = f"{counted(int((~begins).sum()), 'row')} with the time of another, first line "
    repeats += str(table.lines[rows[~begins]].min())
    if options.repeated is None and 3 * begins.sum() < len(rows):
        raise table.error(
            f"has {repeats}: the times are too coarse, as when a spreadsheet drops the seconds. "
            "Export it again, or give --repeated spread, first or last."
        )
    keep = np.append(begins[1:], True) if options.repeated == "last" else begins
    if options.repeated == "spread":
        starts, group = np.flatnonzero(begins), np.cumsum(begins) - 1
        gaps_ms = np.diff(time_ms[starts])
        tick_ms = gaps_ms.min() if len(gaps_ms) else 1000.0
        share = (np.arange(len(rows)) - starts[group]) / np.bincount(group)[group]
        time_ms = time_ms + np.floor(share * tick_ms)
        keep = np.append(True, np.diff(time_ms) > 0)
        say.append(f"{repeats}: spread evenly over {tick_ms / 1000:g} s.")
    else:
        say.append(f"{repeats}: kept the {options.repeated or 'first'} of each (--repeated says otherwise).")
    return rows[keep], time_ms[keep]


def _labels(table: Table) -> list[Column]:
    """The columns that say what each row of a long log is about. A wide log has none."""
    if _value_column(table) is not None:
        tags = [c for c in table.columns if c.kind == "text" and c.heading.words & _TAG_WORDS]
        if tags:
            return [*_cell_labels(table), max(tags, key=lambda column: len(column.values.unique()))]
    numbered = [column.heading.family for column in table.columns if column.heading.numbers]
    return [] if len(set(numbered)) + 2 < len(numbered) else _cell_labels(table)


def _cell_labels(table: Table) -> list[Column]:
    cells = [
        column for column in table.columns if _names_a(column, "cell") and column.name.lower() != "cells"
    ]
    modules = [column for column in table.columns if _names_a(column, "module")]
    return modules[:1] + cells[:1] if cells else []


def _value_column(table: Table) -> Column | None:
    return next((c for c in table.columns if c.heading.words & _VALUE_WORDS and c.kind == "number"), None)


def _widen(table: Table, time_ms: Floats, options: LogOptions, say: list[str]) -> tuple[Table, Floats]:
    labels = _labels(table)
    parts = [label.texts().fill_null("") for label in labels]
    encoded = pc.binary_join_element_wise(*parts, " ").dictionary_encode()
    keys, key = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    check_shape(0, len(keys), table.source)
    begins = np.append(True, np.diff(time_ms) > 0)
    if 2 * len(table) < begins.sum() * len(keys):
        begins = _sweeps(key, begins)
        say.append("Readings have times of their own: each round of them became a row, at its first time.")
    row = np.cumsum(begins) - 1
    check_shape(int(row[-1]) + 1, len(keys), table.source)
    source_row = np.full((len(keys), row[-1] + 1), -1, np.intp)
    order = np.arange(len(table))[:: 1 if options.repeated == "last" else -1]
    source_row[key[order], row[order]] = order
    say.append(f"A long log, with a row for each {' and '.join(map(str, labels))}.")
    if repeats := len(table) - int((source_row >= 0).sum()):
        kept = "last" if options.repeated == "last" else "first"
        say.append(f"{counted(repeats, 'reading')} with the time of another: kept the {kept} of each.")
    columns = tuple(_wide_columns(table, labels, dict(zip(keys, source_row, strict=True)), row))
    if not columns:
        raise table.error(f"has no column of numbers beside {labels[-1]}. Export it with the readings.")
    return replace(table, columns=columns), time_ms[begins] / 1000


def _sweeps(key: Rows, may_begin: Flags) -> Flags:
    """A new round begins when something is read for the second time."""
    begins, seen = np.zeros(len(key), bool), set[int]()
    begins[0] = True
    for row, (this, allowed) in enumerate(zip(key.tolist(), may_begin.tolist(), strict=True)):
        if allowed and this in seen:
            begins[row] = True
            seen.clear()
        seen.add(this)
    return begins


def _wide_columns(
    table: Table, labels: list[Column], rows_of: dict[str, Rows], row: Rows
) -> Iterator[Column]:
    value = _value_column(table)
    unit = next((column for column in table.columns if column.heading.words in ({"unit"}, {"units"})), None)
    if value is not None and not _names_a(labels[-1], "cell"):
        for name, rows in rows_of.items():
            stated = unit.texts()[int(rows.max())].as_py() if unit else None
            prefix = "cell " if len(labels) > 1 and name[:1].isdigit() else ""
            yield replace(
                value.take(rows), heading=parse_heading(prefix + name.strip(), stated or value.unit or "")
            )
        return
    for column in table.columns:
        words = column.heading.words
        if column.kind != "number" or any(column is label for label in labels):
            continue
        per_cell = words & {"voltage", "temperature", *_VALUE_WORDS} or column.unit in ("V", "mV", "C")
        if per_cell and "pack" not in words:
            for name, rows in rows_of.items():
                if name.strip():
                    yield replace(
                        column.take(rows),
                        heading=parse_heading(f"cell {name} {column.name}", column.unit or ""),
                    )
        else:
            values, starts = column.numbers(), np.flatnonzero(np.append(True, np.diff(row) > 0))
            middle = (np.fmin.reduceat(values, starts) + np.fmax.reduceat(values, starts)) / 2
            yield replace(column, values=pa.array(middle, from_pandas=True), lines=column.lines[starts])
