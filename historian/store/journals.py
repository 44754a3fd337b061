"""The alarm journal, and the audit journal, which includes the commands."""

import math
import sqlite3
from dataclasses import fields
from enum import IntEnum
from typing import Any, Literal

from historian.store.columns import to_ms
from plant.alarms import Alarm, AlarmEvent, Change, Kind, Level, Priority
from plant.commands import AuditRecord

NO_LIMIT = -1

Journal = Literal["alarms", "audit"]
COLUMNS: dict[Journal, dict[str, str]] = {
    "alarms": {"time": "time"}
    | dict.fromkeys(["source", "kind", "change", "level", "priority", "message"], "text")
    | {"value": "number", "limit": "number", "string": "text", "cell": "count"}
    | dict.fromkeys(["active", "acknowledged", "latched", "in_service"], "flag")
    | {"shelved_until": "time", "user": "text", "comment": "text", "event_id": "text"},
    "audit": {"time": "time"}
    | {f.name: "flag" if f.type is bool else "text" for f in fields(AuditRecord)[1:]},
}
"""What users see of each journal, and the kind of each column. Times are in milliseconds."""

_ALARM_FIELDS = [field.name for field in fields(Alarm)]
_ALARM_SQL = ", ".join(f'"{name}"' for name in ["time_ms", "event_id", "change", *_ALARM_FIELDS])
_AUDIT_FIELDS = [field.name for field in fields(AuditRecord) if field.name != "time_s"]
_AUDIT_SQL = ", ".join(["time_ms", *_AUDIT_FIELDS])


def add_event(db: sqlite3.Connection, event: AlarmEvent, earlier_runs: int) -> None:
    """Leaves out an event that is in the rows up to id `earlier_runs`, as when a log is replayed again."""
    alarm, time_ms = event.alarm, to_ms(event.time_s)
    if not db.execute(
        "SELECT 1 FROM alarms WHERE source = ? AND time_ms = ? AND kind = ? AND change = ? AND level IS ? "
        "AND id <= ?",
        (alarm.source, time_ms, alarm.kind, event.change, alarm.level, earlier_runs),
    ).fetchone():
        values = [time_ms, event.event_id, event.change, *(getattr(alarm, name) for name in _ALARM_FIELDS)]
        _insert(db, "alarms", _ALARM_SQL, values)


def add_record(db: sqlite3.Connection, record: AuditRecord) -> None:
    _insert(db, "audit", _AUDIT_SQL, [to_ms(record.time_s), *(getattr(record, n) for n in _AUDIT_FIELDS)])


def _insert(db: sqlite3.Connection, table: str, columns: str, values: list[Any]) -> None:
    db.execute(
        f"INSERT OR IGNORE INTO {table} ({columns}) VALUES ({', '.join('?' * len(values))})",
        [_storable(value) for value in values],
    )


def _storable(value: Any) -> Any:
    """JSON lets a client send half a surrogate pair, which UTF-8 cannot hold."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return value.item() if hasattr(value, "item") else value


def _within(newest_first: bool) -> str:
    order = "time_ms DESC, id DESC" if newest_first else "time_ms, id"
    return f"time_ms >= ? AND time_ms < ? ORDER BY {order} LIMIT ?"


def _of_source(db: sqlite3.Connection, source: str | None) -> str:
    """A string includes its cells."""
    if source is None:
        return "? IS NULL"
    is_string = db.execute("SELECT 1 FROM alarms WHERE string = ? LIMIT 1", (source,)).fetchone()
    return "string = ?" if is_string else "source = ?"


def events(
    db: sqlite3.Connection, start_ms: int, end_ms: int, limit: int, source: str | None, newest_first: bool
) -> list[AlarmEvent]:
    query = f"SELECT {_ALARM_SQL} FROM alarms WHERE {_of_source(db, source)} AND {_within(newest_first)}"
    return [_event(*row) for row in db.execute(query, (source, start_ms, end_ms, limit))]


def _event(time_ms: int, event_id: str, change: str, *alarm: Any) -> AlarmEvent:
    row = dict(zip(_ALARM_FIELDS, alarm, strict=True))
    row["kind"], row["priority"] = Kind(row["kind"]), Priority(row["priority"])
    row["level"] = None if row["level"] is None else Level(row["level"])
    row |= {name: math.nan for name in ("value", "limit") if row[name] is None}
    row |= {name: bool(row[name]) for name in ("active", "acknowledged", "latched", "one_shot", "in_service")}
    return AlarmEvent(event_id, time_ms / 1000, Change(change), Alarm(**row))


def records(
    db: sqlite3.Connection,
    start_ms: int,
    end_ms: int,
    limit: int,
    newest_first: bool,
    commands_only: bool = False,
) -> list[AuditRecord]:
    query = f"SELECT {_AUDIT_SQL} FROM audit WHERE {'is_command AND ' * commands_only}{_within(newest_first)}"
    return [_record(*row) for row in db.execute(query, (start_ms, end_ms, limit))]


def _record(time_ms: int, *values: Any) -> AuditRecord:
    row = dict(zip(_AUDIT_FIELDS, values, strict=True))
    row |= {name: bool(row[name]) for name in ("accepted", "is_command")}
    return AuditRecord(time_ms / 1000, **row)


def _names(column: str, codes: type[IntEnum]) -> str:
    return f"CASE {column} {' '.join(f'WHEN {code:d} THEN {code.name.lower()!r}' for code in codes)} END"


_SHOWN = {
    "time": "time_ms",
    "level": _names("level", Level),
    "priority": _names("priority", Priority),
    "shelved_until": "CAST(round(shelved_until_s * 1000) AS INTEGER)",
} | {name: f'iif(abs("{name}") < 1e999, "{name}", NULL)' for name in ("value", "limit")}


def _shown(journal: Journal) -> str:
    return ", ".join(_SHOWN.get(name, name) for name in COLUMNS[journal])


def rows_between(
    db: sqlite3.Connection, journal: Journal, start_ms: int, end_ms: int, source: str | None = None
) -> sqlite3.Cursor:
    """Plain values for `COLUMNS`, with None for no value. Only alarms have a `source`."""
    query = f"SELECT {_shown(journal)} FROM {journal} WHERE {_of_source(db, source)} AND {_within(False)}"
    return db.execute(query, (source, start_ms, end_ms, NO_LIMIT))


def rows_after(db: sqlite3.Connection, journal: Journal, after: int, limit: int) -> list[dict[str, Any]]:
    """The same by name, in the order of storing, each with its `id`."""
    query = f"SELECT id, {_shown(journal)} FROM {journal} WHERE id > ? ORDER BY id LIMIT ?"
    names = ["id", *COLUMNS[journal]]
    return [dict(zip(names, row, strict=True)) for row in db.execute(query, (after, limit))]
