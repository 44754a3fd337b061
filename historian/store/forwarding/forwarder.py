"""Sends what lies past the watermarks, and moves them on."""

import logging
from collections.abc import Callable
from contextlib import closing

from pydantic import HttpUrl

from historian.store import journals
from historian.store.block import Selection
from historian.store.catalog import Catalog, counter, reading, set_counter
from historian.store.columns import Tier
from historian.store.damage import report_damage
from historian.store.forwarding import schema
from historian.store.forwarding.client import ForwardingError, execute
from historian.store.forwarding.migration import prepare
from historian.store.journal_fields import Journal
from historian.store.parquet import DamagedFileError, SegmentReader, bands
from historian.store.segments import parts_of
from historian.store.view import holding_files
from plant.config.services.historian import ForwardConfig

_JOURNAL_ROWS = 5000

log = logging.getLogger(__name__)


class Forwarder:
    """A watermark is the id of the last segment or journal row that the server confirmed.

    Ids follow the order of storing and not of time, so imports and clock steps are forwarded like the rest.
    What was cut off is sent again, and the tables' keys make that harmless.
    """

    def __init__(self, catalog: Catalog, config: ForwardConfig, site: str, pause: Callable[[], None]) -> None:
        """`pause` is called between batches, and may raise to stop."""
        self._catalog, self._config, self._site, self._pause = catalog, config, site, pause
        self._is_prepared = False

    def catch_up(self) -> None:
        """Raises `ForwardingError`."""
        for name in journals.COLUMNS:
            while self._journal(name):
                pass
        while self._segment():
            pass

    def _watermark(self, what: str) -> str:
        """Another server or database starts from the beginning."""
        return f"forwarded {what} to {self._config.url}{self._config.database}"

    def _journal(self, name: Journal) -> bool:
        with reading(self._catalog.folder) as db:
            rows = journals.rows_after(db, name, counter(db, self._watermark(name)), _JOURNAL_ROWS)
        if rows:
            self._send(name, schema.journal_rows(self._site, name, rows))
            self._confirm(name, rows[-1]["id"])
        return bool(rows)

    def _segment(self) -> bool:
        folder = self._catalog.folder
        with holding_files(folder):
            with reading(folder) as db:
                found = db.execute(
                    "SELECT id, stem FROM segments WHERE state = 'listed' AND tier = 'raw' AND id > ? "
                    "ORDER BY id LIMIT 1",
                    (counter(db, self._watermark("segments")),),
                ).fetchone()
                if found is None:
                    return False
                key, stem = found
                parts = parts_of(db, key)
            try:
                with closing(SegmentReader(folder / stem, Tier.RAW)) as files:
                    for part in parts:
                        for band in bands(part.cells, part.rows):
                            block = files.read(part, Selection.of_band(Tier.RAW, band))
                            if band.start == 0:
                                self._send("strings", schema.string_rows(self._site, part.string, block))
                            self._send("cells", schema.cell_rows(self._site, part.string, band, block))
            except DamagedFileError as error:
                log.error("%s. Forwarding waits until it is set aside.", error)
                report_damage(folder, stem)
                return False
        self._confirm("segments", key)
        return True

    def _send(self, table: str, rows: bytes) -> None:
        config = self._config
        if not self._is_prepared:
            prepare(config, self._site, schema.TABLES, self._execute)
            self._is_prepared = True
        try:
            self._execute(config.url, schema.insert(config, table), rows)
        except ForwardingError:
            self._is_prepared = False  # the server may have been replaced, or restored from a backup
            raise

    def _execute(self, url: HttpUrl, statement: str, rows: bytes | None = None) -> str:
        self._pause()
        return execute(self._config, url, statement, rows)

    def _confirm(self, what: str, key: int) -> None:
        self._pause()
        with self._catalog.writing() as db:
            set_counter(db, self._watermark(what), key)
