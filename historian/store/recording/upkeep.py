"""One round of the work that follows the commits: retention, checking, sealing and merging."""

import time
from collections.abc import Callable

from historian.store import sealing
from historian.store.catalog import Catalog, reading
from historian.store.columns import LATEST_MS, to_ms
from historian.store.damage import check_catalog, check_suspects, scrub
from historian.store.retention import expired, trim_journals
from historian.store.segments import has_readers, retire, sweep
from plant.link.view import PlantView

_SCRUB_EVERY_S = 86400.0
_READER_PATIENCE_S = 3600.0
"""A reader that never ends, as under a pager, must not fill the disk."""


class Upkeep:
    def __init__(self, plant: PlantView, pause: Callable[[], None]) -> None:
        self._plant, self._pause = plant, pause
        self._scrubbed = 0
        self._no_readers_s = self._scrub_due_s = time.monotonic()
        self._tidied: object = None

    def run(self, catalog: Catalog, thorough: bool) -> None:
        """Call with the catalog's `filing` lock. A thorough round also seals the open period."""
        config, now_ms = self._plant.site.historian, to_ms(self._plant.clock.utc_s())
        period_ms = config.seal_s * 1000
        start_ms = now_ms - now_ms % period_ms
        is_due = thorough or self._tidied != (start_ms, config)
        if is_due:  # before anything is written, since the disk may be full
            self._expire(catalog, now_ms)
        self._sweep(catalog)
        self._check(catalog, thorough)
        try:
            # The next period counts as open too, in case it begins while this round runs.
            open_ms = (LATEST_MS, LATEST_MS) if thorough else (start_ms, start_ms + 2 * period_ms)
            sealing.seal(catalog, open_ms, self._pause)
            if is_due:
                trim_journals(catalog, config.journal_entries, self._pause)
                sealing.merge_rollups(catalog, now_ms, self._pause)
                self._expire(catalog, now_ms)
        finally:
            self._sweep(catalog)
        self._tidied = (start_ms, config)

    def _check(self, catalog: Catalog, thorough: bool) -> None:
        check_suspects(catalog)
        if self._scrubbed == 0 and (thorough or time.monotonic() >= self._scrub_due_s):
            self._scrub_due_s = time.monotonic() + _SCRUB_EVERY_S
            check_catalog(catalog.folder)
        elif self._scrubbed == 0:
            return
        self._scrubbed = scrub(catalog, self._scrubbed)

    def _expire(self, catalog: Catalog, now_ms: int) -> None:
        with reading(catalog.folder) as db:
            doomed = expired(db, self._plant.site.historian, now_ms)
        if doomed:
            with catalog.writing() as db:
                retire(db, doomed)

    def _sweep(self, catalog: Catalog) -> None:
        now_s = time.monotonic()
        is_free = not has_readers(catalog.folder) or now_s - self._no_readers_s > _READER_PATIENCE_S
        if is_free:
            self._no_readers_s = now_s
        sweep(catalog, retired_too=is_free)
