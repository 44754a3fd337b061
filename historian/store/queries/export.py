"""Streams Arrow tables out as aligned text, CSV, JSON or Parquet."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _iso(column: Any) -> Any:
    """RFC 3339. A scan's time is the same for all its cells, so each is written only once."""
    coded = column.combine_chunks().dictionary_encode()
    text = pc.strftime(coded.dictionary, "%Y-%m-%dT%H:%M:%S%Ez" if column.type.tz else "%Y-%m-%dT%H:%M:%S")
    return pc.replace_substring(text, "+00:00", "Z").take(coded.indices)


def _plain(column: Any) -> Any:
    """Numbers, flags and text."""
    if pa.types.is_timestamp(column.type):
        return _iso(column)
    if _is_numeric(column.type) or column.type in (pa.bool_(), pa.string()):
        return column
    return pa.array([None if value is None else str(value) for value in column.to_pylist()], pa.string())


def _inert(text: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    return pc.replace_substring_regex(text, _FORMULA, r"'\1")


def write_csv(tables: Iterable[Any], out: BinaryIO) -> None:
    for index, table in enumerate(tables):
        if index == 0:
            names = _inert(pa.array(table.column_names)).to_pylist()
            quoted = (n if re.fullmatch(r"\w+", n) else '"' + n.replace('"', '""') + '"' for n in names)
            out.write(",".join(quoted).encode() + b"\n")
        columns = [_plain(column) for column in table.columns]
        texts = [i for i, c in enumerate(columns) if c.type == pa.string() and len(c)]
        needs_quotes = False
        for i in (i for i in texts if not pa.types.is_timestamp(table.schema[i].type)):
            if pc.any(pc.match_substring_regex(pc.unique(columns[i]), r"[^\w.]")).as_py():
                columns[i], needs_quotes = _inert(columns[i]), True
        options = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
        sink = pa.BufferOutputStream()
        csv.write_csv(pa.table(columns, names=table.column_names), sink, options)
        out.write(sink.getvalue())


def write_json(tables: Iterable[Any], out: BinaryIO) -> None:
    """One array, with an object to a line."""
    separator = "\n"
    out.write(b"[")
    for table in tables:
        columns = [(c if pa.types.is_nested(c.type) else _plain(c)).to_pylist() for c in table.columns]
        rows = (dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True))
        if lines := [json.dumps(_json_value(row), ensure_ascii=False, default=str) for row in rows]:
            out.write((separator + ",\n".join(lines)).encode())
            separator = ",\n"
    out.write(b"\n]\n")


def _json_value(value: Any) -> Any:
    """JSON has no NaN, and DuckDB gives sums of integers as decimals."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_value(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return value


def write_parquet(tables: Iterable[Any], out: BinaryIO) -> None:
    rest = iter(tables)
    first = next(rest)
    with pq.ParquetWriter(out, first.schema, compression="zstd") as writer:
        for table in chain([first], rest):
            if len(table):
                writer.write_table(table)


def _cells(column: Any) -> list[str]:
    values = _plain(column).to_pylist()
    if pa.types.is_floating(column.type):
        known = {round(value, 6) for value in values if value is not None}
        decimals = max((len(f"{value:.6f}".partition(".")[2].rstrip("0")) for value in known), default=0)
        return ["" if value is None else f"{value:.{decimals}f}" for value in values]
    return ["" if value is None else _printable(str(value)) for value in values]


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _lines(tables: Iterable[Any]) -> Iterator[list[str]]:
    """Columns widen when later rows need it, and then the heading is repeated."""
    widths: list[int] = []
    names: list[str] = []
    for table in tables:
        names = [_printable(name) for name in table.column_names]
        if not len(table):
            continue
        columns = [_cells(column) for column in table.columns]
        needed = [max(len(name), *map(len, cells)) for name, cells in zip(names, columns, strict=True)]
        wider = list(map(max, needed, widths or needed))
        aligns = [">" if _is_numeric(kind) else "<" for kind in table.schema.types]
        layout = "  ".join(f"{{:{align}{width}}}" for align, width in zip(aligns, wider, strict=True))
        yield [
            layout.format(*row).rstrip()
            for row in chain([names] * (wider != widths), zip(*columns, strict=True))
        ]
        widths = wider
    if not widths:
        yield ["  ".join(names)]


def write_table(tables: Iterable[Any], out: BinaryIO) -> None:
    for lines in _lines(tables):
        out.write("\n".join([*lines, ""]).encode())


WRITERS: dict[str, Callable[[Iterable[Any], BinaryIO], None]] = {
    "table": write_table,
    "csv": write_csv,
    "json": write_json,
    "parquet": write_parquet,
}
