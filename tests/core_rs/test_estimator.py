import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.estimation import RESISTIVE_CELL, WEAK_CELL, simulate
from core_rs.cells import Estimator, SimulatedCells
from plant.cell_models import load_model


class String:
    """Simulated cells under an estimator. 19 cells leave the last block of 16 part empty."""

    def __init__(self, chemistry="lfp", count=19, capacity_ah=100.0, **spread):
        self.model = load_model(chemistry).scaled_to(capacity_ah)
        self.cells = SimulatedCells(self.model, count, capacity_ah, 1, **spread)
        self.estimator = Estimator(self.model, count)
        self.out, self.balance_a = np.empty((4, count)), np.zeros(count)
        self.soc, self.band, self.soh, self.resistance = self.out
        self.shown = []

    def run(self, seconds, current_a, dt_s=10.0, reading_a=None, unread=()):
        for _ in range(round(seconds / dt_s)):
            self.cells.step(dt_s, current_a, self.balance_a)
            self.read(dt_s, current_a if reading_a is None else reading_a, unread)
        return self

    def read(self, elapsed_s, reading_a, unread=()):
        volts, celsius = self.cells.measure()
        volts[list(unread)] = np.nan
        self.shown.append(
            self.estimator.step(elapsed_s, reading_a, volts, celsius, self.balance_a, self.out)[0]
        )

    @property
    def error(self):
        return abs(self.soc - 100 * self.cells.soc)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
@pytest.mark.parametrize("seed", [0, 1])
def test_daily_cycles_show_soc_capacity_resistance_and_the_sensors_bias(chemistry, seed):
    study = simulate(chemistry, "solar", seed, days=4)
    assert study.soc.rms < 3
    assert study.soc.held_pct > 90
    assert abs(study.capacity_error_pct[WEAK_CELL]) < 3
    assert abs(study.resistance_error_pct[RESISTIVE_CELL]) < 10
    assert abs(study.bias_error_pct) < 0.05


def test_the_band_stays_honest_on_a_string_that_never_leaves_the_plateau():
    assert simulate("lfp", "frequency", 0, days=4).soc.held_pct > 90


def test_a_month_of_shallow_swings_does_not_invent_a_capacity():
    error_pct = simulate("lfp", "frequency", 1, days=30, dt_s=120).capacity_error_pct
    assert abs(np.median(error_pct)) < 2


def test_the_band_is_wide_on_the_plateau_and_narrow_at_the_top():
    plateau, top = (String(soc=soc, soc_spread=0).run(3600, 0) for soc in (0.5, 0.998))
    assert plateau.band.min() > 10
    assert top.band.max() < 1.5
    assert np.all(plateau.error < plateau.band)
    assert np.all(top.error < top.band)


def test_an_ultracapacitor_is_followed_through_fast_cycles():
    string = String("ultracap", capacity_ah=0.2625, soc=0.5)
    for current_a in (-10, 10, -10):
        assert string.run(30, current_a, dt_s=1).error.max() < 2


def test_a_cell_is_unknown_until_read_and_is_counted_while_unread():
    string = String("nmc", soc=0.8).run(60, 0, unread=[17])
    assert np.flatnonzero(np.isnan(string.out).any(axis=0)).tolist() == [17]
    string.run(60, 0).run(3600, 40, unread=[17])
    assert string.error[17] < 3
    assert string.band[17] > string.band[16]


def test_a_string_with_no_reading_yet_is_unknown():
    assert np.isnan(String().run(60, 10, unread=range(19)).shown).all()


def test_a_seconds_balancing_is_not_lost_to_rounding():
    string = String(count=2, capacity_ah=280, soc=0.998, soc_spread=0).run(1, 0, dt_s=1)
    apart = string.soc[0] - string.soc[1]
    string.balance_a[1] = 0.02
    string.run(3600, 0, dt_s=1, unread=[0, 1])
    assert string.soc[0] - string.soc[1] - apart == pytest.approx(100 * 0.02 / 280, rel=0.01)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_after_a_day_unseen_the_estimate_starts_from_the_voltage(chemistry):
    string = String(chemistry, soc=0.99, soc_spread=0.002).run(600, 0)
    string.cells.step(86400, 3)
    string.read(86400, 3)
    assert np.all(string.error < string.band)
    assert string.shown[-1] < 50


def test_the_current_at_the_end_of_a_gap_is_not_counted_across_it():
    string = String("nmc").run(600, 0)
    before = string.soc.copy()
    string.read(3600, 50, unread=range(19))
    assert string.soc == pytest.approx(before, abs=0.01)
    assert string.band.min() > 40


def test_a_short_break_costs_little():
    string = String(soc=0.998, soc_spread=0).run(600, 0).run(1800, 20)
    before = string.soc.copy()
    string.run(30, 20, reading_a=np.nan).run(10, 20)
    assert string.soc == pytest.approx(before, abs=0.2)


def test_without_a_current_reading_the_voltage_alone_is_followed():
    string = String("nmc", soc=0.9).run(7200, 30, reading_a=np.nan)
    assert np.all(string.error < string.band)
    assert string.soc.max() < 45


def test_a_replaced_cell_is_noticed():
    string = String("nmc", soc=0.8).run(3600, 0)
    string.cells.set(2, soc=0.4)
    assert string.run(1800, 0).error[2] < string.band[2] < 10


def test_string_soc_runs_from_the_first_cell_empty_to_the_first_cell_full_without_a_jump():
    string = String(soc=0.6, soc_spread=0.03)
    while string.cells.soc.max() < 1:
        string.run(10, -20)
    assert string.run(600, 0).shown[-1] > 99
    assert string.soc.min() < 95
    top = len(string.shown)
    while string.cells.soc.min() > 0.002:
        string.run(10, 20)
    assert string.shown[-1] < 1.5
    assert np.abs(np.diff(string.shown)).max() < 0.3
    assert np.all(np.diff(string.shown[top::90]) < -1)


def test_a_restored_estimator_goes_on_exactly_as_the_first():
    first, second = (String().run(600, 30, reading_a=31).run(600, -60) for _ in range(2))
    second.estimator = Estimator(second.model, 19)
    second.estimator.restore(first.estimator.save())
    assert np.array_equal(first.run(600, 10).out, second.run(600, 10).out)
    assert first.shown == second.shown


def test_format_1_is_read_as_documented():
    string_values = [0.4, 1.5, 1e-4, 0, 0, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0, 0, 0]
    cell = [0.4, 0, 0.25, 1e-4, 0, 1e-4, 0, 0, 2, 0.01, 3.3]
    saved = struct.pack("<4sII8s18d", b"CWES", 1, 1, b"lfp     ", 280, *string_values)
    string = String(count=1, capacity_ah=280)
    string.estimator.restore(saved + np.outer(cell, np.eye(16)[0]).astype("<f4").tobytes())
    string.read(0, 0, unread=[0])
    assert string.out[:, 0] == pytest.approx([40, 2, 80, 0.84])
    assert string.estimator.current_bias_a == 1.5


@pytest.mark.parametrize("other", [{"count": 20}, {"chemistry": "nmc"}, {"capacity_ah": 50}])
def test_another_kind_of_strings_state_is_refused(other):
    with pytest.raises(ValueError, match="another number, chemistry or capacity"):
        String().estimator.restore(String(**other).estimator.save())


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 2"):
        String().estimator.restore(b"CWES\2\0\0\0")


@given(st.integers(0, 1600), st.integers(0, 8), st.binary(max_size=8))
def test_damaged_state_is_refused_whole_or_gives_numbers_in_range(at, cut, inserted):
    string = String().run(60, 30)
    saved = string.estimator.save()
    try:
        string.estimator.restore(saved[:at] + inserted + saved[at + cut :])
    except ValueError:
        assert string.estimator.save() == saved
    soc = string.run(60, 30).soc
    assert np.all((soc >= 0) & (soc <= 100))


@given(st.lists(st.tuples(st.floats(0, 1e9), st.floats(), st.floats(), st.floats(), st.floats()), max_size=8))
def test_no_reading_however_wild_spoils_the_state(readings):
    string = String("nmc", count=1).run(60, 0)
    for elapsed_s, current_a, *columns in readings:
        string.estimator.step(elapsed_s, current_a, *np.array(columns)[:, None], string.out)
    string.estimator.restore(string.estimator.save())
    assert string.run(4 * 3600, 0, dt_s=120).error[0] < 5


@pytest.mark.parametrize(
    ("elapsed_s", "cells", "shape", "message"),
    [
        (-1, 4, (4, 4), "elapsed_s"),
        (np.nan, 4, (4, 4), "elapsed_s"),
        (1, 3, (4, 4), "3 values"),
        (1, 4, (3, 4), "out"),
    ],
)
def test_a_bad_argument_is_a_value_error(elapsed_s, cells, shape, message):
    with pytest.raises(ValueError, match=message):
        Estimator(load_model("lfp"), 4).step(elapsed_s, 0, *np.zeros((3, cells)), np.empty(shape))
