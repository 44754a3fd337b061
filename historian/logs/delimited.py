"""Delimited text in any encoding, with any separator and line ending."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from historian.logs.layout import HEAD_LINES, Grid, Line, is_value, lay_out
from historian.logs.limits import MAX_LINE_BYTES, check_shape
from historian.logs.options import TableOptions
from historian.logs.wording import quoted
from plant.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_TELLING_WORDS = {"gb18030": "电压|温度", "cp932": "電圧|温度", "cp1251": "(?i)напряжение|время"}
_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_HEAD_BYTES = 1 << 16
_ALIGNED_FIELD = re.compile(
    r'"([^"]*)"|((?:[0-9]+[-/.][0-9]+[-/.][0-9]+ (?=[0-9]+:))?\S+(?: [AP]M\b| [\[(][^\s0-9]+[\])])?)'
)
"""Between spaces, a date keeps its time and a name its unit."""


def read_delimited(content: bytes, source: str, options: TableOptions) -> Grid:
    encoding = options.encoding or _find_encoding(content)
    lines = content.count(b"\n") or content.count(b"\r") or 1
    check_shape(lines, 1, source)
    head = list(islice(_lines(content, encoding, source), HEAD_LINES + (options.header_line or 0)))
    if not "".join(head).strip():
        raise InputError(f"{source}: is empty. Export the log again.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", "".join(head)[:4096])) > 40:
        raise InputError(f"{source}: is not text, xlsx or Parquet. Export the log as one of those.")
    separator = _separator(options.separator) if options.separator else _find_separator(head)
    if separator != " ":
        check_shape(lines, content.count(separator.encode()) // lines, source)
    cut: list[int] = []
    rows = _split(_lines(content, encoding, source), separator, source)
    if not content.rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
        rows = _without_cut_end(rows, cut)
    grid = lay_out(rows, source, options.header_line)
    name = next((name for name, mark in _SEPARATORS.items() if mark == separator), quoted(separator))
    decisions = [f"Text in {encoding.removesuffix('-sig')}, separated by {name}.", *grid.decisions]
    return replace(grid, decisions=decisions + [f"Left out line {line}, which is cut short." for line in cut])


def _find_encoding(content: bytes) -> str:
    """Digits are the same in every code page, so only a heading's words depend on the last guess."""
    head = content[:_HEAD_BYTES]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        telling = (
            name for name, words in _TELLING_WORDS.items() if re.search(words, head.decode(name, "replace"))
        )
        return next(telling, "cp1252")
    return "utf-8"


def _lines(content: bytes, encoding: str, source: str) -> Iterator[str]:
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_BYTES), ""), 1):
            if len(line) >= MAX_LINE_BYTES:
                raise InputError(
                    f"{source}: line {number} is over {MAX_LINE_BYTES >> 20} MiB long. Is it a log?"
                )
            yield line.replace("\0", "")
    except (LookupError, UnicodeError):
        raise InputError(
            f"{source}: cannot be read as {quoted(encoding)}. Give an --encoding such as utf-8 or cp1252."
        ) from None


def _separator(given: str) -> str:
    separator = _SEPARATORS.get(given, "\t" if given == r"\t" else given)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"--separator: give one character, or one of {', '.join(_SEPARATORS)}.")
    return separator


def _find_separator(head: list[str]) -> str:
    """The one that leaves the most text in fields that are values. Of equals, the comma comes late."""
    lines = [line[:1000] for line in head if line.strip()]
    lines = lines[:: len(lines) // 60 + 1]

    def yield_of(separator: str) -> int:
        rows = (row for line in lines if len(row := _fields(line, separator)) > 1)
        return sum(len(text) + 1 for row in rows for text in map(str.strip, row) if is_value(text))

    yields = {separator: yield_of(separator) for separator in _SEPARATORS.values()}
    yields[" "] //= 2  # spaces also stand beside other separators
    return max(yields, key=yields.__getitem__) if any(yields.values()) else ","


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [in_quotes or bare for in_quotes, bare in _ALIGNED_FIELD.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split(lines: Iterable[str], separator: str, source: str) -> Iterator[Line]:
    if separator == " ":
        yield from ((number, _fields(line, " ")) for number, line in enumerate(lines, 1))
        return
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quoted field may hold line breaks, but one that holds rows of values was never closed.
            if reader.line_num > number and _swallows_rows(row, separator):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}: line {number} opens a quote that does not close, or has an endless field. Mend it."
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    later_lines = (line.split(separator) for text in row for line in text.split("\n")[1:])
    return any(len(fields) > 1 and is_value(fields[0]) and is_value(fields[1]) for fields in later_lines)


def _without_cut_end(rows: Iterator[Line], cut: list[int]) -> Iterator[Line]:
    """A logger that lost power leaves half a line, whose last number may be half a number."""
    width, last = 0, next(rows, None)
    if last is None:
        return
    for line in rows:
        yield last
        width, last = len(last[1]), line
    if len(last[1]) < width:
        cut.append(last[0])
    else:
        yield last
