"""Reads logs as BMS tools, cyclers and spreadsheets save them.

`read_table` turns any such file into named columns that give numbers or times. `read_log` goes on to find a
pack's time, current, cells and temperatures among them, and says what it decided.
"""

from historian.logs.column import Column
from historian.logs.options import LogOptions, TableOptions
from historian.logs.pack import PackLog, read_log
from historian.logs.quantities import Quantities
from historian.logs.rows import select
from historian.logs.table import Table, read_table
from historian.logs.timeline import Timeline, find_timeline

__all__ = [
    "Column",
    "LogOptions",
    "PackLog",
    "Quantities",
    "Table",
    "TableOptions",
    "Timeline",
    "find_timeline",
    "read_log",
    "read_table",
    "select",
]
