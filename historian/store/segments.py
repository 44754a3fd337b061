"""The life of a segment in the catalog: pending while it is written, then listed, then retired and deleted.

Readers see only listed segments. Whatever a crash leaves pending is deleted, and made again from its source.
Call these with the catalog's `filing` lock held.
"""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from historian.store.block import Block
from historian.store.catalog import FORMAT_VERSION, Catalog, counter, reading
from historian.store.columns import Tier
from historian.store.locks import locked
from historian.store.parquet import Part, SegmentWriter, files_of, partial

PART_COLUMNS = "string, position, parts.first_ms, parts.last_ms, rows, cells, first_group, band"


@dataclass(frozen=True)
class Segment:
    id: int
    tier: Tier
    bank: str
    kept: bool
    """It is not expired for its age."""
    stem: str
    running_ms: int
    """How long the service had run, in all, when it was stored."""
    parts: Sequence[Part]
    replaces: Sequence[int] = ()


def utc(time_ms: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time_ms)


def fingerprint(stem: Path) -> tuple[int, int]:
    """The size and the CRC-32 of a segment's files."""
    size = checksum = 0
    for path in files_of(stem):
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                size, checksum = size + len(piece), zlib.crc32(piece, checksum)
    return size, checksum


class Draft:
    """New segments of one bank, one for each tier given."""

    def __init__(self, catalog: Catalog, tiers: Sequence[Tier], bank: str, kept: bool, first_ms: int) -> None:
        self._folder, self._bank, self._kept = catalog.folder, bank, kept
        self._pending: dict[Tier, tuple[int, str]] = {}
        self.writers: dict[Tier, SegmentWriter] = {}
        with catalog.writing() as db:
            self.running_ms = counter(db, "running_ms")
            for tier in tiers:
                key = db.execute(
                    "INSERT INTO segments (state, tier, bank, kept) VALUES ('pending', ?, ?, ?)",
                    (tier, bank, kept),
                ).lastrowid
                stem = f"{tier}/{utc(first_ms):%Y-%m-%d}/{bank}-{utc(first_ms):%H%M%S}-{key}"
                db.execute("UPDATE segments SET stem = ? WHERE id = ?", (stem, key))
                self._pending[tier] = (key or 0, stem)

    @contextmanager
    def open(self) -> Iterator["Draft"]:
        try:
            for tier, (_, stem) in self._pending.items():
                self.writers[tier] = SegmentWriter(self._folder / stem, tier)
            yield self
        finally:
            for writer in self.writers.values():
                writer.abandon()

    def add_raw(self, string: str, cells: int, band: range, block: Block) -> None:
        """Writes a band of scans and its rollups."""
        minutes = block.rolled_up(Tier.MINUTE.step_ms)
        for tier, rows in zip(Tier, (block, minutes, minutes.regrouped(Tier.HOUR.step_ms)), strict=True):
            self.writers[tier].add(string, cells, band, rows)

    def finish(self, replaces: Sequence[int] = ()) -> list[tuple[Segment, int, int]]:
        """Returns what `enlist` takes."""
        finished = []
        for tier, writer in self.writers.items():
            if writer.parts:
                key, stem = self._pending[tier]
                segment = Segment(
                    key, tier, self._bank, self._kept, stem, self.running_ms, writer.parts, replaces
                )
                writer.finish({"format": FORMAT_VERSION, "segment": asdict(segment)})
                finished.append((segment, *fingerprint(self._folder / stem)))
        return finished


def enlist(db: sqlite3.Connection, finished: Iterable[tuple[Segment, int, int]]) -> None:
    for segment, size, checksum in finished:
        span = min(part.first_ms for part in segment.parts), max(part.last_ms for part in segment.parts)
        identity = segment.id, segment.tier, segment.bank, segment.kept, segment.stem
        db.execute(
            "INSERT OR REPLACE INTO segments VALUES (?, 'listed', ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*identity, *span, segment.running_ms, size, checksum),
        )
        db.executemany(
            "INSERT INTO parts VALUES (:string, :tier, :last_ms, :segment, :position, :first_ms, :rows, "
            ":cells, :first_group, :band)",
            [asdict(part) | {"tier": segment.tier, "segment": segment.id} for part in segment.parts],
        )
        retire(db, segment.replaces)


def retire(db: sqlite3.Connection, ids: Iterable[int]) -> None:
    keys = [(key,) for key in ids]
    db.executemany("UPDATE segments SET state = 'retired' WHERE id = ?", keys)
    db.executemany("DELETE FROM parts WHERE segment = ?", keys)


def parts_of(db: sqlite3.Connection, segment: int) -> list[Part]:
    query = f"SELECT {PART_COLUMNS} FROM parts WHERE segment = ? ORDER BY position"
    return [Part(*row) for row in db.execute(query, (segment,))]


def has_readers(folder: Path) -> bool:
    """Readers share a lock on the folder from before they look at the catalog until their last file."""
    try:
        with locked(folder, wait=False):
            return False
    except BlockingIOError:
        return True


def sweep(catalog: Catalog, retired_too: bool) -> None:
    """Deletes the files of segments that are not listed."""
    with reading(catalog.folder) as db:
        query = "SELECT id, stem FROM segments WHERE state IN ('pending', ?)"
        doomed = db.execute(query, ("retired" if retired_too else "pending",)).fetchall()
    for _, stem in doomed:
        for path in files_of(catalog.folder / stem):
            with suppress(FileNotFoundError, NotADirectoryError):
                partial(path).unlink(missing_ok=True)
                path.unlink()
        with suppress(OSError):  # other segments of that day remain
            (catalog.folder / stem).parent.rmdir()
    if doomed:
        with catalog.writing() as db:
            db.executemany("DELETE FROM segments WHERE id = ?", [(key,) for key, _ in doomed])
