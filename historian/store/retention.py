"""What has to go: segments for their age or their tier's disk budget, and a full journal's oldest entries."""

import sqlite3
from collections.abc import Callable

from historian.store.catalog import Catalog, counter, reading
from historian.store.columns import DAY_MS, Tier
from plant.config.services.historian import HistorianConfig

_ENTRIES_AT_ONCE = 5000
"""Commits wait meanwhile."""
_KEPT_APART = (("alarms", "true"), ("audit", "accepted"), ("audit", "NOT accepted"))
"""So that no flood of alarms, failed logins or refused commands pushes out what was done."""


def expired(db: sqlite3.Connection, config: HistorianConfig, now_ms: int) -> set[int]:
    """A segment is old only when the clock and the service's running time both say so.

    So a clock that is set years ahead deletes nothing.
    """
    limits = {
        Tier.RAW: (config.raw_days, config.raw_gb),
        Tier.MINUTE: (config.minute_days, config.minute_gb),
        Tier.HOUR: (config.hour_days, config.hour_gb),
    }
    listed = "FROM segments WHERE state = 'listed' AND tier = ?"
    running_ms = counter(db, "running_ms")
    doomed: set[int] = set()
    for tier, (days, budget_gb) in limits.items():
        old = dict(
            db.execute(
                f"SELECT id, bytes {listed} AND last_ms < ? AND running_ms <= ? AND NOT kept",
                (tier, now_ms - days * DAY_MS, running_ms - days * DAY_MS),
            )
        )
        doomed |= old.keys()
        (total,) = db.execute(f"SELECT total(bytes) {listed}", (tier,)).fetchone()
        excess = total - sum(old.values()) - budget_gb * 1e9
        if excess > 0:
            for key, size in db.execute(f"SELECT id, bytes {listed} ORDER BY running_ms, last_ms", (tier,)):
                if excess > 0 and key not in old:
                    doomed.add(key)
                    excess -= size
    return doomed


def trim_journals(catalog: Catalog, most_entries: int, pause: Callable[[], None]) -> None:
    """The newest entry always stays, so an id is never given twice, which forwarding relies on."""
    for journal, kind in _KEPT_APART:
        with reading(catalog.folder) as db:
            newest_to_go = db.execute(
                f"SELECT id FROM {journal} WHERE {kind} ORDER BY id DESC LIMIT 1 OFFSET ?", (most_entries,)
            ).fetchone()
        going = f"SELECT id FROM {journal} WHERE {kind} AND id <= ? ORDER BY id LIMIT {_ENTRIES_AT_ONCE}"
        while newest_to_go:
            pause()
            with catalog.writing() as db:
                if not db.execute(
                    f"DELETE FROM {journal} WHERE id IN ({going})", tuple(newest_to_go)
                ).rowcount:
                    break
