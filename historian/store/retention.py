"""What has to go: segments for their age or their tier's disk budget, and a full journal's oldest entries."""

import sqlite3

from historian.store.catalog import Catalog, counter, reading
from historian.store.columns import DAY_MS, Tier
from historian.store.journals import COLUMNS
from plant.config.historian import HistorianConfig

_ENTRIES_AT_ONCE = 5000
"""Commits wait meanwhile."""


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


def trim_journals(catalog: Catalog, most_entries: int) -> None:
    """Each journal by itself, so that a flood of alarms cannot push out the commands.

    The newest entry always stays, so an id is never given twice, which forwarding relies on.
    """
    for journal in COLUMNS:
        with reading(catalog.folder) as db:
            query = f"SELECT (SELECT min(id) FROM {journal}), (SELECT max(id) FROM {journal})"
            first, last = db.execute(query).fetchone()
        if first is not None and (excess := last - first + 1 - most_entries) > 0:
            with catalog.writing() as db:
                db.execute(f"DELETE FROM {journal} WHERE id < ?", (first + min(excess, _ENTRIES_AT_ONCE),))
