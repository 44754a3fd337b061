"""The NumPy peer is only a fair yardstick while it gives the core's results."""

import numpy as np
import pytest

from benchmarks.core_step import race
from benchmarks.estimator_peer import NumpyEstimator
from core_rs.cells import Estimator, SimulatedCells
from plant.cell_models import load_model


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_the_numpy_estimator_matches_through_cycles_gaps_and_lost_readings(chemistry):
    model, random = load_model(chemistry).scaled_to(100), np.random.default_rng(0)
    strings = [SimulatedCells(model, 21, 100, seed, soc=0.9) for seed in range(3)]
    cores, peer, out = (
        [Estimator(model, 21) for _ in strings],
        NumpyEstimator(model, 3, 21),
        np.empty((3, 4, 21)),
    )
    for step in range(500):
        dt_s = 2000.0 if step == 400 else 30.0
        current_a = random.uniform(0, 70, 3) * (0 if step == 400 else 1 if step < 280 else -1)
        balance_a = 0.1 * (random.random((3, 21)) < 0.2)
        for cells, string_a, cell_a in zip(strings, current_a, balance_a, strict=True):
            cells.step(dt_s, string_a, cell_a)
        volts, celsius = np.array([cells.measure() for cells in strings]).swapaxes(0, 1)
        for column in (volts, celsius, balance_a, current_a):
            column[random.random(column.shape) < 0.03] = np.nan
        volts[0] += np.nan if step % 7 == 3 else 0
        readings = zip(cores, current_a, volts, celsius, balance_a, out, strict=True)
        totals = [core.step(dt_s, *reading) for core, *reading in readings]
        peer_out, peer_totals = peer.step(dt_s, current_a, volts, celsius, balance_a)
        np.testing.assert_allclose(peer_out, out.swapaxes(0, 1), rtol=0.002, atol=0.05)
        np.testing.assert_allclose(peer_totals.T, totals, rtol=0.002, atol=0.05)


def test_the_whole_step_matches_in_the_benchmarks_scenario():
    """`race` raises unless the alarm levels, the estimates and the surpluses agree."""
    assert all(seconds.min() > 0 for seconds in race(strings=3, cells=40, scans=8))
