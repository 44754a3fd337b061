"""Faults that show directly: a sensor that is silent, stuck, loose or erratic, and a hot place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from historian.maintenance.diagnosis.window import MIN_CELLS, column_medians, epochs, row_medians, spread
from historian.samples import Samples
from plant.columns import Flags, Floats

HOT_K = 4.0
_COLD_K = 15.0
_SILENT_SHARE = 0.2
_MIRRORED_V = 0.06
_MOVING_V = 0.01
_ERRATIC_V = 0.008


@dataclass(frozen=True)
class Sign:
    index: int
    """Of the cell or the temperature sensor, from 0."""
    since_s: float
    size: float


def _standing(samples: Samples, shows: Flags, sizes: Floats, judged: Flags | None = None) -> Iterator[Sign]:
    """What shows in the last epoch that can be judged, dated to the start of its unbroken run."""
    starts_s = samples.time_s[[rows.start for rows in epochs(len(samples.time_s))]]
    if judged is not None:
        shows, sizes, starts_s = shows[judged], sizes[judged], starts_s[judged]
    for index in np.flatnonzero(shows[-1:].any(axis=0)):
        onset = np.flatnonzero(np.append(True, ~shows[:, index]))[-1]
        yield Sign(int(index), float(starts_s[onset]), float(np.median(sizes[onset:, index])))


def _by_epoch(values: Floats) -> list[Floats]:
    return [values[rows] for rows in epochs(len(values))]


def silent(samples: Samples, readings: Floats) -> Iterator[Sign]:
    """The size is the share of rows without a reading, beyond the usual sensor's."""
    missing = np.array([np.isnan(part).mean(axis=0) for part in _by_epoch(readings)])
    missing -= row_medians(missing)[:, None]
    return _standing(samples, missing > _SILENT_SHARE, missing)


def stuck(samples: Samples) -> Iterator[Sign]:
    """The size is how far the usual cell moved meanwhile, in volts."""
    parts = _by_epoch(samples.cell_voltages_v)
    moved_v = np.array([np.fmax.reduce(part) - np.fmin.reduce(part) for part in parts])
    usual_v = np.broadcast_to(row_medians(moved_v)[:, None], moved_v.shape)
    read = np.array([np.isfinite(part).mean(axis=0) > 0.5 for part in parts])
    return _standing(samples, read & (moved_v < 0.0005), usual_v, judged=usual_v[:, 0] > _MOVING_V)


def mirrored(samples: Samples, usual_v: Floats) -> Iterator[Sign]:
    """Neighbours that are off by as much in opposite ways. The size is the cell's own error, in volts."""
    off_v = np.array([column_medians(part) for part in _by_epoch(samples.cell_voltages_v - usual_v[:, None])])
    far = np.abs(off_v) > np.maximum(_MIRRORED_V, 5 * spread(off_v))[:, None]
    pair = far[:, 1:] & far[:, :-1] & (np.abs(off_v[:, 1:] + off_v[:, :-1]) < np.abs(np.diff(off_v)) / 8)
    return _standing(samples, np.pad(pair, ((0, 0), (1, 0))) | np.pad(pair, ((0, 0), (0, 1))), off_v)


def erratic(samples: Samples, usual_v: Floats) -> Iterator[Sign]:
    """The size is the usual jump between rows, in volts, among rows where the string itself was steady."""
    jumps = []
    for voltages_v, middle_v in zip(_by_epoch(samples.cell_voltages_v), _by_epoch(usual_v), strict=True):
        # Second differences, so that a cell sliding down a knee of its curve does not count.
        bends_v = np.abs(np.diff(middle_v, 2))
        steady = bends_v <= min(np.median(bends_v), _ERRATIC_V / 2)
        jumps_v = np.abs(np.diff(voltages_v - middle_v[:, None], 2, axis=0))[steady] / 2
        jumps.append(column_medians(jumps_v) if len(jumps_v) >= 4 else np.full(voltages_v.shape[1], np.nan))
    jump_v = np.array(jumps)
    peers_v = row_medians(jump_v)[:, None]
    return _standing(
        samples, jump_v > np.maximum(_ERRATIC_V, 8 * peers_v), jump_v, np.isfinite(peers_v[:, 0])
    )


def temperature_outliers(samples: Samples) -> Iterator[Sign]:
    """The size is kelvin above the usual sensor. One far below it is a fault of the sensor."""
    if samples.temperatures_c.shape[1] < MIN_CELLS:
        return
    parts = _by_epoch(samples.temperatures_c)
    above_k = np.array([column_medians(part - row_medians(part)[:, None]) for part in parts])
    peers_k = 5 * spread(above_k)[:, None]
    judged = np.isfinite(peers_k[:, 0])
    yield from _standing(samples, above_k > np.maximum(HOT_K, peers_k), above_k, judged)
    yield from _standing(samples, -above_k > np.maximum(_COLD_K, peers_k), above_k, judged)
