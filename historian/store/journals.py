"""The alarm journal, and the audit journal, which includes the commands."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from historian.store.columns import to_ms
from historian.store.journal_fields import FIELDS, Journal
from plant.alarms import Alarm, AlarmEvent, Change
from plant.commands import AuditRecord

NO_LIMIT = -1

_LEADING: dict[Journal, list[str]] = {
    "alarms": [
        *("time", "source", "kind", "change", "level", "priority", "message", "value", "limit", "string"),
        *("cell", "active", "acknowledged", "latched", "in_service", "shelved_until", "user", "comment"),
        "event_id",
    ],
    "audit": ["time"],
}
"""Any other field follows these, unless it is hidden."""
_HIDDEN = ("since_s", "one_shot", "shelved_until_s", "worst_message", "shelf_covers_trip")
_DERIVED = {
    "time": ("time", "time_ms"),
    "change": ("text", "change"),
    "event_id": ("text", "event_id"),
    "shelved_until": ("time", "CAST(round(shelved_until_s * 1000) AS INTEGER)"),
}
"""The kind and the expression of each column that is no field."""


def _visible(journal: Journal) -> dict[str, tuple[str, str]]:
    own = {name: (field.kind, field.shown) for name, field in FIELDS[journal].items() if name not in _HIDDEN}
    return {name: own.get(name) or _DERIVED[name] for name in (*_LEADING[journal], *own)}


COLUMNS = {journal: {name: kind for name, (kind, _) in _visible(journal).items()} for journal in FIELDS}
"""What users see of each journal, and the kind of each column. Times are in milliseconds."""
_SHOWN = {journal: ", ".join(sql for _, sql in _visible(journal).values()) for journal in FIELDS}

_ALARM_FIELDS, _AUDIT_FIELDS = FIELDS["alarms"], FIELDS["audit"]
_ALARM_SQL = ", ".join(f'"{name}"' for name in ["time_ms", "event_id", "change", *_ALARM_FIELDS])
_AUDIT_SQL = ", ".join(f'"{name}"' for name in ["time_ms", *_AUDIT_FIELDS])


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
    return AlarmEvent(event_id, time_ms / 1000, Change(change), Alarm(**_restored("alarms", alarm)))


def records(
    db: sqlite3.Connection,
    start_ms: int,
    end_ms: int,
    limit: int,
    newest_first: bool,
    commands_only: bool = False,
) -> list[AuditRecord]:
    query = f"SELECT {_AUDIT_SQL} FROM audit WHERE {'is_command AND ' * commands_only}{_within(newest_first)}"
    rows = db.execute(query, (start_ms, end_ms, limit))
    return [AuditRecord(time_ms / 1000, **_restored("audit", values)) for time_ms, *values in rows]


def _restored(journal: Journal, values: Sequence[Any]) -> dict[str, Any]:
    return {f.name: f.restored(value) for f, value in zip(FIELDS[journal].values(), values, strict=True)}


def rows_between(
    db: sqlite3.Connection, journal: Journal, start_ms: int, end_ms: int, source: str | None = None
) -> sqlite3.Cursor:
    """Plain values for `COLUMNS`, with None for no value. Only alarms have a `source`."""
    query = f"SELECT {_SHOWN[journal]} FROM {journal} WHERE {_of_source(db, source)} AND {_within(False)}"
    return db.execute(query, (source, start_ms, end_ms, NO_LIMIT))


def rows_after(db: sqlite3.Connection, journal: Journal, after: int, limit: int) -> list[dict[str, Any]]:
    """The same by name, in the order of storing, each with its `id`."""
    query = f"SELECT id, {_SHOWN[journal]} FROM {journal} WHERE id > ? ORDER BY id LIMIT ?"
    names = ["id", *COLUMNS[journal]]
    return [dict(zip(names, row, strict=True)) for row in db.execute(query, (after, limit))]
