import numpy as np
import pytest

from plant.balancing import actions_of, policies_of
from plant.field import BalanceCommand
from tests.plant.balancing.rig import Rig


def chosen(volts, **config):
    rig = Rig([0.5] * len(volts), **config)
    rig.misread = dict(enumerate(volts))
    rig.run(2)
    return rig.working()


def test_it_names_its_policies_and_actions():
    assert (policies_of("passive"), actions_of("passive")) == (
        ("charge", "minimum", "threshold"),
        ("idle", "bleed"),
    )


def test_the_patents_rule_bleeds_what_is_an_offset_above_the_lowest():
    volts = [3.300, 3.309, 3.311, 3.35, np.nan]
    assert chosen(volts, policy="minimum") == [2, 3]
    assert chosen(volts, policy="minimum", settings={"offset_v": 0.02}) == [3]


def test_the_usual_rule_needs_3_4_volts_and_30_millivolts_over_the_lowest():
    assert chosen([3.33, 3.399, 3.401], policy="threshold") == [2]
    assert chosen([3.42, 3.449, 3.451], policy="threshold") == [2]


def test_the_policy_changes_while_running():
    rig = Rig([0.2, 0.25])
    rig.balancer.choose_policy("minimum")
    rig.run(2)
    assert (rig.balancer.policy, rig.working()) == ("minimum", [1])
    with pytest.raises(ValueError, match="Use one of: charge, minimum, threshold"):
        rig.balancer.choose_policy("cyclic")
    with pytest.raises(ValueError, match="cannot set its voltage"):
        rig.balancer.request_voltage(6.0)


def test_emptier_cells_bleed_less():
    rig = Rig([0.4, 0.8], chemistry="ultracap")
    voltage_v = rig.cells.voltage_v
    rig.board.command(BalanceCommand(1, np.ones(2, np.uint8), (), 5.0))
    rig.board.step(1.0, rig.cells, 0.0)
    assert rig.board.current_a == pytest.approx(voltage_v / 20.0, rel=0.02)


def test_the_bleed_ends_with_the_lease_even_inside_a_long_step():
    rig = Rig([0.5])
    rig.board.command(BalanceCommand(1, np.ones(1, np.uint8), (), 36.0))
    rig.board.step(3600.0, rig.cells, 0.0)
    assert rig.board.feedback().moved_ah[0] == pytest.approx(0.001 * 3.3 / 3.2, rel=0.03)


def test_a_command_for_another_method_is_not_obeyed():
    rig = Rig([0.5])
    rig.board.command(BalanceCommand(2, np.ones(1, np.uint8), (), 5.0))
    rig.board.step(1.0, rig.cells, 0.0)
    assert rig.working() == []


def test_an_autonomous_string_balances_with_no_supervisor_and_is_accounted_for_afterwards():
    rig = Rig([0.7, 0.8], chemistry="nmc", settings={"autonomous": True})
    decision = rig.run(5)
    assert (decision.command, decision.unasked_cell, decision.balancing.tolist()) == (None, 0, [False, True])
    for _ in range(4 * 360):
        rig.board.step(10.0, rig.cells, 0.0)
    assert np.ptp(rig.cells.voltage_v) < 0.012
    assert rig.decide(4 * 3600.0).moved_ah == pytest.approx(rig.board.feedback().moved_ah, abs=0.001)
