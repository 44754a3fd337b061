"""Historian: queries on a year of a container

The store has the minute and hour rollups of 12 strings of 416 cells, in the files that the service would
have made by 23:00 on the year's last day: merged, except for that day's minute rollups.
Values are seeded noise. To make the year in seconds, past files of one size are hard links to the same
cell data with their own times, so all are in the page cache. Figures are CPU times of `History` calls.
"""

import os
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.figures import Figure, cpu_s
from benchmarks.historian_feed import START_S
from benchmarks.sites import CELLS
from historian import History
from historian.store.block import Block, Selection
from historian.store.catalog import Catalog, add_string
from historian.store.columns import DAY_MS, HOUR_MS, Tier
from historian.store.damage import open_catalog
from historian.store.parquet import bands, files_of
from historian.store.segments import Draft, Segment, enlist
from historian.store.view import LONGEST_PART_MS

STRINGS = [f"S{n + 1:02d}" for n in range(12)]
TODAY_MS = START_S * 1000


class Filler:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._random = catalog, np.random.default_rng(1)
        self._models: dict[tuple[Tier, int], tuple[Segment, list[pa.Table]]] = {}
        self._copies = 1_000_000

    def add(self, tier: Tier, first_ms: int, span_ms: int) -> None:
        if (tier, span_ms) in self._models:
            finished = [(self._copy(*self._models[tier, span_ms], first_ms), 0, 0)]
        else:
            finished = self._write(tier, np.arange(first_ms, first_ms + span_ms, tier.step_ms))
            strings = pq.ParquetFile(files_of(self._catalog.folder / finished[0][0].stem)[1])
            self._models[tier, span_ms] = (
                finished[0][0],
                [strings.read_row_group(n) for n in range(len(STRINGS))],
            )
        with self._catalog.writing() as db:
            enlist(db, finished)

    def _write(self, tier: Tier, time_ms: np.ndarray) -> list[tuple[Segment, int, int]]:
        blocks = {}
        for band in bands(CELLS, 2 * len(time_ms)):
            block = blocks[band] = Block.blank(time_ms, Selection.of_band(tier, band))
            for name, values in (block.cells | block.string).items():
                noise = 0.003 if name.startswith("voltage") else 0.2 * name.startswith(("temp", "soc"))
                values[:] = 60 if name.endswith("count") else self._random.normal(3.3, noise, values.shape)
        with Draft(self._catalog, [tier], "B1", False, int(time_ms[0])).open() as draft:
            for string in STRINGS:
                for band, block in blocks.items():
                    draft.writers[tier].add(string, CELLS, band, block)
            return draft.finish()

    def _copy(self, model: Segment, groups: list[pa.Table], first_ms: int) -> Segment:
        self._copies -= 1
        shift_ms, stem = first_ms - model.parts[0].first_ms, f"{model.stem}-{self._copies}"
        cells_path, strings_path = files_of(self._catalog.folder / stem)
        os.link(files_of(self._catalog.folder / model.stem)[0], cells_path)
        times = pa.array(groups[0]["time"].cast(pa.int64()).to_numpy() + shift_ms, groups[0]["time"].type)
        with pq.ParquetWriter(
            strings_path, groups[0].schema, use_dictionary=False, write_statistics=False
        ) as out:
            for group in groups:
                out.write_table(group.set_column(1, group.field(1), times))
        parts = [
            replace(p, first_ms=p.first_ms + shift_ms, last_ms=p.last_ms + shift_ms) for p in model.parts
        ]
        return replace(model, id=-self._copies, stem=stem, parts=parts)


def run() -> list[Figure]:
    yesterday_ms = TODAY_MS - DAY_MS
    day_s = (TODAY_MS - HOUR_MS) / 1000
    with TemporaryDirectory() as scratch, closing(open_catalog(Path(scratch))) as catalog:
        with catalog.writing() as db:
            for string in STRINGS:
                add_string(db, string, "B1", CELLS)
        filler, history = Filler(catalog), History(scratch)

        def add_days(days: range) -> None:
            for first_ms in (TODAY_MS - day * DAY_MS for day in days):
                filler.add(Tier.MINUTE, first_ms, DAY_MS)
                if first_ms == yesterday_ms:
                    filler.add(Tier.HOUR, first_ms, DAY_MS)
                elif first_ms % LONGEST_PART_MS == 0:
                    filler.add(Tier.HOUR, first_ms, min(LONGEST_PART_MS, yesterday_ms - first_ms))

        def fixed_range() -> object:
            return history.cells("S07", [17], day_s - 7 * 86400, day_s, every="1min")

        for hour in range(23):
            filler.add(Tier.MINUTE, TODAY_MS + hour * HOUR_MS, HOUR_MS)
        filler.add(Tier.HOUR, TODAY_MS, 23 * HOUR_MS)
        add_days(range(1, 38))
        short_s = cpu_s(fixed_range)
        add_days(range(38, 391))
        slowdown = cpu_s(fixed_range) / short_s

        def year_of_a_cell(every: str) -> object:
            return history.cells("S07", [17], START_S - 364 * 86400, every=every)

        def day_of_all_cells(every: str) -> object:
            return [len(history.cells(string, None, day_s, every=every)) for string in STRINGS]

        year, day = (
            {"1h": cpu_s(partial(query, "1h"), 3), "1min": cpu_s(partial(query, "1min"), 1)}
            for query in (year_of_a_cell, day_of_all_cells)
        )
    return [
        Figure("One cell's year, by the hour", f"{year['1h']:.2f} s", "under 1 s", year["1h"] < 1),
        Figure("All 4,992 cells' last day, by the hour", f"{day['1h']:.2f} s", "under 1 s", day["1h"] < 1),
        Figure("One cell's year, by the minute (525,600 rows)", f"{year['1min']:.2f} s"),
        Figure("All cells' last day, by the minute (7.2 million rows)", f"{day['1min']:.2f} s"),
        Figure(
            "A fixed week, with ten times the history",
            f"{slowdown:.2f} times as long",
            "at most 2",
            slowdown <= 2,
        ),
    ]
