"""The alarm journal, and the audit journal, which includes the commands."""

import math
import sqlite3
from dataclasses import fields
from typing import Any

from historian.store.columns import to_ms
from plant.alarms import Alarm, AlarmEvent, Change, Kind, Level, Priority
from plant.commands import AuditRecord

NO_LIMIT = -1

_ALARM_FIELDS = [field.name for field in fields(Alarm)]
_ALARM_COLUMNS = ", ".join(f'"{name}"' for name in ["time_ms", "event_id", "change", *_ALARM_FIELDS])
_AUDIT_FIELDS = [field.name for field in fields(AuditRecord) if field.name != "time_s"]
_AUDIT_COLUMNS = ", ".join(["time_ms", *_AUDIT_FIELDS])


def add_event(db: sqlite3.Connection, event: AlarmEvent, earlier_runs: int) -> None:
    """Leaves out an event that is in the rows up to id `earlier_runs`, as when a log is replayed again."""
    alarm, time_ms = event.alarm, to_ms(event.time_s)
    if not db.execute(
        "SELECT 1 FROM alarms WHERE source = ? AND time_ms = ? AND kind = ? AND change = ? AND level IS ? "
        "AND id <= ?",
        (alarm.source, time_ms, alarm.kind, event.change, alarm.level, earlier_runs),
    ).fetchone():
        values = [time_ms, event.event_id, event.change, *(getattr(alarm, name) for name in _ALARM_FIELDS)]
        _insert(db, "alarms", _ALARM_COLUMNS, values)


def add_record(db: sqlite3.Connection, record: AuditRecord) -> None:
    _insert(db, "audit", _AUDIT_COLUMNS, [to_ms(record.time_s), *(getattr(record, n) for n in _AUDIT_FIELDS)])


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


def events(
    db: sqlite3.Connection, start_ms: int, end_ms: int, limit: int, source: str | None, newest_first: bool
) -> list[AlarmEvent]:
    is_string = db.execute("SELECT 1 FROM alarms WHERE string = ? LIMIT 1", (source,)).fetchone()
    which = "? IS NULL" if source is None else "string = ?" if is_string else "source = ?"
    query = f"SELECT {_ALARM_COLUMNS} FROM alarms WHERE {which} AND {_within(newest_first)}"
    return [
        AlarmEvent(
            event_id, time_ms / 1000, Change(change), _alarm(dict(zip(_ALARM_FIELDS, rest, strict=True)))
        )
        for time_ms, event_id, change, *rest in db.execute(query, (source, start_ms, end_ms, limit))
    ]


def _alarm(row: dict[str, Any]) -> Alarm:
    row["kind"], row["priority"] = Kind(row["kind"]), Priority(row["priority"])
    row["level"] = None if row["level"] is None else Level(row["level"])
    row |= {name: math.nan for name in ("value", "limit") if row[name] is None}
    row |= {name: bool(row[name]) for name in ("active", "acknowledged", "latched", "one_shot", "in_service")}
    return Alarm(**row)


def records(
    db: sqlite3.Connection, start_ms: int, end_ms: int, limit: int, newest_first: bool
) -> list[AuditRecord]:
    query = f"SELECT {_AUDIT_COLUMNS} FROM audit WHERE {_within(newest_first)}"
    return [
        AuditRecord(
            time_ms / 1000, user, via, action, target, details, bool(accepted), reason, bool(is_command)
        )
        for time_ms, user, via, action, target, details, accepted, reason, is_command in db.execute(
            query, (start_ms, end_ms, limit)
        )
    ]
