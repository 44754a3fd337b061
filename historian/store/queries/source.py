"""Checks a person's question and answers it as a stream of Arrow tables, for `History` and the commands."""

import operator
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from historian.store.queries.tables import Query, in_pieces, journal_table
from historian.store.queries.when import Interval, When, interval_ms, range_ms
from historian.store.reader import Reader
from historian.store.view import opened
from historian.zones import find_zone
from plant.names import SITE
from plant.support.errors import InputError

Tables = Iterator[Any]
"""At least one, and all of one schema."""


class Source:
    def __init__(self, data: Path, zone: str, progress: Callable[[float], None] | None = None) -> None:
        """`progress` is told the share of a query by cell or string that is done."""
        self.reader, self._zone, self._progress = Reader(data), find_zone(zone), progress
        self.reader.strings()

    def cells(
        self, string: str, cells: Iterable[int] | int | None, start: When, end: When, every: Interval | None
    ) -> Tables:
        count = self.reader.cell_count(string)
        numbers = set()
        for cell in (
            range(1, count + 1) if cells is None else cells if isinstance(cells, Iterable) else [cells]
        ):
            if not hasattr(cell, "__index__") or not 1 <= cell <= count:
                raise InputError(f"{string} has no cell {cell!r}. Its cells are 1 to {count}.")
            numbers.add(operator.index(cell))
        return self._rows(string, sorted(numbers), start, end, every)

    def signals(self, string: str, start: When, end: When, every: Interval | None) -> Tables:
        self.reader.cell_count(string)
        return self._rows(string, None, start, end, every)

    def alarms(self, source: str | None, start: When, end: When) -> Tables:
        with opened(self.reader.folder) as db:
            table = journal_table(db, "alarms", range_ms(start, end, self._zone), source)
            if source is not None and not len(table):
                self._check_source(db, source)
        return self._in_zone(in_pieces(table))

    def audit(self, start: When, end: When, commands_only: bool) -> Tables:
        with opened(self.reader.folder) as db:
            table = journal_table(db, "audit", range_ms(start, end, self._zone))
        return self._in_zone(in_pieces(table.filter(table["is_command"]) if commands_only else table))

    def sql(self, query: str, strings: Sequence[str] = ()) -> Tables:
        from historian.store.queries.sql import run_sql

        for string in strings:
            self.reader.cell_count(string)
        return self._in_zone(run_sql(self.reader.folder, query, strings or self.reader.strings(), self._zone))

    def _check_source(self, db: sqlite3.Connection, source: str) -> None:
        """A misspelt name must not pass for a string without alarms."""
        names = [name for (name,) in db.execute("SELECT name FROM strings UNION SELECT bank FROM strings")]
        if source.partition(".")[0] not in (*names, SITE):
            raise InputError(
                f'{self.reader.folder.parent}: there is no string or bank "{source}". '
                f"It has: {', '.join([*names, SITE])}."
            )

    def _rows(
        self, string: str, cells: list[int] | None, start: When, end: When, every: Interval | None
    ) -> Tables:
        every_ms = None if every is None else interval_ms(every)
        query = Query(self.reader.folder, string, cells, *range_ms(start, end, self._zone), every_ms)
        return self._in_zone(self._reporting(query))

    def _reporting(self, query: Query) -> Tables:
        span = self.reader.span(query.string) if self._progress else None
        for table in query.tables():
            yield table
            if self._progress and span and len(table):
                first_ms, last_ms = max(span[0] * 1000, query.start_ms), min(span[1] * 1000, query.end_ms)
                self._progress((table["time"][-1].value - first_ms) / max(last_ms - first_ms, 1))

    def _in_zone(self, tables: Iterable[Any]) -> Tables:
        for table in tables:
            for index, field in enumerate(table.schema):
                if pa.types.is_timestamp(field.type) and field.type.tz:
                    local = table[index].cast(pa.timestamp(field.type.unit, self._zone))
                    table = table.set_column(index, field.name, local)
            yield table
