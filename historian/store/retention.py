"""Which segments have to go, for their age or for their tier's disk budget."""

import sqlite3

from historian.store.catalog import counter
from historian.store.columns import DAY_MS, Tier
from plant.config.historian import HistorianConfig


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
