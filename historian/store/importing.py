"""Adding a recorded log to the store, all or nothing, whether or not the service is running."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from historian.samples import Samples
from historian.store.block import Block, Integers, Selection, readings_differ
from historian.store.catalog import FOLDER, Catalog, add_string, reading
from historian.store.columns import DAY_MS, Tier
from historian.store.damage import open_catalog
from historian.store.parquet import bands
from historian.store.sealing import MAX_PART_SAMPLES, merge_rollups
from historian.store.segments import Draft, enlist, has_readers, sweep, utc
from historian.store.view import viewing
from plant.columns import nearest_sensor
from plant.names import check_name
from plant.signals import Quality
from plant.support.errors import InputError

_YEAR_10000_S = 253_402_300_800
Rows = NDArray[np.intp]


def add_samples(data: Path | str, string: str, samples: Samples) -> int:
    """Returns how many rows were new. They are never expired for their age."""
    try:
        check_name(string)
    except ValueError as error:
        raise InputError(str(error)) from None
    time_ms = _times_ms(samples)
    folder = Path(data) / FOLDER
    try:
        with closing(open_catalog(Path(data))) as catalog, catalog.filing():
            try:
                added = _add(catalog, string, samples, time_ms)
                with suppress(OSError, sqlite3.Error):  # the rows are in, and merging only makes them quicker
                    merge_rollups(catalog, int(time_ms[-1]) if added else 0, pause=lambda: None)
                return added
            finally:
                with suppress(OSError, sqlite3.Error):  # else the next import or the service sweeps
                    sweep(catalog, retired_too=not has_readers(folder))
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{folder}: cannot write here ({getattr(error, 'strerror', None) or error}), so nothing was "
            "imported. Check the disk's free space and the folder's owner."
        ) from None


def _times_ms(samples: Samples) -> Integers:
    if not np.all((samples.time_s >= 0) & (samples.time_s < _YEAR_10000_S)):
        raise InputError("The log has times before 1970 or after 9999. Check its time column and unit.")
    time_ms = np.rint(samples.time_s * 1000).astype(np.int64)
    if np.any(np.diff(time_ms) <= 0) or not samples.cell_voltages_v.shape[1]:
        raise InputError("The samples need cells, and times that rise by at least a millisecond a row.")
    return time_ms


def _add(catalog: Catalog, string: str, samples: Samples, time_ms: Integers) -> int:
    cells = samples.cell_voltages_v.shape[1]
    with reading(catalog.folder) as db:
        known = db.execute("SELECT bank, cells FROM strings WHERE name = ?", (string,)).fetchone()
    bank, stored_cells = known or (string, cells)
    if stored_cells != cells:
        raise InputError(
            f"{catalog.folder.parent}: {string} has {stored_cells} cells, and the log has {cells}. "
            "Import it under another --string."
        )
    new = _new_rows(catalog.folder, string, samples, time_ms) if len(time_ms) else np.empty(0, np.intp)
    finished = []
    for rows in _parts(new, time_ms, cells):
        with Draft(catalog, list(Tier), bank, True, int(time_ms[rows[0]])).open() as draft:
            for band in bands(cells, len(rows)):
                draft.add_raw(string, cells, band, _block(samples, time_ms, rows, band))
            finished += draft.finish()
    if finished:
        with catalog.writing() as db:
            add_string(db, string, bank, cells)
            enlist(db, finished)
    return len(new)


def _new_rows(folder: Path, string: str, samples: Samples, time_ms: Integers) -> Rows:
    is_new = np.ones(len(time_ms), bool)
    with viewing(folder, string, Tier.RAW, int(time_ms[0]), int(time_ms[-1]) + 1) as view:
        for block in view.rows(Selection(range(view.cells), ["voltage_v"])):
            _, ours, theirs = np.intersect1d(time_ms, block.time_ms, return_indices=True)
            differs = readings_differ(block.cells["voltage_v"][:, theirs], samples.cell_voltages_v[ours].T)
            if differs.any():
                when = utc(int(time_ms[ours[differs][0]]))
                raise InputError(
                    f"{folder.parent}: {string} already has other voltages at {when:%Y-%m-%d %H:%M:%S} UTC, "
                    "so nothing was imported. If this is another pack, give it another --string."
                )
            is_new[ours] = False
    return np.flatnonzero(is_new)


def _parts(rows: Rows, time_ms: Integers, cells: int) -> Iterator[Rows]:
    most = max(MAX_PART_SAMPLES // cells, 1)
    for of_day in np.split(rows, np.flatnonzero(np.diff(time_ms[rows] // DAY_MS)) + 1):
        yield from (of_day[first : first + most] for first in range(0, len(of_day), most))


def _block(samples: Samples, time_ms: Integers, rows: Rows, band: range) -> Block:
    """What a log cannot know, such as a cell's state of charge, stays NaN."""
    block = Block.blank(time_ms[rows], Selection.of_band(Tier.RAW, band))
    cells, sensors = samples.cell_voltages_v.shape[1], samples.temperatures_c.shape[1]
    voltage_v = block.cells["voltage_v"] = samples.cell_voltages_v[rows, band.start : band.stop].T.round(3)
    block.cells["quality"] = np.isnan(voltage_v) * float(Quality.NO_READING)
    if sensors:
        nearest = nearest_sensor(cells, sensors)[band.start : band.stop]
        block.cells["temperature_c"] = samples.temperatures_c[np.ix_(rows, nearest)].T
    if band.start:
        return block
    block.string.update(
        voltage_v=samples.voltage_v[rows],
        current_a=samples.current_a[rows],
        power_kw=samples.voltage_v[rows] * samples.current_a[rows] / 1000,
        controller_soc_pct=samples.soc_pct[rows],
        min_cell_v=np.fmin.reduce(samples.cell_voltages_v[rows], axis=1),
        max_cell_v=np.fmax.reduce(samples.cell_voltages_v[rows], axis=1),
        min_temperature_c=np.fmin.reduce(samples.temperatures_c[rows], axis=1, initial=np.nan),
        max_temperature_c=np.fmax.reduce(samples.temperatures_c[rows], axis=1, initial=np.nan),
        freshness=np.full(len(rows), float(Quality.GOOD)),
    )
    return block
