"""The charge policy: what it learns, what it remembers, and what it leaves alone."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.balancing import BalanceReason, StringBalancer
from tests.plant.balancing.rig import Rig, string_config

ONE_HIGH = [0.975] * 5 + [0.998] + [0.975] * 2
FORMAT_1 = (
    b'{"format":1,"method":"passive","capacity_ah":2.0,"ledger":{"low_ah":[0.05,-0.001],'
    b'"high_ah":[0.07,0.002],"surplus_ah":[0.05,0.0],"blur":0.001},"moved_ah":[0.25,0.0],"controller":[]}'
)


def true_surplus_ah(rig):
    return rig.headroom_ah().max() - rig.headroom_ah()


def test_a_surplus_seen_near_full_is_worked_off_on_the_flat_of_the_curve():
    rig = Rig(ONE_HIGH, capacity_ah=20.0)
    seen_ah = rig.run(2).surplus_ah[5]
    assert 0 < seen_ah < true_surplus_ah(rig)[5]

    rig.run(900, current_a=20.0)
    assert np.ptp(rig.cells.voltage_v) < 0.03
    assert rig.working() == [5]
    decision = rig.run(3 * 3600)
    assert decision.moved_ah[5] == pytest.approx(seen_ah, rel=0.1)
    assert (rig.working(), np.count_nonzero(decision.moved_ah)) == ([], 1)


def test_time_left_and_capacity_follow_from_the_surplus():
    decision = Rig(ONE_HIGH).run(2)
    surplus_ah = decision.surplus_ah[5]
    assert decision.balance_reason[5] == decision.reason == BalanceReason.SURPLUS
    assert decision.balance_left_h[5] == decision.hours_left == pytest.approx(surplus_ah / 0.1)
    assert decision.recoverable_ah == pytest.approx(surplus_ah)
    assert decision.usable_ah == pytest.approx(2.0 - surplus_ah)


def test_the_flat_of_the_curve_gives_no_cause_to_bleed():
    decision = Rig(np.linspace(0.8, 0.88, 8)).run(600)
    assert (decision.reason, decision.total_moved_ah) == (BalanceReason.NOT_SURE, 0)


def test_a_balanced_string_is_called_so_once_it_has_been_seen_full():
    decision = Rig([0.998] * 8).run(60)
    assert (decision.reason, decision.command) == (BalanceReason.BALANCED, None)


@pytest.mark.parametrize(("policy", "fooled"), [("charge", False), ("minimum", True)])
def test_offsets_and_resistance_spread_do_not_pass_for_surplus(policy, fooled):
    rig = Rig([0.6] * 8, policy=policy, spread={"capacity_spread": 0, "sensor_offset_v": 0})
    rig.cells.set(0, sensor_offset_v=0.003, resistance_ohm=1.15 * rig.cells.resistance_ohm.mean())
    rig.cells.set(1, sensor_offset_v=-0.003, resistance_ohm=0.85 * rig.cells.resistance_ohm.mean())
    assert (rig.run(2850, current_a=-1.0).total_moved_ah > 0) == fooled


def test_a_cell_whose_hysteresis_the_bleed_has_turned_is_not_taken_for_the_emptiest():
    rig = Rig([0.7] * 7 + [0.85], chemistry="nmc")
    decision = rig.run(4 * 3600)
    assert np.flatnonzero(decision.moved_ah).tolist() == [7]
    assert true_surplus_ah(rig)[7] < 0.1


def test_cells_behind_the_fullest_wait_their_turn():
    rig = Rig([0.7, 0.75, 0.8], chemistry="nmc")
    assert rig.run(5).surplus_ah[1] > 0
    assert rig.working() == [2]
    joined = next(decision for decision in rig.scans(7200) if decision.balancing[1])
    assert joined.surplus_ah[2] - joined.surplus_ah[1] <= 0.25 * 0.1
    assert joined.moved_ah[2] > 0.03


def test_a_good_reading_overrules_what_is_remembered():
    rig = Rig(ONE_HIGH)
    rig.run(5)
    for index in range(8):
        rig.cells.set(index, soc=0.975 if index == 5 else 0.998)
    rig.run(80)
    assert rig.working() == [0, 1, 2, 3, 4, 6, 7]


def test_a_small_cell_seen_near_empty_does_not_overrule_a_balanced_top():
    rig = Rig([0.998] * 8, spread={"capacity_spread": 0})
    rig.cells.set(3, capacity_ah=1.7)
    rig.run(5)
    rig.run(1.66 * 3600, current_a=1.0)
    assert rig.run(1800).total_moved_ah == 0


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), chemistry=st.sampled_from(["lfp", "nmc", "ultracap"]))
def test_no_cell_is_bled_below_the_emptiest(seed, chemistry):
    rig = Rig(np.random.default_rng(seed).uniform(0.95, 1.0, 16), seed=seed, chemistry=chemistry, scan_s=5.0)
    surplus_ah = true_surplus_ah(rig)
    rig.run(3600)
    assert (rig.board.feedback().moved_ah <= surplus_ah + 0.001 * 2.0).all()


def test_the_ledger_goes_on_after_a_restart_where_nothing_can_be_seen():
    rig = Rig(ONE_HIGH, capacity_ah=20.0)
    rig.run(2)
    before = rig.run(900, current_a=20.0)
    saved, rig.balancer = rig.balancer.save(), StringBalancer(rig.config, 1.0)
    rig.balancer.restore(saved)
    after = rig.run(6)
    assert rig.working() == [5]
    assert after.surplus_ah == pytest.approx(before.surplus_ah, abs=1e-3)
    assert after.moved_ah == pytest.approx(before.moved_ah, abs=1e-3)


def test_format_1_opens():
    rig = Rig([0.85, 0.85])
    rig.balancer.restore(FORMAT_1)
    decision = rig.decide(0.0)
    assert (decision.surplus_ah.tolist(), decision.moved_ah.tolist()) == ([0.05, 0], [0.25, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2"),
        ({"method": "inductive"}, "for method inductive"),
        ({"capacity_ah": 280}, "280 Ah"),
        ({"moved_ah": [0.0]}, "there are 2 cells"),
        ({"ledger": {"low_ah": [1, 1], "high_ah": [0, 0], "surplus_ah": [0, 0], "blur": 1}}, "lower bound"),
        ({"ledger": None}, "not a balancing ledger"),
    ],
)
def test_a_ledger_that_does_not_fit_is_refused_and_changes_nothing(change, message):
    balancer = StringBalancer(string_config(cells=2), 1.0)
    fresh = balancer.save()
    with pytest.raises(ValueError, match=message):
        balancer.restore(json.dumps(json.loads(FORMAT_1) | change).encode())
    assert balancer.save() == fresh


@settings(max_examples=300)
@given(st.integers(0, len(FORMAT_1)), st.integers(0, 8), st.binary(max_size=4) | st.just(b"e300"))
def test_a_damaged_ledger_is_refused_or_usable(start, length, junk):
    rig = Rig([0.85, 0.85])
    try:
        rig.balancer.restore(FORMAT_1[:start] + junk + FORMAT_1[start + length :])
    except ValueError:
        return
    assert np.isfinite(rig.run(2).surplus_ah).all()
