"""Stored history as arrays, for the servers and for diagnosis."""

import math
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from historian.samples import Samples
from historian.store import journals
from historian.store.block import Block, Selection, join
from historian.store.catalog import FOLDER, cell_counts
from historian.store.columns import (
    STATISTICS,
    STORED_CELL_SIGNALS,
    STORED_STRING_SIGNALS,
    Tier,
    is_stored,
    to_ms,
    whole_buckets,
)
from plant.alarms import AlarmEvent
from plant.columns import Floats
from plant.commands import AuditRecord
from plant.protocols import Buckets, Series, Tag
from plant.signals import Quality
from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian.store.view import View

MAX_BUCKETS = 5_000_000


class Reader:
    """A `HistoryReader`. It keeps nothing open, so any thread or process can use it at any time.

    It loads Arrow on first use, which saves 35 MiB in a server whose clients read no history.
    """

    def __init__(self, data: Path | str) -> None:
        self.folder = Path(data) / FOLDER

    def _opened(self) -> AbstractContextManager[sqlite3.Connection]:
        from historian.store.view import opened

        return opened(self.folder)

    def _viewing(self, string: str, tier: Tier, start_ms: int, end_ms: int) -> "AbstractContextManager[View]":
        from historian.store.view import viewing

        return viewing(self.folder, string, tier, start_ms, end_ms)

    def strings(self) -> list[str]:
        return list(self.cell_counts())

    def cell_counts(self) -> dict[str, int]:
        with self._opened() as db:
            return cell_counts(db)

    def cell_count(self, string: str) -> int:
        counts = self.cell_counts()
        if string not in counts:
            raise InputError(
                f'{self.folder.parent}: there is no string "{string}". It has: {", ".join(counts) or "none"}.'
            )
        return counts[string]

    def span(self, string: str) -> tuple[float, float] | None:
        """The first and the last time stored. Where only rollups are left, the starts of their rows."""
        with self._opened() as db:
            query = "SELECT min(first_ms), max(last_ms) FROM {} WHERE string = ?"
            unsealed = db.execute(query.format("frames"), (string,)).fetchone()
            tiers = [
                db.execute(query.format("parts") + " AND tier = ?", (string, t)).fetchone() for t in Tier
            ]
        first_ms, last_ms = math.inf, -math.inf
        for tier, (tier_first_ms, tier_last_ms) in zip((Tier.RAW, *Tier), (unsealed, *tiers), strict=True):
            if tier_first_ms is not None:
                first_ms = tier_first_ms if tier_first_ms + tier.step_ms <= first_ms else first_ms
                last_ms = max(last_ms, tier_last_ms)
        return None if math.isinf(first_ms) else (first_ms / 1000, last_ms / 1000)

    def samples(
        self,
        string: str,
        start_s: float | None = None,
        end_s: float | None = None,
        every_s: float | None = None,
    ) -> Samples:
        """Every scan, or with `every_s` the means of the buckets that have any and that touch the range."""
        names = ["current_a", "voltage_v", "controller_soc_pct"]
        selection = Selection(range(self.cell_count(string)), ["voltage_v", "temperature_c"], names)
        block = self._read(string, selection, start_s, end_s, every_s)
        current_a, voltage_v, soc_pct = (block.string[name] for name in names)
        matrices = (np.ascontiguousarray(block.cells[name].T) for name in selection.cell_columns)
        return Samples(block.time_ms / 1000, current_a, voltage_v, soc_pct, *matrices)

    def cell_signal(
        self,
        string: str,
        signal: str,
        start_s: float | None = None,
        end_s: float | None = None,
        every_s: float | None = None,
    ) -> tuple[Floats, Floats]:
        """The times, and one signal as rows by cells. The rows are those that `samples` gives."""
        _check(Tag(string, signal, 1))
        block = self._read(
            string, Selection(range(self.cell_count(string)), [signal]), start_s, end_s, every_s
        )
        return block.time_ms / 1000, np.ascontiguousarray(block.cells[signal].T)

    def _read(
        self,
        string: str,
        selection: Selection,
        start_s: float | None,
        end_s: float | None,
        every_s: float | None,
    ) -> Block:
        span = to_ms(-math.inf if start_s is None else start_s), to_ms(math.inf if end_s is None else end_s)
        if every_s is None:
            with self._viewing(string, Tier.RAW, *span) as view:
                return _gather(view.rows(selection), selection)
        every_ms = _every_ms(every_s)
        with self._viewing(string, Tier.for_buckets(every_ms, 0), *whole_buckets(*span, every_ms)) as view:
            blocks = view.buckets(selection, ("mean", "count"), every_ms)
            return _gather((_means(block, selection) for block in blocks), selection)

    def is_stored(self, tag: Tag) -> bool:
        return is_stored(tag)

    def series(
        self, tag: Tag, start_s: float, end_s: float, limit: int, newest_first: bool = False
    ) -> Series:
        selection = _selection(tag, with_quality=True)
        blocks: list[Block] = []
        with self._viewing(tag.string, Tier.RAW, to_ms(start_s), to_ms(end_s)) as view:
            for block in view.rows(selection, newest_first=newest_first):
                blocks.append(block)
                if sum(map(len, blocks)) >= limit:
                    break
        block = _gather(blocks, selection)[:: -1 if newest_first else 1][: max(limit, 0)]
        value = _column(block, tag, tag.signal)
        if tag.cell is not None and tag.signal == "voltage_v":
            quality = np.nan_to_num(block.cells["quality"][0], nan=Quality.NO_READING)
        else:
            signal = (STORED_STRING_SIGNALS if tag.cell is None else STORED_CELL_SIGNALS)[tag.signal]
            quality = np.nan_to_num(block.string["freshness"]) * (not signal.local)
        quality = np.maximum(quality, np.isnan(value) * Quality.NO_READING)
        return Series(block.time_ms / 1000, value, quality.astype(np.uint8))

    def buckets(self, tag: Tag, start_s: float, end_s: float, every_s: float) -> Buckets:
        selection = _selection(tag)
        start_ms, end_ms, every_ms = to_ms(start_s), to_ms(end_s), _every_ms(every_s)
        starts_ms = range(start_ms, end_ms, every_ms)
        if len(starts_ms) > MAX_BUCKETS:
            raise InputError(f"That is more than {MAX_BUCKETS:,} intervals. Shorten the range or widen them.")
        tier = Tier.for_buckets(every_ms, start_ms)
        found = {statistic: np.full(len(starts_ms), np.nan) for statistic in STATISTICS}
        # A rollup row that straddles the end is counted whole.
        with self._viewing(tag.string, tier, *whole_buckets(start_ms, end_ms, tier.step_ms)) as view:
            for block in view.buckets(selection, STATISTICS, every_ms, start_ms):
                for statistic, values in found.items():
                    values[(block.time_ms - start_ms) // every_ms] = _column(
                        block, tag, f"{tag.signal}_{statistic}"
                    )
        time_s = np.arange(start_ms, end_ms, every_ms) / 1000
        return Buckets(time_s, np.nan_to_num(found["count"]), found["min"], found["max"], found["mean"])

    def alarm_events(
        self, start_s: float, end_s: float, limit: int, source: str | None = None, newest_first: bool = False
    ) -> Sequence[AlarmEvent]:
        with self._opened() as db:
            return journals.events(db, to_ms(start_s), to_ms(end_s), limit, source, newest_first)

    def audit_records(
        self,
        start_s: float,
        end_s: float,
        limit: int,
        newest_first: bool = False,
        commands_only: bool = False,
    ) -> Sequence[AuditRecord]:
        with self._opened() as db:
            return journals.records(db, to_ms(start_s), to_ms(end_s), limit, newest_first, commands_only)


def _check(tag: Tag) -> None:
    if not is_stored(tag):
        stored = STORED_STRING_SIGNALS if tag.cell is None else STORED_CELL_SIGNALS
        raise InputError(f"{tag.signal} is not stored. Choose from: {', '.join(stored)}.")
    if tag.cell is not None and tag.cell < 1:
        raise InputError(f"There is no cell {tag.cell}. Cells count from 1.")


def _selection(tag: Tag, with_quality: bool = False) -> Selection:
    _check(tag)
    freshness, quality = (["freshness"], ["quality"]) if with_quality else ([], [])
    if tag.cell is None:
        return Selection(string_columns=sorted({tag.signal, *freshness}))
    return Selection([tag.cell - 1], sorted({tag.signal, *quality}), freshness)


def _column(block: Block, tag: Tag, name: str) -> Floats:
    return block.string[name] if tag.cell is None else block.cells[name][0]


def _every_ms(every_s: float) -> int:
    if not every_s >= 0.001:
        raise InputError(f"An interval of {every_s} s is too short. Give at least a millisecond.")
    return to_ms(every_s)


def _means(block: Block, selection: Selection) -> Block:
    return Block(
        block.time_ms,
        {name: block.cells[f"{name}_mean"] for name in selection.cell_columns},
        {name: block.string[f"{name}_mean"] for name in selection.string_columns},
    )


def _gather(blocks: Iterable[Block], selection: Selection) -> Block:
    return join(list(blocks) or [Block.blank(np.empty(0, np.int64), selection)])
