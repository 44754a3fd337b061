"""The catalog's tables, and how a catalog that lacks some of them, or some columns, is completed.

Tables and columns are only ever added, so the format's number stays, and an earlier release still opens the
file. A column that is added must allow NULL or have a default, which is what the old rows then read as.
"""

import sqlite3
from collections import defaultdict
from contextlib import closing
from functools import cache
from typing import NamedTuple

from historian.store.journal_fields import definitions

_SCHEMA = f"""
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
CREATE TABLE strings (name TEXT PRIMARY KEY, bank TEXT NOT NULL, cells INTEGER NOT NULL);
CREATE TABLE layouts (id INTEGER PRIMARY KEY, columns TEXT NOT NULL UNIQUE);
CREATE TABLE frames (
    id INTEGER PRIMARY KEY, string TEXT NOT NULL, first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL,
    rows INTEGER NOT NULL, cells INTEGER NOT NULL, layout INTEGER NOT NULL, kept INTEGER NOT NULL,
    content BLOB NOT NULL
);
-- Time leads, so that a commit touches the index's last page and not a page for every string.
CREATE INDEX frames_by_time ON frames (first_ms, string, last_ms, rows, cells, layout, kept);
CREATE TABLE segments (
    id INTEGER PRIMARY KEY AUTOINCREMENT, state TEXT NOT NULL, tier TEXT NOT NULL, bank TEXT NOT NULL,
    kept INTEGER NOT NULL, stem TEXT NOT NULL DEFAULT '', first_ms INTEGER, last_ms INTEGER,
    running_ms INTEGER, bytes INTEGER, checksum INTEGER
);
CREATE INDEX segments_by_state ON segments (state, tier, last_ms);
CREATE TABLE parts (
    string TEXT NOT NULL, tier TEXT NOT NULL, last_ms INTEGER NOT NULL, segment INTEGER NOT NULL,
    position INTEGER NOT NULL, first_ms INTEGER NOT NULL, rows INTEGER NOT NULL, cells INTEGER NOT NULL,
    first_group INTEGER NOT NULL, band INTEGER NOT NULL,
    PRIMARY KEY (string, tier, last_ms, segment, position)
) WITHOUT ROWID;
CREATE INDEX parts_by_segment ON parts (segment);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, event_id TEXT NOT NULL UNIQUE, change TEXT NOT NULL,
    {definitions("alarms")}
);
CREATE INDEX alarms_by_time ON alarms (time_ms);
CREATE INDEX alarms_by_source ON alarms (source, time_ms);
CREATE INDEX alarms_by_string ON alarms (string, time_ms);
CREATE TABLE audit (id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, {definitions("audit")});
CREATE INDEX audit_by_time ON audit (time_ms);
"""


class _Column(NamedTuple):
    definition: str
    default: str


class _Tables(NamedTuple):
    statements: dict[str, str]
    """What makes each table and index."""
    columns: dict[str, dict[str, _Column]]


def _found(db: sqlite3.Connection) -> _Tables:
    listed = "FROM main.sqlite_master AS m {} WHERE m.name NOT GLOB 'sqlite_*'"
    columns: dict[str, dict[str, _Column]] = defaultdict(dict)
    for table, name, kind, is_required, default in db.execute(
        "SELECT m.name, c.name, c.type, c.\"notnull\", coalesce(c.dflt_value, 'NULL') "
        + listed.format("JOIN pragma_table_info(m.name, 'main') AS c ON m.type = 'table'")
    ):
        definition = f'"{name}" {kind}{" NOT NULL" * is_required} DEFAULT {default}'
        columns[table][name] = _Column(definition, default)
    return _Tables(dict(db.execute(f"SELECT name, sql {listed.format('')} ORDER BY rowid")), dict(columns))


@cache
def _wanted() -> _Tables:
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(_SCHEMA)
        return _found(db)


def column_names() -> dict[str, list[str]]:
    """By table."""
    return {table: list(columns) for table, columns in _wanted().columns.items()}


def additions(db: sqlite3.Connection) -> list[str]:
    """The statements that give a catalog what it lacks. None of them rewrites a row."""
    found, wanted = _found(db), _wanted()
    return [
        f"ALTER TABLE {table} ADD COLUMN {column.definition}"
        for table, present in found.columns.items()
        for name, column in wanted.columns.get(table, {}).items()
        if name not in present
    ] + [statement for name, statement in wanted.statements.items() if name not in found.statements]


def stand_in(db: sqlite3.Connection) -> None:
    """Lets one connection read a catalog as if it had its `additions`, without writing to it.

    SQLite looks among a connection's temporary tables and views first.
    """
    for table, columns in _wanted().columns.items():
        present = {name for _, name, *_ in db.execute(f"PRAGMA main.table_info({table})")}
        if not present:
            db.execute(f"CREATE TEMP TABLE {table} ({', '.join(c.definition for c in columns.values())})")
        elif defaults := [f'{c.default} AS "{name}"' for name, c in columns.items() if name not in present]:
            db.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {', '.join(defaults)} FROM main.{table}")
