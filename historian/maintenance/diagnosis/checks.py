"""Second opinions on the fit, straight from a cell's departure since the onset.

A knee of the curve turns a trifle of charge into a large voltage, and a small error in the usual cell's place
on the curve then misleads the fit. Each check holds even if that place is wrong.
"""

import numpy as np

from historian.maintenance.diagnosis.usual_cell import UsualCell
from plant.columns import Floats

_WRONG_V = 0.025


def _rest_v(usual: UsualCell, departure_v: Floats) -> Floats:
    return usual.rest_v[-len(departure_v) :]


def _least_apart(usual: UsualCell, departure_v: Floats) -> Floats:
    """For each row, the smallest difference in state of charge that could make that departure."""
    places_v = _rest_v(usual, departure_v) + np.array([[-_WRONG_V], [0], [_WRONG_V]])
    apart = np.abs(usual.curve.soc(places_v + departure_v) - usual.curve.soc(places_v)).min(axis=0)
    return np.asarray(np.sign(departure_v) * apart)


def is_apart(usual: UsualCell, departure_v: Floats, charge: float) -> bool:
    """Whether the cell is at times surely 2% or more to the side that `charge` says."""
    return bool(np.nanquantile(np.sign(charge) * _least_apart(usual, departure_v), 0.9) >= 0.02)


def is_offset(usual: UsualCell, departure_v: Floats, size_v: float) -> bool:
    """It has to hold steady, over more of the curve than imbalance would, or be too large for that."""
    low_v, high_v = np.nanquantile(_rest_v(usual, departure_v), [0.02, 0.98])
    (covered,) = np.diff(usual.curve.soc(np.array([low_v + _WRONG_V, high_v - _WRONG_V])))
    is_steady = np.nanmedian(np.abs(departure_v - size_v)) < abs(size_v) / 2
    return bool(is_steady and (covered > 0.1 or abs(np.nanmedian(_least_apart(usual, departure_v))) > 0.2))


def is_low_when_empty(usual: UsualCell, departure_v: Floats) -> bool:
    """A cell that only ever stands out by being full first may merely hold more charge."""
    rest_v = _rest_v(usual, departure_v)
    emptiest = rest_v <= np.nanquantile(rest_v, 0.1)
    return bool(np.nansum(departure_v[emptiest]) < -0.004 * emptiest.sum())
