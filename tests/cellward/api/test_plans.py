import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plans import ALIGNMENTS, METHODS, highs, random_string, solved
from cellward.api.plans import charge_voltage_limit, discharge_voltage_limit, plan_balancing
from plant.cell_models import load_model

every_method = pytest.mark.parametrize("method", METHODS)
every_alignment = pytest.mark.parametrize("align", ALIGNMENTS)


def checked_plan(method, capacity_ah, charge_ah, efficiency, align):
    """A plan, shown to reach its goal by flows that the circuit can carry."""
    plan = plan_balancing(method, capacity_ah, charge_ah, 2.0, efficiency, align)
    after_ah = charge_ah + plan.delta_ah
    headroom_ah = capacity_ah - after_ah
    assert min(after_ah.min(), headroom_ah.min()) > -1e-6
    assert after_ah.min() + headroom_ah.min() == pytest.approx(capacity_ah.min(), abs=1e-8)
    if align == "top":
        assert np.ptp(headroom_ah) < 1e-8
    channels_ah = plan.delta_ah
    if method == "inductive":
        channels_ah = plan.link_ah
        up, down = np.maximum(plan.link_ah, 0), np.maximum(-plan.link_ah, 0)
        carried_ah = np.append(efficiency * down - up, 0) + np.append(0, efficiency * up - down)
        assert np.abs(plan.delta_ah - carried_ah).max() < 1e-7
    if method == "passive":
        assert plan.delta_ah.max() <= 0
    assert plan.moved_ah == pytest.approx(np.abs(channels_ah).sum())
    assert plan.hours == pytest.approx(np.abs(channels_ah).max(initial=0) / 2)
    return plan


def assert_optimal(method, capacity_ah, charge_ah, efficiency, align):
    best = solved(highs(method, capacity_ah, charge_ah, efficiency, align))
    if best.status == 2:
        with pytest.raises(ValueError, match="below empty"):
            plan_balancing(method, capacity_ah, charge_ah, 2.0, efficiency, align)
    else:
        plan = checked_plan(method, capacity_ah, charge_ah, efficiency, align)
        assert plan.moved_ah == pytest.approx(best.fun, rel=1e-5, abs=1e-6)


@every_method
@every_alignment
@pytest.mark.parametrize("cells", [2, 3, 16, 104, 416])
def test_plans_match_highs(method, align, cells):
    for seed, capacity_spread in enumerate([0.0, 0.0005, 0.005, 0.02, 0.05]):
        assert_optimal(method, *random_string(cells, seed, capacity_spread), 0.92, align)


@every_method
@every_alignment
@settings(max_examples=60)
@given(
    cells=st.lists(st.tuples(st.integers(1, 12), st.integers(0, 8)), min_size=2, max_size=12),
    efficiency=st.sampled_from([0.1, 0.5, 0.92, 0.999, 1.0]),
)
def test_plans_match_highs_on_wild_strings_with_ties(method, align, cells, efficiency):
    capacity_ah, eighths = np.array(cells, float).T
    assert_optimal(method, capacity_ah, capacity_ah * eighths / 8, efficiency, align)


@every_alignment
@pytest.mark.parametrize("efficiency", [0.5, 0.92, 1.0])
@pytest.mark.parametrize("shape", ["rising", "falling", "valley", "ridge", "waves", "one low", "one high"])
def test_a_long_chain_whose_charge_must_travel_far_stays_exact(shape, efficiency, align):
    x = np.linspace(-1, 1, 416)
    first = 1.0 * (x == -1)
    shapes = {"rising": x, "falling": -x, "valley": abs(x), "ridge": -abs(x), "waves": np.cos(7 * x)}
    soc = 0.6 + 0.2 * (shapes | {"one low": -first, "one high": first})[shape]
    capacity_ah, _ = random_string(416, 1, 0.002)
    assert_optimal("inductive", capacity_ah, capacity_ah * soc, efficiency, align)


@every_alignment
@pytest.mark.parametrize("efficiency", [1e-6, 0.3, 0.92, 1.0])
def test_a_chain_far_longer_than_any_string_is_still_planned(efficiency, align):
    plan = checked_plan("inductive", *random_string(20_000, 1, 0.005), efficiency, align)
    assert plan.moved_ah > 0


@every_method
@every_alignment
@pytest.mark.parametrize("cells", [1, 7])
def test_a_balanced_string_needs_nothing(method, align, cells):
    plan = plan_balancing(method, [280.1] * cells, [100.1] * cells, align=align)
    assert (plan.delta_ah.tolist(), plan.moved_ah, plan.hours) == ([0] * cells, 0, 0)


def test_of_equally_cheap_plans_the_quickest_is_taken():
    assert plan_balancing("ac_bus", [100, 100], [40, 60]).delta_ah.tolist() == [10, -10]


def test_any_flat_sequence_of_numbers_will_do():
    strided = np.array([50, 0, 60, 0], np.float32)[::2]
    assert plan_balancing("passive", pd.Series([100, 100]), strided).delta_ah.tolist() == [0, -10]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"charge_ah": [1.0]}, "charge_ah has 1 values, but there are 2 cells"),
        ({"charge_ah": [1.0, np.nan]}, "charge_ah of cell 2"),
        ({"charge_ah": [1.0, 11.0]}, "charge_ah of cell 2"),
        ({"charge_ah": [-1.0, 1.0]}, "charge_ah of cell 1"),
        ({"capacity_ah": [10.0, 0.0]}, "capacity_ah of cell 2"),
        ({"capacity_ah": [np.inf, 10.0]}, "capacity_ah of cell 1"),
        ({"capacity_ah": [], "charge_ah": []}, "empty"),
        ({"capacity_ah": 10.0}, "flat list"),
        ({"capacity_ah": [[10.0, 10.0]]}, "flat list"),
        ({"capacity_ah": ["ten", {}]}, "list of numbers"),
        ({"current_a": 0}, "current_a"),
        ({"current_a": np.nan}, "current_a"),
        ({"efficiency": 92}, "efficiency"),
        ({"efficiency": 0}, "efficiency"),
        ({"efficiency": np.nan}, "efficiency"),
        ({"align": "bottom"}, "top or window"),
        ({"method": "modular"}, "passive, inductive or ac_bus"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(ValueError, match=message):
        plan_balancing(**{"method": "inductive", "capacity_ah": [10, 10], "charge_ah": [4, 5]} | bad)


def test_the_charger_is_told_the_voltage_at_which_the_highest_cell_is_full():
    assert charge_voltage_limit([2.0] * 99 + [2.5], 3.0) == pytest.approx(250.5)


def test_the_lowest_cell_bounds_discharge():
    assert discharge_voltage_limit([2.0] * 99 + [1.5], 1.0) == pytest.approx(149.5)


@pytest.mark.parametrize("limit", [charge_voltage_limit, discharge_voltage_limit])
@pytest.mark.parametrize(("volts", "limit_v"), [([], 3.0), ([2.0, np.nan], 3.0), ([2.0], np.nan)])
def test_a_voltage_limit_needs_every_voltage(limit, volts, limit_v):
    with pytest.raises(ValueError, match="_v"):
        limit(volts, limit_v)


def test_the_lfp_plateau_is_flatter_than_its_hysteresis_which_is_why_plans_are_in_charge():
    lfp = load_model("lfp")
    rise_v = lfp.rest_v(0.6, 0) - lfp.rest_v(0.4, 0)
    assert 0 < rise_v < lfp.rest_v(0.5, 1) - lfp.rest_v(0.5, -1)
