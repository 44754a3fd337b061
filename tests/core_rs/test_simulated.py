import numpy as np
import pytest

from core_rs.cells import SimulatedCells
from plant.cell_models import load_model
from tests.core_rs.lab import EXACT

LFP = load_model("lfp")


def test_a_seed_fixes_the_string():
    one, same, other = (SimulatedCells(LFP, 8, 280, seed) for seed in (1, 1, 2))
    assert list(one.soc) == list(same.soc) != list(other.soc)


@pytest.mark.parametrize("seed", range(20))
def test_the_truth_differs_from_the_model_given(seed):
    truth = SimulatedCells(LFP, 1, 280, seed).model
    assert abs(truth.rest_v(0.5) - LFP.rest_v(0.5)) > 0.001
    assert abs(truth.series_ohm / LFP.series_ohm - 1) > 0.07


def test_each_cell_loses_what_the_string_its_balancer_and_its_leak_take():
    cells = SimulatedCells(LFP, 3, 280, 0, **EXACT)
    for index in range(3):
        cells.set(index, self_discharge_a=0, leak_a=0.5 * (index == 2))
    cells.step(3600, 10, np.array([0, 0.1, 0]))
    assert cells.charge_ah == pytest.approx([130, 129.9, 129.5])


def test_one_long_step_ends_where_many_short_ones_do():
    long, short = (SimulatedCells(LFP, 4, 280, 0) for _ in range(2))
    long.step(7200, 14)
    for _ in range(7200):
        short.step(1, 14)
    assert long.voltage_v == pytest.approx(short.voltage_v, abs=1e-4)


def test_a_cell_rests_higher_after_charge_than_after_discharge():
    charged, discharged = (SimulatedCells(LFP, 1, 280, 0, soc=soc, **EXACT) for soc in (0.3, 0.7))
    for cells, current_a in ((charged, -56), (discharged, 56)):
        cells.step(3600, current_a)
        cells.step(7200, 0)
    assert charged.voltage_v - discharged.voltage_v == pytest.approx(0.037, abs=0.001)


def test_a_350_farad_ultracapacitor_gains_a_tenth_of_a_volt_in_583_s_at_60_ma():
    cells = SimulatedCells(load_model("ultracap"), 1, 0.2625, 0, **EXACT)
    cells.step(583, -0.06)
    assert cells.inner_v == pytest.approx(1.35 + 0.1, abs=0.001)


def test_readings_are_noisy_whole_millivolts():
    cells = SimulatedCells(LFP, 10_000, 280, 0)
    read_v, _ = cells.measure()
    assert np.array_equal(read_v, read_v.round(3))
    assert np.std(read_v - cells.voltage_v - cells.sensor_offset_v) == pytest.approx(0.00076, rel=0.05)


def test_heat_raises_one_cell_to_where_its_cooling_balances():
    cells = SimulatedCells(LFP, 2, 280, 0)
    cells.set(1, heat_w=30 * cells.cooling_w_per_k)
    cells.step(86400, 0)
    assert cells.temperature_c == pytest.approx([25, 55])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda _: SimulatedCells(LFP, 0, 280, 0),
        lambda _: SimulatedCells(LFP, 4, 0, 0),
        lambda _: SimulatedCells(LFP, 4, 280, 0, soc=np.nan),
        lambda cells: cells.step(-1, 0),
        lambda cells: cells.step(1, np.nan),
        lambda cells: cells.step(1, 0, np.zeros(3)),
        lambda cells: cells.set(4, soc=0.5),
        lambda cells: cells.set(0, soc=0.9, capacity_ah=0),
    ],
)
def test_a_bad_argument_is_a_value_error_and_changes_nothing(misuse):
    cells = SimulatedCells(LFP, 4, 280, 0)
    before = cells.charge_ah
    with pytest.raises(ValueError, match=r"must be|there"):
        misuse(cells)
    assert np.array_equal(cells.charge_ah, before)
