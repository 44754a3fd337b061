"""Explains each cell's voltage, less the median cell's, as a sum of causes that leave different marks:

    departure = offset - resistance × drop + slope × (charge + swing × (SoC - ½) - leak × days)

`drop` is the median cell's resistive drop and `slope` that of the open-circuit curve. Every cell has a little
of each cause, as much as its peers do. A fault is a further amount from some onset on, and is believed only
if it explains far more than that.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from historian.maintenance.diagnosis.usual_cell import UsualCell
from historian.maintenance.diagnosis.window import DAY_S, Window, column_medians, epochs, row_medians, spread
from plant.columns import Floats


class Cause(IntEnum):
    OFFSET = 0  # volts that the sensor adds
    RESISTANCE = 1  # beyond the median cell's, as a share of it
    CHARGE = 2  # state of charge above the median cell's, at half full
    SWING = 3  # the median cell's capacity over this one's, less 1
    LEAK = 4  # state of charge lost a day


_HEALTHY = np.array([0.002, 0.08, 0.02, 0.012, 0.00008])
"""The standard deviation of each cause among healthy cells, unless this string shows more."""
_FAULTY = np.array([0.04, 1.5, 0.1, 0.2, 0.01])
_NOISE_V = 0.0015
_CURVE_ERROR = 0.1
"""Of a cell's departure, the share that the curve cannot be trusted to explain."""
_PLATEAU_V = 0.05
_INDEPENDENT_ROWS = 300
"""Errors of the model last for hours, so more rows than this bring no more certainty."""
_CONVINCING = 9.0
"""Twice the log of the odds that a fault must win by."""
_ONSET_TOLL = 28.0
"""What it must win by beyond that if it begins inside the window, where there are many onsets to try."""
_ONSET_DAYS = 0.25
"""A shorter window is a single sweep, in which a later time is just another state of charge."""
_STANDS_OUT = 3.0
"""Standard deviations of the other cells."""
_MOST_CHANGES = 4


@dataclass(frozen=True)
class Explanation:
    now: Floats
    """The whole of each cause at the end of the window. `CHARGE` has what leaks took."""
    charge_doubt: float
    since_s: dict[Cause, float]
    """The onset of each cause that changed convincingly, and now stands out from the other cells'."""
    lost: float
    """State of charge that went missing since `since_s[LEAK]`, steadily or at once."""
    balanced: float
    """State of charge that balancing took, beyond the usual. `now` is as if it had not."""


@dataclass(frozen=True)
class _Moments:
    """For each epoch and cell, the weighted products of the five marks and, last, the departure."""

    products: Floats
    rows: Floats
    start_s: Floats
    start_days: Floats
    end_days: float


@dataclass(frozen=True)
class _Fit:
    """One cell's normal equations."""

    normal: Floats
    pull: Floats
    total: float
    rows: float


def explain(window: Window, usual: UsualCell) -> list[Explanation]:
    """One for each cell."""
    moments = _moments(window, usual, np.zeros((window.samples.cell_voltages_v.shape[1], len(Cause))))
    # A resistance or an offset moves a cell's voltage but not its place on the curve, so look again.
    moments = _moments(window, usual, _fit_whole(moments, _FAULTY))
    healthy = np.maximum(_HEALTHY, spread(_fit_whole(moments, _HEALTHY * 5).T))
    design = _Design(moments, healthy)
    balanced = np.zeros(len(moments.rows)) if window.moved is None else _relative(window.moved[-1:])[0]
    return [design.explain(cell, float(balanced[cell])) for cell in range(len(moments.rows))]


def _relative(values: Floats) -> Floats:
    return values - row_medians(values)[:, None]


def _moments(window: Window, usual: UsualCell, known: Floats) -> _Moments:
    time_s, voltages_v = window.samples.time_s, window.samples.cell_voltages_v
    days, parts = (time_s - time_s[0]) / DAY_S, epochs(len(time_s))
    worth = min(1.0, _INDEPENDENT_ROWS / len(time_s))
    products = []
    for rows in parts:
        departure_v = voltages_v[rows] - usual.voltage_v[rows, None]
        drop_v, rest_v = usual.drop_v[rows, None], usual.rest_v[rows, None]
        own_v = np.nan_to_num(departure_v) - known[:, Cause.OFFSET] + known[:, Cause.RESISTANCE] * drop_v
        # An offset that is wider than a flat curve would pass for a cell that always sits at a knee.
        steady_v, level_v = np.median(own_v, axis=0), np.nan_to_num(column_medians(rest_v))
        implied = np.abs(usual.curve.soc(level_v + steady_v) - usual.curve.soc(level_v))
        own_v -= steady_v * ((np.abs(steady_v) > _PLATEAU_V) & (implied > 0.3))
        slope_v = usual.curve.slope_v(rest_v, rest_v + own_v)
        # Where healthy cells scatter, as at a knee, the curve itself is least sure.
        noise_v = np.hypot(_NOISE_V, spread(departure_v) / 2)[:, None]
        noise_v = np.hypot(noise_v, _CURVE_ERROR * own_v)
        if window.moved is not None:
            departure_v += slope_v * _relative(window.moved[rows])
        swing = usual.curve.soc(rest_v) - 0.5
        marks = np.broadcast_arrays(1.0, -drop_v, slope_v, slope_v * swing, -slope_v * days[rows, None])
        terms = np.stack([*marks, departure_v], axis=-1) / noise_v[..., None]
        terms[~np.isfinite(terms).all(axis=-1)] = 0
        products.append(worth * terms.transpose(1, 2, 0) @ terms.transpose(1, 0, 2))
    starts = [rows.start for rows in parts]
    counted = worth * np.isfinite(voltages_v).sum(axis=0)
    return _Moments(np.array(products), counted, time_s[starts], days[starts], float(days[-1]))


def _fit_whole(moments: _Moments, expected: Floats) -> Floats:
    """Cells by causes, if nothing changed during the window."""
    total = moments.products.sum(axis=0)
    return np.linalg.solve(total[:, :-1, :-1] + np.diag(expected**-2.0), total[:, :-1, -1:])[..., 0]


class _Design:
    """Its terms are the five healthy amounts, and then each cause from each epoch on."""

    def __init__(self, moments: _Moments, healthy: Floats) -> None:
        self._moments = moments
        count = len(moments.start_s)
        self._cause = np.tile(np.arange(len(Cause)), count + 1)
        self._onset = np.repeat(np.maximum(np.arange(-1, count), 0), len(Cause))
        self._expected = np.concatenate([healthy, np.tile(_FAULTY, count)])
        # What each term adds to each mark once it has begun. A leak counts its days from its onset.
        self._marks = np.eye(len(Cause))[self._cause]
        leaks = self._cause == Cause.LEAK
        self._marks[leaks, Cause.CHARGE] = moments.start_days[self._onset[leaks]]
        self._active = np.arange(count)[:, None] >= self._onset
        self._toll = np.where(self._onset > 0, _ONSET_TOLL, 0.0)
        if moments.end_days < _ONSET_DAYS:
            self._toll[(self._onset > 0) | leaks] = np.inf

    def explain(self, cell: int, balanced: float) -> Explanation:
        everything = np.arange(len(self._cause))
        normal, pull = self._equations(self._moments.products[:, cell : cell + 1], everything)
        total = float(self._moments.products[:, cell, -1, -1].sum())
        changes = self._choose(_Fit(normal[0], pull[0], total, float(self._moments.rows[cell])))
        chosen = np.array([*range(len(Cause)), *changes])
        cause, onset = self._cause[chosen], self._onset[chosen]

        # Each term's part in the five causes as they stand today, and last in the charge that went missing.
        parts = np.column_stack([self._marks[chosen], np.zeros(len(chosen))])
        parts[:, Cause.CHARGE] -= parts[:, Cause.LEAK] * self._moments.end_days
        is_change, seen_before = chosen >= len(Cause), onset > len(self._active) // 5
        is_loss = is_change & ((cause == Cause.LEAK) | ((cause == Cause.CHARGE) & seen_before))
        parts[is_loss, -1] = -parts[is_loss, Cause.CHARGE]
        covariance = np.linalg.inv(normal[0][np.ix_(chosen, chosen)])
        sizes = covariance @ pull[0, chosen]
        now = sizes @ parts

        since_s = {}
        if changes:
            # An error of the model that looks like this change shows in the other cells too.
            normal, pull = self._equations(self._moments.products, chosen)
            peers = spread((np.linalg.solve(normal, pull[..., None])[..., 0] @ parts).T)
            stands_out = np.abs(now) > _STANDS_OUT * peers
            stands_out[-1] |= stands_out[Cause.CHARGE]
            stands_out[Cause.CHARGE] = True  # imbalance is no fault, and may be shared by many
            for which, column in zip(Cause, (0, 1, 2, 3, -1), strict=True):
                onsets = onset[is_change & (sizes * parts[:, column] * now[column] > 0)]
                if len(onsets) and stands_out[column]:
                    since_s[which] = float(self._moments.start_s[onsets.min()])
        doubt = float(np.sqrt(parts[:, Cause.CHARGE] @ covariance @ parts[:, Cause.CHARGE]))
        return Explanation(now[:-1], doubt, since_s, float(now[-1]), balanced)

    def _equations(self, products: Floats, terms: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Each cell's normal equations in these terms."""
        marks = self._active[:, terms, None] * self._marks[terms]
        flat = marks.transpose(1, 0, 2).reshape(len(terms), -1)
        weighted = (products[:, :, :-1, :-1] @ marks.transpose(0, 2, 1)[:, None]).transpose(1, 0, 2, 3)
        normal = flat @ weighted.reshape(products.shape[1], -1, len(terms))
        pull = products[:, :, :-1, -1].transpose(1, 0, 2).reshape(products.shape[1], -1) @ flat.T
        return normal + np.diag(self._expected[terms] ** -2.0), pull

    def _choose(self, fit: _Fit) -> list[int]:
        """Adds the best change while it convinces, and each time reconsiders the earlier ones."""
        chosen: list[int] = []
        for _ in range(_MOST_CHANGES):
            if (term := self._best(fit, chosen)) is None:
                break
            chosen.append(term)
            for _ in range(2 * len(chosen)):
                better = self._best(fit, chosen[1:])
                chosen = chosen[1:] + ([] if better is None else [better])
        return chosen

    def _best(self, fit: _Fit, chosen: list[int]) -> int | None:
        have = [*range(len(Cause)), *chosen]
        through = np.linalg.solve(fit.normal[np.ix_(have, have)], fit.normal[have])
        certainty = np.maximum(np.diag(fit.normal) - (fit.normal[have] * through).sum(axis=0), 1e-9)
        gain = (fit.pull - fit.pull[have] @ through) ** 2 / certainty
        left = fit.total - fit.pull[have] @ np.linalg.solve(fit.normal[np.ix_(have, have)], fit.pull[have])
        misfit = np.maximum((left - gain) / max(fit.rows, 1.0), 1.0)
        odds = gain / misfit - np.log(np.maximum(certainty * self._expected**2, 1.0)) - self._toll
        odds[have] = -np.inf
        return int(odds.argmax()) if odds.max() > _CONVINCING else None
