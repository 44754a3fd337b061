"""What must hold for every registered method and each of its policies."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_rs.balancing import Method
from plant.balancing import BalanceReason, StringBalancer, actions_of, method_names, policies_of
from plant.field import MAX_ACTION, MAX_REPORT, MAX_SETTINGS, BalanceCommand
from tests.plant.balancing.rig import Rig

every_method = pytest.mark.parametrize("method", method_names())
every_policy = pytest.mark.parametrize(
    ("method", "policy"), [(method, policy) for method in method_names() for policy in policies_of(method)]
)
SEEDS = st.integers(0, 2**32)


def nmc_rig(method, policy="charge", seed=1, socs=None, **config):
    if socs is None:
        socs = np.random.default_rng(seed).permutation(np.linspace(0.6, 0.95, 12))
    config = {"chemistry": "nmc", "capacity_ah": 20.0, "cells_per_module": 3} | config
    return Rig(socs, seed=seed, method=method, policy=policy, **config)


@every_policy
@settings(max_examples=8)
@given(seed=SEEDS, current_a=st.sampled_from([-5.0, 0.0, 5.0]))
def test_charge_and_energy_are_conserved_up_to_the_losses(method, policy, seed, current_a):
    rig = nmc_rig(method, policy, seed)
    for index in range(len(rig.cells)):
        rig.cells.set(index, self_discharge_a=0)
    start_ah, drawn_wh, handled_wh = rig.cells.charge_ah, 0.0, 0.0
    voltage_v = rig.cells.voltage_v
    for _ in rig.scans(90, current_a):
        drawn_wh += voltage_v @ rig.board.current_a / 3600
        handled_wh += voltage_v @ abs(rig.board.current_a) / 3600
        voltage_v = rig.cells.voltage_v

    out_ah = current_a * 90 / 3600 + rig.board.feedback().moved_ah
    assert start_ah - rig.cells.charge_ah == pytest.approx(out_ah, abs=1e-9)
    assert rig.board.lost_wh >= 0
    assert drawn_wh + rig.board.supplied_wh == pytest.approx(rig.board.lost_wh, abs=0.02 * handled_wh + 1e-12)


@every_policy
@settings(max_examples=15)
@given(seed=SEEDS, current_a=st.sampled_from([-0.5, 0.0, 0.5]))
def test_no_command_pushes_a_cell_that_is_at_a_limit_hot_or_unread(method, policy, seed, current_a):
    rig = nmc_rig(method, policy, seed)
    rig.run(10, current_a)
    random = np.random.default_rng(seed)
    empty, full, hot, unread = random.choice(12, 4, replace=False)
    faults = random.random(4) < 0.6
    rig.misread = dict(np.array([(empty, 3.05), (full, 4.2), (unread, np.nan)], dtype=object)[faults[:3]])
    rig.misfelt = {hot: 49.0} if faults[3] else {}
    rig.run(1, current_a)

    for _ in rig.scans(40, current_a):
        balance_a = rig.board.current_a
        drained = (balance_a > 0) & (balance_a + current_a > 1e-9)
        filled = (balance_a < 0) & (balance_a + current_a < -1e-9)
        pushed = np.array([drained[empty], filled[full], (drained | filled)[unread], (drained | filled)[hot]])
        assert not (pushed & faults).any()


@every_policy
@pytest.mark.parametrize("socs", [(0.38, 0.6), (0.8, 0.995)], ids=["near empty", "near full"])
def test_balancing_alone_never_takes_a_small_cell_to_a_warning(method, policy, socs):
    rig = Rig(
        np.random.default_rng(3).permutation(np.linspace(*socs, 8)),
        chemistry="ultracap",
        capacity_ah=2.25,
        cells_per_module=2,
        method=method,
        policy=policy,
    )
    for _ in rig.scans(1500):
        assert rig.limits.cell_low_v < rig.cells.voltage_v.min()
        assert rig.cells.voltage_v.max() < rig.limits.cell_high_v


@every_policy
def test_commands_and_feedback_fit_the_registers(method, policy):
    rig = nmc_rig(method, policy)
    for decision in rig.scans(60, current_a=2.0):
        feedback = rig.board.feedback()
        assert feedback.actions.max() < len(actions_of(method)) <= MAX_ACTION + 1
        assert len(feedback.report) <= MAX_REPORT
        assert np.isfinite(decision.balance_current_a).all()
        assert (decision.dead_cell, decision.unasked_cell) == (0, 0)
        if decision.command:
            assert decision.command.actions.max() < len(actions_of(method))
            assert decision.command.lease_s >= 5


@every_method
def test_the_charge_policy_narrows_the_spread(method):
    rig = nmc_rig(method, capacity_ah=5.0)
    before_ah = np.ptp(rig.headroom_ah())
    for current_a in (2.0, -2.0) * 3:
        rig.run(600, current_a)
    assert np.ptp(rig.headroom_ah()) < before_ah - 0.02
    assert rig.decision.moved_ah == pytest.approx(rig.board.feedback().moved_ah, abs=0.002)


@every_method
def test_a_command_that_is_not_renewed_is_dropped(method):
    rig = nmc_rig(method)
    assert any(decision.command and rig.working() for decision in rig.scans(60, current_a=2.0))
    rig.board.step(rig.decision.command.lease_s + 0.01, rig.cells, 2.0)
    assert rig.working() == []
    assert not rig.board.current_a.any()


@every_method
@pytest.mark.parametrize("veto", [BalanceReason.TRIPPED, BalanceReason.STOPPED])
def test_a_veto_stops_the_circuit_in_one_scan(method, veto):
    rig = nmc_rig(method)
    assert any(rig.working() for _ in rig.scans(60, current_a=2.0))
    rig.veto = veto
    assert rig.run(2, current_a=2.0).reason == veto
    assert rig.working() == []
    assert rig.run(2, current_a=2.0).command is None


@every_method
@settings(max_examples=30)
@given(
    actions=st.lists(st.integers(0, 255) | st.integers(0, 4), min_size=12, max_size=12),
    words=st.lists(st.integers(0, 65535), max_size=MAX_SETTINGS),
)
def test_the_circuit_survives_any_words_off_the_wire(method, actions, words):
    rig = nmc_rig(method)
    rig.board.command(BalanceCommand(Method(method).code, np.array(actions, np.uint8), tuple(words), 5.0))
    rig.board.step(1.0, rig.cells, 1.0)
    assert abs(rig.board.current_a).max() < 100
    assert np.isfinite(rig.decide(1.0, 1.0).balance_current_a).all()


@every_policy
@pytest.mark.parametrize("cells", [1, 2, 7])
def test_odd_strings_and_missing_readings_give_finite_answers(method, policy, cells):
    rig = nmc_rig(method, policy, socs=np.linspace(0.6, 0.9, cells), cells_per_module=cells)
    rig.run(5)
    rig.misread = dict.fromkeys(range(cells), np.nan)
    for elapsed_s, current_a in [(0.0, 0.0), (1.0, np.nan), (1e7, 1.0), (1.0, np.inf)]:
        decision = rig.decide(elapsed_s, current_a)
        assert np.isfinite([decision.surplus_ah, decision.moved_ah, decision.balance_current_a]).all()
        assert np.isfinite([decision.usable_ah, decision.recoverable_ah, decision.hours_left]).all()
    assert decision.reason == BalanceReason.BAD_QUALITY


@every_method
def test_a_restart_loses_nothing(method):
    rig = nmc_rig(method)
    rig.run(120, current_a=2.0)
    restarted = StringBalancer(rig.config, 1.0)
    restarted.restore(rig.balancer.save())
    assert restarted.save() == rig.balancer.save()
    assert np.array_equal(restarted.surplus_bounds_ah(), rig.balancer.surplus_bounds_ah())
