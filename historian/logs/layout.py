"""Finds the table in rows of text: below a preamble, with a row of units, remarks and a footer."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from statistics import median_high

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from historian.logs.column import Rows
from historian.logs.heading import Heading, known_unit, parse_heading
from historian.logs.limits import check_shape
from historian.logs.numbers import is_number
from historian.logs.times import looks_like_time
from historian.logs.wording import counted
from plant.support.errors import InputError

Line = tuple[int, list[str]]
"""A line's number and its fields."""

HEAD_LINES = 400
"""The header is looked for among this many."""
_FOOTER_LINES = 50
_RULING = "-=_"
_BATCH_VALUES = 200_000
_BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Grid:
    headings: list[Heading]
    values: list[pa.Array]
    lines: Rows
    preamble: list[list[str]] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)


def is_value(text: str) -> bool:
    return is_number(text) or looks_like_time(text)


def lay_out(rows: Iterable[Line], source: str, header_line: int | None) -> Grid:
    rest = ((number, row) for number, row in rows if any(text.strip(_BLANKS + _RULING) for text in row))
    head = [(number, [text.strip(_BLANKS) for text in row]) for number, row in _take_head(rest, header_line)]
    check_shape(0, max((_width(row) for _, row in head), default=0), source)
    texts = [row for _, row in head]
    if header_line is None:
        at = _find_header(texts, source)
    elif (at := next((i for i, (number, _) in enumerate(head) if number == header_line), -1)) < 0:
        raise InputError(f"{source}: line {header_line} is empty or past the end. Check --header-line.")
    has_units = at + 1 < len(head) and _is_units(texts[at + 1])
    body = head[at + 1 + has_units :]
    names = _names(texts[at], texts[at - 1] if at else [])
    units = (texts[at + 1] if has_units else []) + [""] * len(names)
    sieve = _Sieve(source, len(names), texts[: at + 1 + has_units], [row for _, row in body])
    lines, values = _columns(sieve.rows(chain(body, rest)), len(names), source)
    if not len(lines):
        raise InputError(f"{source}: has no rows under the header on line {head[at][0]}. Export it again.")
    decisions = [f"Header on line {head[at][0]}{', with units under it' if has_units else ''}."]
    headings = [parse_heading(name, unit) for name, unit in zip(names, units, strict=False)]
    return Grid(headings, values, lines, texts[:at], decisions + sieve.decisions())


def _take_head(rows: Iterator[Line], header_line: int | None) -> Iterator[Line]:
    """Fewer lines of a wide table, whose header is plain to see."""
    fields = 0
    for count, line in enumerate(islice(rows, HEAD_LINES + (header_line or 0))):
        yield line
        fields += sum(map(bool, line[1]))
        if fields > 20_000 and count > 20 and line[0] > (header_line or 0) + 20:
            return


def _width(row: Sequence[str]) -> int:
    return next((len(row) - i for i, text in enumerate(reversed(row)) if text.strip(_BLANKS)), 0)


def _count_values(row: Sequence[str]) -> int:
    return sum(map(is_value, row))


def _is_units(row: Sequence[str]) -> bool:
    filled = [text for text in row if text.strip(_RULING)]
    units = sum(bool(known_unit(text)) or (text[0] in "[(" and text[-1] in "])") for text in filled)
    return 2 * units >= len(filled) > 0 and not _count_values(filled)


def _is_names(row: Sequence[str], least: float) -> bool:
    """Mostly words, or words and then cells that are headed 1, 2, 3."""
    filled = [text for text in row if text]
    values = [text for text in filled if is_value(text)]
    numbered = len(values) > 1 and all(text.isdecimal() and len(text) < 5 for text in values)
    if numbered and not is_value(filled[0]) and all(int(b) == int(a) + 1 for a, b in pairwise(values)):
        values = []
    return len(filled) >= least and 4 * len(values) < len(filled) and filled[0] not in values


def _find_header(rows: list[list[str]], source: str) -> int:
    """The nearest line of names above the first run of values."""
    counts = [_count_values(row) for row in rows]
    if not any(counts):
        raise InputError(
            f"{source}: has no rows of numbers in its first {HEAD_LINES} lines. "
            "Check that it is a log, or give --header-line and --separator."
        )
    # Weighted by values, so that a long preamble does not outvote a short table.
    usual = median_high(count for count in counts for _ in range(count))
    named = [_is_names(row, 0.6 * usual) and not _is_units(row) for row in rows]
    data = [count >= 0.6 * usual and not name for count, name in zip(counts, named, strict=True)]
    runs = [i for i in range(len(rows)) if data[i] and any(named[:i])]
    first = next((i for i in runs if all(data[i : i + 3])), runs[0] if runs else 0)
    above = [i for i in range(first) if named[i] and not rows[i][0].startswith("#")]
    above = above or [i for i in range(first) if named[i]]
    if not above:
        raise InputError(
            f"{source}: has no line of column names above its values. Add one, or give --header-line."
        )
    widest = max(sum(map(bool, rows[i])) for i in above)
    nearest = next(i for i in reversed(above) if sum(map(bool, rows[i])) >= 0.7 * widest)
    return rows.index(rows[nearest])


def _names(header: list[str], above: list[str]) -> list[str]:
    """Names that repeat take the heading above them, which a spreadsheet merges across its group."""
    names = [" ".join(name.split()) for name in header[: _width(header)]]
    names[0] = names[0].lstrip("#% ") or names[0]
    if len(set(names)) < len(names) and sum(map(bool, above)) > 1:
        group, repeated = "", {name for name in names if names.count(name) > 1}
        for i, name in enumerate(names):
            group = above[i] if i < len(above) and above[i] else group
            names[i] = f"{group} {name}".strip() if name in repeated else name
    return names


class _Sieve:
    """Passes the rows of data, each as wide as the header, and counts what it holds back."""

    def __init__(self, source: str, width: int, top: list[list[str]], sample: list[list[str]]) -> None:
        self._source, self._width = source, width
        self._top = {tuple(row[: _width(row)]) for row in top}
        sample = sample[:20]
        self._usual = median_high(map(_count_values, sample)) if sample else 0
        valued = (
            i for i in range(width) if 2 * sum(_count_values(row[i : i + 1]) for row in sample) >= len(sample)
        )
        self._key = next(valued, 0)
        """The first column of values. A remark has words there."""
        self._skipped: list[int] = []
        self._short: list[int] = []

    def rows(self, lines: Iterable[Line]) -> Iterator[Line]:
        held: deque[Line] = deque()
        for number, row in lines:
            plain = len(row) >= self._width and row[self._key][:1].isdigit() and any(row[self._key + 1 :])
            if not plain and self._is_remark([text.strip(_BLANKS) for text in row]):
                self._skipped.append(number)
                continue
            held.append((number, row))
            if len(held) > _FOOTER_LINES:
                yield self._fitted(*held.popleft())
        while held and not self._has_key(held[-1][1]):
            self._skipped.append(held.pop()[0])
        for line in held:
            yield self._fitted(*line)

    def _has_key(self, row: list[str]) -> bool:
        return self._key < len(row) and is_value(row[self._key].strip(_BLANKS))

    def _is_remark(self, row: list[str]) -> bool:
        if tuple(row[: _width(row)]) in self._top:
            return True
        is_comment = row[0].startswith("#") and not row[0].isupper()  # unlike #N/A
        return not self._has_key(row) and (is_comment or _count_values(row) < 0.6 * self._usual)

    def _fitted(self, number: int, row: list[str]) -> Line:
        if len(row) < self._width:
            self._short.append(number)
            return number, row + [""] * (self._width - len(row))
        if len(row) > self._width and any(is_value(text.strip(_BLANKS)) for text in row[self._width :]):
            raise InputError(
                f"{self._source}: line {number} has {_width(row)} fields, "
                f"but the header names {self._width}. Mend the line or the header, or check --separator."
            )
        return number, row[: self._width]

    def decisions(self) -> list[str]:
        notes = (
            ("Skipped {} of remarks, repeated headers or totals, first line {}.", self._skipped),
            ("Took the missing end of {} as no reading, first line {}.", self._short),
        )
        return [what.format(counted(len(at), "line"), min(at)) for what, at in notes if at]


def _columns(rows: Iterator[Line], width: int, source: str) -> tuple[Rows, list[pa.Array]]:
    lines: list[Rows] = [np.empty(0, np.intp)]
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    count = 0
    while batch := list(islice(rows, _BATCH_VALUES // width)):
        count += len(batch)
        check_shape(count, width, source)
        lines.append(np.array([number for number, _ in batch], np.intp))
        flat = tidy(pa.array(list(chain.from_iterable(row for _, row in batch)), pa.string()))
        for i, column in enumerate(chunks):
            column.append(flat.take(np.arange(i, len(flat), width)))
    values = [pa.chunked_array(chunks.pop(0), pa.string()).combine_chunks() for _ in range(width)]
    return np.concatenate(lines), values


def tidy(texts: pa.Array) -> pa.Array:
    """Without blanks around, and null where empty."""
    trimmed = pc.utf8_trim(texts, _BLANKS)
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)
