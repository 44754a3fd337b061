"""What stops balancing, pauses it, or finds it broken."""

import numpy as np
import pytest

from plant.balancing import BalanceReason
from tests.plant.balancing.rig import Rig

TWO_HIGH = [0.7, 0.8, 0.7, 0.8]


@pytest.fixture
def rig():
    rig = Rig(TWO_HIGH, chemistry="nmc")
    rig.run(3)
    assert rig.working() == [1, 3]
    return rig


def test_a_cell_with_a_bad_reading_is_left_alone(rig):
    rig.misread = {1: np.nan}
    assert rig.run(2).balance_reason[1] == BalanceReason.BAD_QUALITY
    assert rig.working() == [3]


def test_one_empty_cell_stops_all_bleeding_until_it_is_past_the_deadband(rig):
    for volts, working in [(3.09, []), (3.12, []), (3.14, [1, 3])]:
        rig.misread = {0: volts}
        decision = rig.run(2)
        assert rig.working() == working
        assert (decision.reason == BalanceReason.UNDERVOLTAGE) == (not working)


def test_a_hot_cell_rests_until_it_has_cooled(rig):
    for celsius, working in [(45.0, [3]), (43.5, [3]), (42.5, [1, 3])]:
        rig.misfelt = {1: celsius}
        decision = rig.run(2)
        assert rig.working() == working
        assert (decision.balance_reason[1] == BalanceReason.TOO_HOT) == (1 not in working)


def test_a_limit_that_an_engineer_tightens_holds_at_once(rig):
    rig.limits = rig.limits.model_copy(update={"temperature_high_c": 28.0})
    assert rig.run(2).reason == BalanceReason.TOO_HOT


def test_failed_temperature_sensors_stop_balancing(rig):
    rig.misfelt = dict.fromkeys(range(4), np.nan)
    assert rig.run(2).reason == BalanceReason.BAD_QUALITY


def test_a_string_that_has_no_temperature_sensors_is_balanced():
    rig = Rig(TWO_HIGH, chemistry="nmc")
    rig.misfelt = dict.fromkeys(range(4), np.nan)
    assert rig.run(2).reason == BalanceReason.SURPLUS


def test_the_heat_budget_goes_to_the_cells_with_most_to_do_in_each_module():
    socs = [0.6, 0.8, 0.9, 0.85, 0.6, 0.6, 0.6, 0.8]
    rig = Rig(socs, chemistry="nmc", cells_per_module=4, policy="minimum", heat_budget_w=1.0)
    assert rig.run(2).balance_reason[1] == BalanceReason.HEAT_BUDGET
    assert rig.working() == [2, 3, 7]
    for _ in rig.scans(300):
        assert (rig.board.current_a * rig.cells.voltage_v).reshape(2, 4).sum(axis=1).max() <= 1.0


def test_the_bleed_pauses_briefly_for_each_reading():
    rig = Rig(TWO_HIGH, chemistry="nmc", reading_every_s=30)
    rig.run(2)
    paused = [decision.reason == BalanceReason.PAUSED_FOR_READING for decision in rig.scans(100)]
    assert np.flatnonzero(paused).tolist() == [28, 29, 60, 61, 92, 93]


def test_a_voltage_that_the_bleed_spoils_does_not_toggle_it():
    rig = Rig(TWO_HIGH, chemistry="nmc", policy="minimum")
    rig.run(2)
    rig.misread = {1: 3.5}
    rig.run(10)
    assert rig.working() == [1, 3]


def test_without_control_the_plan_is_advice():
    rig = Rig(TWO_HIGH, chemistry="nmc")
    rig.veto = BalanceReason.ADVICE_ONLY
    rig.board.set_fault(0, "stuck")
    assert all(decision.command is None for decision in rig.scans(10))
    assert rig.decision.balance_reason[[1, 3]].tolist() == [BalanceReason.ADVICE_ONLY] * 2
    assert rig.decision.surplus_ah[1] > 0.1
    assert rig.decision.unasked_cell == 0


def test_a_dead_channel_is_named_without_a_break_and_books_nothing(rig):
    rig.board.set_fault(3, "dead")
    moved_ah = rig.run(1).moved_ah[3]
    assert {decision.dead_cell for decision in rig.scans(200)} == {4}
    assert rig.decision.moved_ah[3] == moved_ah
    rig.board.set_fault(3, None)
    assert rig.run(5).dead_cell == 0


def test_a_stuck_channel_is_named_and_does_not_hold_up_the_others(rig):
    rig.board.set_fault(0, "stuck")
    assert {decision.unasked_cell for decision in rig.scans(200)} == {1}
    assert rig.decision.moved_ah[1] > 0.8 * rig.decision.moved_ah[0]


def test_without_feedback_the_command_is_booked(rig):
    rig.has_feedback = False
    assert rig.run(600).moved_ah == pytest.approx(rig.board.feedback().moved_ah, rel=0.03)


def test_a_controller_that_restarts_its_counters_takes_nothing_off_the_books(rig):
    before_ah = rig.run(600).moved_ah
    rig.board = type(rig.board)(rig.config)
    assert rig.decide(86400.0).moved_ah == pytest.approx(before_ah, abs=1e-6)


def test_a_column_of_the_wrong_length_is_refused(rig):
    rig.cells = Rig([0.5] * 5).cells
    with pytest.raises(ValueError, match="voltage_v has 5 values, but there are 4 cells"):
        rig.decide(1.0)


def test_a_bus_slower_than_the_lease_is_booked_whole_and_raises_no_fault(rig):
    for _ in range(40):
        for _ in range(15):
            rig.board.command(rig.decision.command)
            rig.board.step(1.0, rig.cells, 0.0)
        assert (rig.decide(15.0).dead_cell, rig.decision.unasked_cell) == (0, 0)
        if rig.decision.command is None:
            rig.decide(1.0)
    assert rig.decision.moved_ah == pytest.approx(rig.board.feedback().moved_ah, abs=3e-4)


def test_a_cell_that_read_empty_for_a_while_leaves_no_surplus_on_the_others():
    rig = Rig([0.85] * 4)
    rig.misread = {2: 2.6}
    rig.run(100)
    rig.misread = {}
    assert rig.run(100).recoverable_ah == 0
