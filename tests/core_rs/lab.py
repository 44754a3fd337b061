"""Lab tests of a simulated cell whose model is known."""

import numpy as np
import pandas as pd

from cellward.api.cell_models import load_cell_model
from core_rs.cells import SimulatedCells

EXACT = {
    "soc_spread": 0,
    "capacity_spread": 0,
    "resistance_spread": 0,
    "self_discharge_spread": 0,
    "sensor_offset_v": 0,
    "mismatch": 0,
}
CAPACITY_AH = 3.0


def record(chemistry, dt_s, currents_a):
    cell = SimulatedCells(load_cell_model(chemistry), 1, CAPACITY_AH, 0, soc=1, quantum_v=1e-4, **EXACT)
    cell.set(0, hysteresis=1)
    rows = []
    for step, current_a in enumerate([0.0, *currents_a]):
        cell.step(dt_s, current_a)
        (voltage_v,), (temperature_c,) = cell.measure()
        rows.append((step * dt_s, current_a, voltage_v, temperature_c, cell.soc[0]))
    return pd.DataFrame(rows, columns=["time_s", "current_a", "voltage_v", "temperature_c", "true_soc"])


def slow_test(chemistry):
    return record(chemistry, 120.0, [0.15] * 600 + [0.0] * 30 + [-0.15] * 600)


def dynamic_test(chemistry, seed=0):
    pulses_a = np.random.default_rng(seed).choice([-2.0, 0, 0, 1, 2, 4], 120)
    return record(chemistry, 4.0, np.repeat(pulses_a * 0.8 / pulses_a.mean(), 20))
