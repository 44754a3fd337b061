"""`cellward.History`."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from historian.store.queries.source import Source
from historian.store.queries.when import Interval, When

if TYPE_CHECKING:
    import pandas as pd


class History:
    """Reads a data folder, also while the service writes to it.

    A range includes its start and not its end. A time is a `datetime`, seconds since 1970, or text such as
    `2026-03-01`, `2026-03-01 14:30 Europe/Berlin` or `-7d`. `zone` is that of the times that state none, and
    of the results. Bad arguments raise `ValueError`.
    """

    def __init__(self, data: str | PathLike[str], zone: str = "UTC") -> None:
        self._source = Source(Path(data).expanduser(), zone)

    def strings(self) -> list[str]:
        return self._source.reader.strings()

    def cells(
        self,
        string: str,
        cells: Iterable[int] | int | None = None,
        start: When = None,
        end: When = None,
        every: Interval | None = None,
    ) -> "pd.DataFrame":
        """A row for each scan and cell, or with `every` each bucket's means, extremes and `samples`."""
        return _frame(self._source.cells(string, cells, start, end, every))

    def signals(
        self, string: str, start: When = None, end: When = None, every: Interval | None = None
    ) -> "pd.DataFrame":
        """The same for the string's own signals: current, limits, usable capacity and so on."""
        return _frame(self._source.signals(string, start, end, every))

    def alarms(self, string: str | None = None, start: When = None, end: When = None) -> "pd.DataFrame":
        """Every alarm transition. `string` includes its cells; it may also be a cell, a bank or `Site`."""
        return _frame(self._source.alarms(string, start, end))

    def audit(self, start: When = None, end: When = None) -> "pd.DataFrame":
        """Commands, logins and reloads."""
        return _frame(self._source.audit(start, end, commands_only=False))

    def commands(self, start: When = None, end: When = None) -> "pd.DataFrame":
        """Who gave which command, and how it ended."""
        return _frame(self._source.audit(start, end, commands_only=True))

    def sql(self, query: str) -> "pd.DataFrame":
        """One read-only statement in DuckDB's SQL. docs/historian.md lists the tables."""
        return _frame(self._source.sql(query))


def _frame(tables: Iterable[Any]) -> "pd.DataFrame":
    frame: pd.DataFrame = pa.concat_tables(tables).to_pandas()
    return frame
