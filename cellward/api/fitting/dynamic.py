"""The dynamic test: resistances, time constants and the hysteresis rate.

The voltage is linear in the resistances, so they come from least squares, for every choice of the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cellward.api.fitting.run import Run
from cellward.api.fitting.slow import SOC, Branch
from core_rs.cells import hysteresis_response, rc_response
from plant.columns import Floats
from plant.support.errors import InputError

TAUS_S = (2.0, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0, 2000.0)
HYSTERESIS_RATES = (5.0, 7.0, 10.0, 14.0, 20.0, 30.0, 50.0, 100.0)
FLAT_SLOPE_V = 1.0
"""Rows count for less where the curve is steeper than this: there a slip in the count swamps the circuit."""
MIN_ROWS = 100


@dataclass(frozen=True)
class Circuit:
    error_v: float
    """The root of the weighted mean square of what the circuit leaves unexplained."""
    hysteresis_rate: float
    series_ohm: float
    rc: list[tuple[float, float]]
    """The resistance and time constant of at most two pairs."""

    @property
    def total_ohm(self) -> float:
        return self.series_ohm + sum(ohm for ohm, _ in self.rc)


def fit_circuit(run: Run, discharge: Branch, charge: Branch, resistance_factor: Floats) -> Circuit:
    """`run` starts full, on one clock. Its current may have either sign."""
    if len(run.time_s) < MIN_ROWS or run.current_a.std() <= 0.02 * np.abs(run.current_a).max():
        raise InputError(
            f"{run.name} has under {MIN_ROWS} rows on one clock, or a current that hardly changes. "
            "The dynamic test needs pulses or a drive cycle."
        )
    if run.out_ah.cumsum().mean() < 0:  # from full, the only way is down
        run = run.with_other_sign()
    soc = 1 - run.out_ah.cumsum() / discharge.moved_ah
    _check_range(run, soc, discharge)
    circuits = _candidates(run, soc, discharge, charge, run.current_a * resistance_factor)
    best = min(circuits, key=lambda circuit: circuit.error_v, default=None)
    if best is None:
        raise InputError(
            f"{run.name}: the voltage does not drop under load. "
            "Check that the test starts full, and that its voltage and current were sampled together."
        )
    return best


def _check_range(run: Run, soc: Floats, discharge: Branch) -> None:
    if soc.min() < -0.05 or soc.max() > 1.05:
        raise InputError(
            f"{run.name}: counted from full, it runs from {soc.max():.0%} to {soc.min():.0%} of the slow "
            f"test's {discharge.moved_ah:.4g} Ah. Both tests must be of one cell, in the same units."
        )
    under_load = run.current_a[0] > 0.1 * np.abs(run.current_a).max()
    if not under_load and run.voltage_v[0] < np.interp(0.9, SOC, discharge.voltage_v):
        raise InputError(
            f"{run.name} starts at {run.voltage_v[0]:.3f} V, which is not full. "
            "The dynamic test must start from a full charge."
        )


def _candidates(
    run: Run, soc: Floats, discharge: Branch, charge: Branch, drive_a: Floats
) -> Iterator[Circuit]:
    slope_v = np.interp(soc, SOC, np.gradient(discharge.voltage_v, SOC))
    weight = 1 / (1 + (slope_v / FLAT_SLOPE_V) ** 2)
    weight /= weight.sum()
    currents_a = np.stack([drive_a, *(rc_response(run.dt_s, drive_a, tau_s) for tau_s in TAUS_S)])
    pairs = range(1, len(currents_a))
    choices = [[0, *chosen] for count in (0, 1, 2) for chosen in combinations(pairs, count)]
    for rate in HYSTERESIS_RATES:
        charged = (1 + hysteresis_response(-run.out_ah / discharge.moved_ah, rate)) / 2
        slow_v, slow_a = (
            (1 - charged) * np.interp(soc, SOC, down) + charged * np.interp(soc, SOC, up)
            for down, up in ((discharge.voltage_v, charge.voltage_v), (discharge.current_a, charge.current_a))
        )
        # The slow test had a drop of its own, so only the current beyond it explains the difference.
        drop_v, extra_a = slow_v - run.voltage_v, currents_a - slow_a
        gram, moment = (extra_a * weight) @ extra_a.T, extra_a @ (weight * drop_v)
        square = weight @ drop_v**2
        for chosen in choices:
            ohms = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], moment[chosen], rcond=None)[0]
            if np.all(ohms > 0):
                error_v = float(np.sqrt(max(square - ohms @ moment[chosen], 0)))
                rc = [(float(ohm), TAUS_S[pair - 1]) for ohm, pair in zip(ohms[1:], chosen[1:], strict=True)]
                yield Circuit(error_v, rate, float(ohms[0]), rc)
