"""The estimator on real packs, with a built-in model and a capacity that are not quite theirs."""

import numpy as np

from core_rs.cells import Estimator
from historian.logs import LogOptions, read_log
from plant.cell_models import load_model


def estimate(path, capacity_ah, **options):
    samples = read_log(path, LogOptions(**options)).samples
    rows, cells = samples.cell_voltages_v.shape
    estimator, out = Estimator(load_model("nmc").scaled_to(capacity_ah), cells), np.empty((4, cells))
    dt_s = np.diff(samples.time_s, prepend=samples.time_s[0])
    celsius, idle_a = np.full(cells, np.nan), np.zeros(cells)
    readings = zip(dt_s, samples.current_a, samples.cell_voltages_v, strict=True)
    soc_pct = np.array([estimator.step(*reading, celsius, idle_a, out)[0] for reading in readings])
    assert soc_pct.shape == (rows,)
    return samples, dt_s, soc_pct, out


def test_a_healthy_car_agrees_with_its_own_bms(measured):
    samples, dt_s, soc_pct, _ = estimate(measured / "packs/car1_processed.zip", 130)
    assert np.nanmean(abs(soc_pct - samples.soc_pct)) < 5
    assert np.abs(np.diff(soc_pct))[dt_s[1:] <= 1].max() < 0.2


def test_slow_rows_and_gaps_of_days_still_follow_the_car_and_show_its_shorted_cell(measured):
    samples, dt_s, soc_pct, out = estimate(measured / "packs/car2_processed.zip", 150)
    known = np.isfinite(samples.soc_pct)
    assert np.corrcoef(soc_pct[known], samples.soc_pct[known])[0, 1] > 0.95
    assert np.abs(np.diff(soc_pct))[dt_s[1:] <= 30].max() < 3
    assert read_log(measured / "packs/car2_processed.zip").cell_columns[out[0].argmin()] == "V_82"


def test_a_module_whose_first_cell_collapses_ends_near_empty(measured):
    """The log stops with that cell at 3.0 V under load, which the model puts at about 5%."""
    path = measured / "packs/module123-irdischarge-65ah-1_0c.csv"
    _, _, soc_pct, out = estimate(path, 65, current_positive="charge")
    assert soc_pct[0] > 85
    assert out[0, 0] < 10 < out[0, 1:].min()
    assert soc_pct[-1] < out[0, 0] + 10
