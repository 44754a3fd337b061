"""Sheets of an xlsx workbook, as the rows of text that a CSV export would have."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time, timedelta

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from historian.logs.layout import Grid, Line, lay_out
from historian.logs.limits import check_bytes, check_shape
from historian.logs.options import TableOptions
from historian.logs.unpack import DAMAGED
from historian.logs.wording import listed, quoted
from plant.support.errors import InputError

_CELL_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,12})["']""")


def read_workbook(content: bytes, source: str, options: TableOptions) -> Grid:
    try:
        _check_size(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if options.sheet in (None, name)]
        if not names:
            raise InputError(f"{source}: has the sheets {listed(book.sheet_names)}. Check --sheet.")
        grids, faults = {}, []
        for name in names:
            try:
                grids[name] = lay_out(_rows(book.get_sheet_by_name(name)), source, options.header_line)
            except InputError as fault:
                faults.append(fault)
    except InputError:
        raise
    except (CalamineError, OverflowError, *DAMAGED) as error:
        raise InputError(f"{source}: the workbook is damaged ({quoted(error)}). Save it again.") from None
    if not grids:
        raise faults[0]
    sizes = {name: len(grid.lines) * len(grid.headings) for name, grid in grids.items()}
    tables = [name for name, size in sizes.items() if 4 * size > max(sizes.values())]  # not the cover sheets
    if len(tables) > 1:
        raise InputError(f"{source}: has tables on the sheets {listed(tables)}. Choose one with --sheet.")
    grid = grids[tables[0]]
    others = [name for name in book.sheet_names if name != tables[0]]
    chosen = f"Workbook, sheet {quoted(tables[0])}{f', and not {listed(others)}' if others else ''}."
    return replace(grid, decisions=[chosen, *grid.decisions])


def _check_size(content: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell can ask for any amount of memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), source)
        for entry in archive.infolist():
            rows = columns = 0
            with archive.open(entry) as part:
                tail = b""
                while piece := part.read(1 << 22):
                    addresses = _CELL_ADDRESS.findall(tail + piece)
                    tail = piece[-64:]
                    rows = max([rows, *(int(row) for row in {row for _, row in addresses})])
                    columns = max([columns, *map(_column_number, {letters for letters, _ in addresses})])
                    check_shape(rows, columns, source)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _rows(sheet: CalamineSheet) -> Iterator[Line]:
    for number, row in enumerate(sheet.to_python(skip_empty_area=False), 1):
        yield number, [_text(value) for value in row]


def _text(value: object) -> str:
    match value:
        case float() if value.is_integer():
            return str(int(value))
        case float():
            text = repr(value)
            return f"{text}0" if text[-4:-3] == "." else text  # 3.658 could be thousands; 3.6580 cannot
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case date() | time():
            return value.isoformat()
        case _:
            return str(value)
