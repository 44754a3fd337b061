"""Moving frames into segments, and merging small rollup segments into ones of a day or thirty."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

from historian.store.block import Selection, join
from historian.store.catalog import Catalog, layouts, reading
from historian.store.columns import DAY_MS, HOUR_MS, Tier
from historian.store.damage import place_aside, report_damage
from historian.store.frames import DamagedFrameError, Frame, FrameRun, decode
from historian.store.parquet import DamagedFileError, Part, SegmentReader, bands
from historian.store.segments import Draft, enlist, parts_of
from historian.store.view import FRAME_COLUMNS, LONGEST_PART_MS, FrameRow

MAX_PART_SAMPLES = 1 << 21
"""Rows times cells of one string in one raw segment. It bounds the memory of a seal and of a query."""
_MAX_MERGED = 64

Pause = Callable[[], None]
"""Called between pieces of work. It may raise, to stop."""

log = logging.getLogger(__name__)


@dataclass
class _Batch:
    """The frames that make one segment: of one bank and one day."""

    bank: str
    kept: bool
    first_ms: int
    frames: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    rows: Counter[str] = field(default_factory=Counter)
    shapes: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Layout and cells."""


def seal(catalog: Catalog, open_ms: tuple[int, int], pause: Pause) -> None:
    """Seals every frame outside the period that is still open. After a clock step some lie beyond it."""
    while batch := _next_batch(catalog, open_ms):
        with Draft(catalog, list(Tier), batch.bank, batch.kept, batch.first_ms).open() as draft:
            for string in sorted(batch.frames):
                _seal_string(catalog, batch, string, draft, pause)
            finished = draft.finish()
        with catalog.writing() as db:
            enlist(db, finished)
            for ids in batch.frames.values():
                db.execute("DELETE FROM frames WHERE id IN (SELECT value FROM json_each(?))", (str(ids),))


def _next_batch(catalog: Catalog, open_ms: tuple[int, int]) -> _Batch | None:
    closed = "(first_ms < :start AND last_ms < :start OR first_ms >= :end)"
    period = {"start": open_ms[0], "end": open_ms[1]}
    with reading(catalog.folder) as db:
        for side in ("first_ms < :start AND last_ms < :start", "first_ms >= :end"):
            query = f"SELECT string, kept, first_ms FROM frames WHERE {side} ORDER BY first_ms LIMIT 1"
            if oldest := db.execute(query, period).fetchone():
                break
        else:
            return None
        (bank,) = db.execute("SELECT bank FROM strings WHERE name = ?", oldest[:1]).fetchone()
        batch = _Batch(bank, *oldest[1:])
        frames = db.execute(
            "SELECT id, string, rows, layout, cells FROM frames WHERE first_ms >= :first_ms "
            f"AND first_ms < :first_ms / {DAY_MS} * {DAY_MS} + {DAY_MS} AND {closed} AND kept = :kept "
            "AND string IN (SELECT name FROM strings WHERE bank = :bank) ORDER BY first_ms",
            period | {"first_ms": batch.first_ms, "kept": batch.kept, "bank": bank},
        )
        for key, string, rows, layout, cells in frames:
            is_full = string in batch.shapes and (batch.rows[string] + rows) * cells > MAX_PART_SAMPLES
            if is_full or batch.shapes.setdefault(string, (layout, cells)) != (layout, cells):
                break
            batch.frames[string].append(key)
            batch.rows[string] += rows
        return batch


def _seal_string(catalog: Catalog, batch: _Batch, string: str, draft: Draft, pause: Pause) -> None:
    layout_id, cells = batch.shapes[string]

    def frames(rows: Iterator[FrameRow]) -> Iterator[Frame]:
        for row in rows:
            try:
                yield decode(row.content, layout, row.rows, row.cells)
            except DamagedFrameError as error:
                aside = place_aside(catalog.folder, f"{string}-{row.first_ms}.frame")
                log.error("A frame of %s is set aside as %s, since %s.", string, aside, error)
                aside.write_bytes(row.content)

    with reading(catalog.folder) as db:
        layout = layouts(db)[layout_id]
        query = f"SELECT {FRAME_COLUMNS} FROM frames WHERE id IN (SELECT value FROM json_each(?))"
        rows = map(FrameRow._make, db.execute(query, (str(batch.frames[string]),)))
        run = FrameRun(layout, cells, batch.rows[string], frames(rows))
    if len(run.time_ms):
        for band in bands(cells, len(run.time_ms)):
            block = run.read(Selection.of_band(Tier.RAW, band))
            draft.add_raw(string, cells, band, block.in_order())
            pause()


def merge_rollups(catalog: Catalog, now_ms: int, pause: Pause) -> None:
    """Opening a file costs more than reading a cell from it, so files of one span become one."""
    today_ms = now_ms - now_ms % DAY_MS
    for tier, span_ms, before_ms in (
        (Tier.MINUTE, DAY_MS, today_ms),
        (Tier.HOUR, DAY_MS, now_ms - now_ms % HOUR_MS),
        (Tier.HOUR, LONGEST_PART_MS, today_ms - DAY_MS),  # so that the last 24 hours are in small files
    ):
        while True:
            with reading(catalog.folder) as db:
                group = db.execute(
                    "SELECT bank, kept, group_concat(id) FROM segments WHERE state = 'listed' "
                    "AND tier = :tier AND first_ms / :span = last_ms / :span "
                    "AND last_ms < :before GROUP BY bank, kept, first_ms / :span "
                    "HAVING count(*) > 1 LIMIT 1",
                    {"tier": tier, "span": span_ms, "before": before_ms},
                ).fetchone()
            if group is None:
                break
            bank, kept, ids = group
            if not _merge(catalog, tier, bank, kept, sorted(map(int, ids.split(",")))[-_MAX_MERGED:], pause):
                return


def _merge(catalog: Catalog, tier: Tier, bank: str, kept: bool, ids: Sequence[int], pause: Pause) -> bool:
    """False if one of them is damaged, which the next scrub sets aside."""
    sources: dict[str, list[tuple[SegmentReader, Part]]] = defaultdict(list)
    running_ms = 0
    with ExitStack() as stack:
        with reading(catalog.folder) as db:
            for key in ids:
                stem, stored_ms = db.execute(
                    "SELECT stem, running_ms FROM segments WHERE id = ?", (key,)
                ).fetchone()
                running_ms = max(running_ms, stored_ms)
                files = stack.enter_context(closing(SegmentReader(catalog.folder / stem, tier)))
                for part in parts_of(db, key):
                    sources[part.string].append((files, part))
        first_ms = min(part.first_ms for parts in sources.values() for _, part in parts)
        draft = stack.enter_context(Draft(catalog, [tier], bank, kept, first_ms).open())
        draft.running_ms = running_ms
        try:
            for string in sorted(sources):
                _merge_string(string, sources[string], tier, draft, pause)
        except DamagedFileError as error:
            report_damage(catalog.folder, error.path.name.partition(".")[0])
            return False
        finished = draft.finish(replaces=ids)
    with catalog.writing() as db:
        enlist(db, finished)
    return True


def _merge_string(
    string: str, sources: Sequence[tuple[SegmentReader, Part]], tier: Tier, draft: Draft, pause: Pause
) -> None:
    cells = max(part.cells for _, part in sources)
    rows = sum(part.rows for _, part in sources)
    # Rollups have four columns to a signal, so their bands are narrower.
    for band in bands(cells, 2 * rows):
        selection, blocks = Selection.of_band(tier, band), []
        for files, part in sources:
            blocks.append(files.read(part, selection))
            if len(band) == cells:  # no band follows, and an open footer outweighs so few rows
                files.close()
        draft.writers[tier].add(string, cells, band, join(blocks).regrouped(tier.step_ms))
        pause()
