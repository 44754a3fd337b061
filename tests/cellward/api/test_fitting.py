import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.estimation import counting_rms, score
from benchmarks.lab_runs import CELLS
from cellward.api.cell_models import estimate_soc, fit_cell_model, load_cell_model
from tests.core_rs.lab import CAPACITY_AH, dynamic_test, slow_test

SLOW, DYNAMIC = slow_test("lfp"), dynamic_test("lfp")
LFP = load_cell_model("lfp").scaled_to(CAPACITY_AH)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_a_known_cell_is_recovered(chemistry):
    truth = load_cell_model(chemistry).scaled_to(CAPACITY_AH)
    model = fit_cell_model(slow_test(chemistry), dynamic_test(chemistry))
    assert model.chemistry == chemistry
    assert model.capacity_ah == pytest.approx(CAPACITY_AH, rel=0.002)
    assert model.series_ohm == pytest.approx(truth.series_ohm, rel=0.1)
    assert model.total_ohm == pytest.approx(truth.total_ohm, rel=0.2)
    for soc in (0.3, 0.5, 0.7):
        assert model.rest_v(soc, -1) == pytest.approx(truth.rest_v(soc, -1), abs=0.003)
        assert model.rest_v(soc, 1) == pytest.approx(truth.rest_v(soc, 1), abs=0.003)
    assert score(model, dynamic_test(chemistry, seed=1)).rms < 2


def test_either_sign_of_current_gives_the_same_model():
    negated = (frame.assign(current_a=-frame.current_a) for frame in (SLOW, DYNAMIC))
    assert fit_cell_model(*negated).to_json() == fit_cell_model(SLOW, DYNAMIC).to_json()


def test_what_follows_a_restart_of_the_clock_is_left_out():
    longer = (pd.concat([frame, frame.iloc[:200]]) for frame in (SLOW, DYNAMIC))
    assert fit_cell_model(*longer).to_json() == fit_cell_model(SLOW, DYNAMIC).to_json()


def test_the_chemistry_can_be_named():
    assert json.loads(fit_cell_model(SLOW, DYNAMIC, "nmc").to_json())["chemistry"] == "nmc"


@pytest.mark.parametrize(
    ("slow", "dynamic", "message"),
    [
        (SLOW.iloc[:0], DYNAMIC, "slow has no rows"),
        (SLOW.drop(columns="voltage_v"), DYNAMIC, "slow has no column voltage_v"),
        (SLOW.iloc[:620], DYNAMIC, "both a discharge and a charge"),
        (SLOW.iloc[:900], DYNAMIC, "longest charge is"),
        (SLOW.assign(current_a=0.0), DYNAMIC, "both a discharge and a charge"),
        (SLOW.assign(voltage_v=3.3), DYNAMIC, "does not fall"),
        (SLOW.assign(voltage_v=SLOW.voltage_v * 1000), DYNAMIC, "in volts"),
        (SLOW.assign(voltage_v=SLOW.voltage_v - 1), DYNAMIC, "nearest chemistry"),
        (SLOW, DYNAMIC.assign(current_a=1.0), "pulses or a drive cycle"),
        (SLOW, DYNAMIC.assign(current_a=DYNAMIC.current_a * 1000), "same units"),
        (
            SLOW,
            DYNAMIC[DYNAMIC.index >= DYNAMIC.query("current_a == 0 and true_soc < 0.5").index[0]],
            "not full",
        ),
        (SLOW, DYNAMIC.assign(voltage_v=DYNAMIC.voltage_v.mask(DYNAMIC.index == 7)), "nan at index 7"),
        (SLOW, dynamic_test("nmc"), "starts full"),
    ],
)
def test_unusable_tests_are_refused_with_the_reason(slow, dynamic, message):
    with pytest.raises(ValueError, match=message):
        fit_cell_model(slow, dynamic)


def test_an_estimate_keeps_the_index_and_never_looks_ahead():
    frame = DYNAMIC.set_axis(DYNAMIC.index + 1000)
    whole = estimate_soc(LFP, frame, initial_soc=0.8)
    assert whole.index.equals(frame.index)
    assert np.all((whole.soc_low >= 0) & (whole.soc_low <= whole.soc) & (whole.soc_high <= 1))
    assert estimate_soc(LFP, frame.iloc[:500], initial_soc=0.8).equals(whole.iloc[:500])


@pytest.mark.parametrize(
    ("frame", "initial_soc", "message"),
    [
        (DYNAMIC, 80, "initial_soc"),
        (DYNAMIC, np.nan, "initial_soc"),
        (DYNAMIC.iloc[::-1], 0.8, "goes back"),
        (DYNAMIC.assign(current_a=-DYNAMIC.current_a), 0.8, "discharge is positive"),
        (DYNAMIC.assign(current_a=np.nan), 0.8, "current_a is nan"),
        (DYNAMIC.assign(voltage_v="high"), 0.8, "plain numbers"),
        (DYNAMIC.assign(time_s=pd.to_datetime(DYNAMIC.time_s, unit="s")), 0.8, "plain numbers"),
    ],
)
def test_a_frame_that_cannot_be_estimated_is_refused(frame, initial_soc, message):
    with pytest.raises(ValueError, match=message):
        estimate_soc(LFP, frame, initial_soc)


@pytest.fixture(scope="module", params=CELLS)
def measured_cell(request, measured):
    """A model that has seen half of the dynamic test, and all of that test."""
    slow, test = CELLS[request.param](measured)
    return fit_cell_model(slow, test.iloc[: len(test) // 2]), test


@pytest.mark.parametrize("unseen_only", [False, True])
def test_a_measured_cell_is_followed_from_a_start_20_points_wrong(measured_cell, unseen_only):
    model, test = measured_cell
    result = score(model, test, judge_from=unseen_only * len(test) // 2)
    assert result.rms < 3
    assert result.held_pct >= 90
    assert result.width < 12


@pytest.mark.parametrize("bias_per_h", [0.01, -0.01])
def test_a_measured_cell_with_a_biased_sensor_beats_counting(measured_cell, bias_per_h):
    model, test = measured_cell
    biased = test.assign(current_a=test.current_a + bias_per_h * model.capacity_ah)
    result = score(model, biased)
    assert result.rms < counting_rms(model, biased)
    assert result.held_pct >= 90


def test_a_load_step_at_the_lfp_knee_is_not_taken_for_resistance(measured):
    """The run opens with 1C from full. A model fitted on its first third has little room for that error."""
    slow, test = CELLS["LFP"](measured)
    result = score(fit_cell_model(slow, test.iloc[: len(test) // 3]), test)
    assert result.rms < 3
    assert result.held_pct >= 90
