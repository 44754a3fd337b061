"""The slow test: capacity, and the voltage of each branch against the state of charge."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.api.fitting.run import Run
from plant.columns import Floats
from plant.support.errors import InputError

SOC = np.r_[0:20:2, 20:980:10, 980:1001:2] / 1000
"""Where the curve is tabulated: more finely at the ends, where it bends."""

MIN_ROWS = 20
MAX_IMBALANCE = 0.2
"""How far the charge put in may differ from the charge taken out."""


@dataclass(frozen=True)
class Branch:
    """One direction, at each point of `SOC`."""

    moved_ah: float
    voltage_v: Floats
    current_a: Floats
    """Discharge is positive."""


def branches(run: Run) -> tuple[Branch, Branch]:
    """The discharge and the charge. The voltage tells which is which, so the current may have either sign."""
    legs = [_longest_leg(run, sign) for sign in (1, -1)]
    if min(map(len, legs)) < MIN_ROWS:
        raise InputError(
            f"{run.name} does not hold both a discharge and a charge of at least {MIN_ROWS} rows. "
            "The slow test is a full discharge, then a full charge."
        )
    falling, rising = sorted(legs, key=lambda rows: run.voltage_v[rows[-1]] - run.voltage_v[rows[0]])
    discharge, charge = _branch(run, falling, 1), _branch(run, rising, -1)
    if abs(charge.moved_ah / discharge.moved_ah - 1) > MAX_IMBALANCE:
        raise InputError(
            f"{run.name}: its longest discharge is {discharge.moved_ah:.4g} Ah, but its longest charge is "
            f"{charge.moved_ah:.4g} Ah. The slow test is a full discharge, then a full charge."
        )
    if min(branch.voltage_v[-1] - branch.voltage_v[0] for branch in (discharge, charge)) < 0.1:
        raise InputError(
            f"{run.name}: the voltage does not fall in one direction and rise in the other. "
            "Check the voltage and current columns."
        )
    return discharge, charge


def _longest_leg(run: Run, sign: int) -> NDArray[np.intp]:
    """The rows of the stretch that moves most charge one way. Rests do not end it; a new clock does."""
    moved_ah = np.abs(run.out_ah)
    typical_a = moved_ah @ np.abs(run.current_a) / max(moved_ah.sum(), 1e-300)
    rows = np.flatnonzero((np.abs(run.current_a) > 0.05 * typical_a) & (run.dt_s > 0))
    turns = np.diff(np.sign(run.current_a[rows])) != 0
    restarts = np.diff(np.searchsorted(run.restarts, rows, side="right")) != 0
    legs = np.split(rows, np.flatnonzero(turns | restarts) + 1)
    longest = max(legs, key=lambda leg: sign * run.out_ah[leg].sum())
    return longest if sign * run.out_ah[longest].sum() > 0 else longest[:0]


def _branch(run: Run, rows: NDArray[np.intp], direction: int) -> Branch:
    """Each branch is scaled to its own charge, since cyclers count the two directions differently."""
    moved_ah = np.abs(run.out_ah[rows]).cumsum()
    progress = SOC if direction < 0 else 1 - SOC
    # Averaging over each point's neighbourhood takes out the noise. The ends have no neighbourhood.
    reach = np.gradient(SOC) / 4 * (SOC % 1 > 0)
    at_ah = (progress + np.outer(np.linspace(-1, 1, 9), reach)) * moved_ah[-1]
    voltage_v, current_a = (
        np.interp(at_ah, moved_ah, column[rows]).mean(axis=0) for column in (run.voltage_v, run.current_a)
    )
    return Branch(float(moved_ah[-1]), voltage_v, direction * np.abs(current_a))
