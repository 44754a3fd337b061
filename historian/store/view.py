"""One string's history over a range, as it stood at one instant, whether sealed or not."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from historian.store.block import Block, Selection, join, regroup
from historian.store.catalog import CATALOG, cell_counts, layouts, reading
from historian.store.columns import DAY_MS, Tier
from historian.store.damage import report_damage
from historian.store.frames import DamagedFrameError, Frame, FrameRun, decode
from historian.store.locks import shared
from historian.store.parquet import DamagedFileError, Part, SegmentReader
from historian.store.segments import PART_COLUMNS
from plant.support.errors import InputError

LONGEST_PART_MS = 30 * DAY_MS
_RUN_SAMPLES = 1 << 18

log = logging.getLogger(__name__)


class FrameRow(NamedTuple):
    id: int
    first_ms: int
    last_ms: int
    rows: int
    cells: int
    layout: int
    content: bytes


FRAME_COLUMNS = ", ".join(FrameRow._fields)


@dataclass(frozen=True)
class _Piece:
    first_ms: int
    last_ms: int
    read: Callable[[Selection, Sequence[str]], Block | None]


@contextmanager
def holding_files(folder: Path) -> Iterator[None]:
    """No segment that is listed meanwhile is deleted. SQLite's errors become clear ones."""
    if not folder.is_dir():
        raise InputError(f"{folder.parent}: there is no history here. Check the data folder.")
    try:
        with shared(folder):
            yield
    except PermissionError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check its owner and mode.") from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{folder / CATALOG}: {error}. If it is damaged, start the service: it rebuilds the catalog."
        ) from None


@contextmanager
def opened(folder: Path) -> Iterator[sqlite3.Connection]:
    """`reading`, for a question that the catalog alone answers."""
    with holding_files(folder), reading(folder) as db:
        yield db


class View:
    """Make it inside `reading`, and use it inside `holding_files`. Damaged data is logged and left out."""

    def __init__(
        self, db: sqlite3.Connection, folder: Path, string: str, tier: Tier, start_ms: int, end_ms: int
    ) -> None:
        self._folder, self._tier, self._range = folder, tier, (start_ms, end_ms)
        self.cells = cell_counts(db).get(string, 0)
        self._layouts = layouts(db)
        parts = db.execute(
            f"SELECT stem, {PART_COLUMNS} FROM parts JOIN segments ON segments.id = segment WHERE string = ? "
            "AND parts.tier = ? AND parts.last_ms BETWEEN ? AND ? AND parts.first_ms < ?",
            (string, tier, start_ms, end_ms + LONGEST_PART_MS, end_ms),
        )
        self.sealed = [self._part(stem, Part(*row)) for stem, *row in parts]
        frames = db.execute(  # a frame lies within one day
            f"SELECT {FRAME_COLUMNS} FROM frames WHERE first_ms > ? AND first_ms < ? AND last_ms >= ? "
            "AND string = ? ORDER BY first_ms",
            (start_ms - DAY_MS, end_ms, start_ms, string),
        )
        self.unsealed = [self._run(run) for run in _runs(map(FrameRow._make, frames))]

    def rows(
        self, selection: Selection, statistics: Sequence[str] = (), newest_first: bool = False
    ) -> Iterator[Block]:
        """Blocks that are not empty and do not overlap. A rollup tier gives these `statistics`."""
        clusters = _clusters(self.sealed + self.unsealed)
        for cluster in reversed(clusters) if newest_first else clusters:
            blocks = [block for piece in cluster if (block := piece.read(selection, statistics))]
            if blocks and (block := join(blocks).between(*self._range)):
                yield block

    def buckets(
        self, selection: Selection, statistics: Sequence[str], every_ms: int, origin_ms: int = 0
    ) -> Iterator[Block]:
        """Only the buckets that have rows."""
        blocks = self.rows(selection, statistics)
        if self._tier is Tier.RAW:
            blocks = (block.rolled_up(every_ms, origin_ms, statistics) for block in blocks)
        return regroup(blocks, every_ms, origin_ms)

    def _part(self, stem: str, part: Part) -> _Piece:
        def read(selection: Selection, statistics: Sequence[str]) -> Block | None:
            if self._tier is not Tier.RAW:
                selection = selection.with_statistics(statistics)
            try:
                with closing(SegmentReader(self._folder / stem, self._tier)) as segment:
                    return segment.read(part, selection, self._range)
            except DamagedFileError as error:
                log.warning("%s. Its rows are left out: restore it from a backup.", error)
                report_damage(self._folder, stem)
                return None

        return _Piece(part.first_ms, part.last_ms, read)

    def _run(self, rows: list[FrameRow]) -> _Piece:
        layout = self._layouts[rows[0].layout]

        def frames() -> Iterator[Frame]:
            for row in rows:
                try:
                    yield decode(row.content, layout, row.rows, row.cells)
                except DamagedFrameError as error:
                    log.warning("%s: frame %d is left out, as %s.", self._folder / CATALOG, row.id, error)

        def read(selection: Selection, statistics: Sequence[str]) -> Block | None:
            run = FrameRun(layout, rows[0].cells, sum(row.rows for row in rows), frames())
            block = run.read(selection).in_order()
            if self._tier is Tier.RAW or not block:
                return block
            return block.rolled_up(self._tier.step_ms, 0, statistics)

        first_ms = rows[0].first_ms - rows[0].first_ms % self._tier.step_ms
        return _Piece(first_ms, max(row.last_ms for row in rows), read)


@contextmanager
def viewing(folder: Path, string: str, tier: Tier, start_ms: int, end_ms: int) -> Iterator[View]:
    with holding_files(folder):
        with reading(folder) as db:
            view = View(db, folder, string, tier, start_ms, end_ms)
        yield view


def _runs(frames: Iterable[FrameRow]) -> Iterator[list[FrameRow]]:
    """Neighbouring frames, few enough to decode at once."""
    for _, alike in groupby(frames, lambda frame: (frame.layout, frame.cells)):
        run: list[FrameRow] = []
        samples = 0
        for frame in alike:
            if samples > _RUN_SAMPLES:
                yield run
                run, samples = [], 0
            run.append(frame)
            samples += frame.rows * frame.cells
        yield run


def _clusters(pieces: list[_Piece]) -> list[list[_Piece]]:
    """Pieces overlap after a clock step or an import, and then have to be read together."""
    clusters: list[list[_Piece]] = []
    reach_ms = 0
    for piece in sorted(pieces, key=lambda piece: piece.first_ms):
        if clusters and piece.first_ms < reach_ms:
            clusters[-1].append(piece)
            reach_ms = max(reach_ms, piece.last_ms)
        else:
            clusters.append([piece])
            reach_ms = piece.last_ms
    return clusters
