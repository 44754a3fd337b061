"""Any file as it was saved, read into named columns."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pyarrow as pa

from historian.logs.column import Column, Rows
from historian.logs.delimited import read_delimited
from historian.logs.layout import Grid
from historian.logs.numbers import decimal_marks
from historian.logs.options import Decimal, TableOptions
from historian.logs.parquet import read_parquet
from historian.logs.unpack import ZIP_MARK, unpack
from historian.logs.wording import listed, quoted
from historian.logs.workbook import read_workbook
from plant.support.errors import InputError

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Table:
    source: str
    columns: tuple[Column, ...]
    """At least one, of at least one row."""
    options: TableOptions
    preamble: tuple[tuple[str, ...], ...]
    """The fields of the lines above the header."""
    decisions: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def lines(self) -> Rows:
        return self.columns[0].lines

    def column(self, name: str, option: str = "the name") -> Column:
        """By its heading, with or without the unit. `option` is what the error tells the user to check."""
        wanted = name.strip().casefold()
        found = [c for c in self.columns if c.heading.text == name] or [
            c for c in self.columns if wanted in (c.heading.text.casefold(), c.name.casefold())
        ]
        if len(found) != 1:
            raise self.error(
                f"has {len(found) or 'no'} columns named {quoted(name)} among {self.listing()}. "
                f"Check {option}."
            )
        return found[0]

    def take(self, rows: Rows) -> Self:
        return replace(self, columns=tuple(column.take(rows) for column in self.columns))

    def listing(self) -> str:
        return listed([column.heading.text for column in self.columns], most=20)

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.source}: {complaint}")


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """Delimited text, xlsx or Parquet, bare or in zip, gzip, bzip2 or xz. Raises `InputError`."""
    options, source = options or TableOptions(), str(path)
    grid = _read_grid(unpack(path, options.member), source, options)
    decimal = options.decimal or _decimal_mark(grid)
    columns = tuple(
        Column(heading, values, grid.lines, source, options, decimal)
        for heading, values in zip(grid.headings, grid.values, strict=True)
    )
    decisions = grid.decisions + (["Numbers have a decimal comma."] if decimal == "comma" else [])
    return Table(source, columns, options, tuple(map(tuple, grid.preamble)), tuple(decisions))


def _read_grid(content: bytes, source: str, options: TableOptions) -> Grid:
    if content.startswith(ZIP_MARK):
        return read_workbook(content, source, options)
    if content.startswith(b"PAR1"):
        return read_parquet(content, source)
    if content.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{source}: is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    return read_delimited(content, source, options)


def _decimal_mark(grid: Grid) -> Decimal | None:
    """The one that most columns prove. A tool may write one or two in the other way."""
    texts = (values[:500].drop_null().unique() for values in grid.values if pa.types.is_string(values.type))
    votes = Counter(mark for values in texts for mark in decimal_marks(values.to_pylist()))
    return next((mark for mark, count in votes.items() if 2 * count > votes.total()), None)
