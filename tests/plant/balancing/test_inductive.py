import numpy as np
import pytest

from cellward.api.circuits import CoilTolerances, coil_pulse, coil_switches
from cellward.api.plans import plan_balancing
from plant.balancing import StringBalancer
from tests.plant.balancing.rig import Rig, string_config

IDEAL = (10e-6, 3.3, 3.3, 10e-6)
CASES = ["exact", "early", "late", "diode_only"]
TO_PREVIOUS, TO_NEXT, TO_BOTH = 1, 2, 3


def chain(socs, policy="highest", cells_per_module=None, **settings):
    config = {"chemistry": "nmc", "capacity_ah": 20.0, "cells_per_module": cells_per_module}
    return Rig(socs, method="inductive", policy=policy, settings=settings, **config)


def test_the_ideal_pulse():
    pulse = coil_pulse(*IDEAL)
    assert (pulse.peak_a, pulse.freewheel_s) == pytest.approx((3.3, 10e-6))
    assert (pulse.drawn_c, pulse.delivered_c) == pytest.approx((16.5e-6, 16.5e-6))


def test_a_late_turn_off_reverses_the_current_and_a_diode_alone_loses_most():
    exact, early, late, diode = (coil_pulse(*IDEAL, turn_off=case, resistance_ohm=0.02) for case in CASES)
    assert early.freewheel_s < exact.freewheel_s < late.freewheel_s
    assert late.current_a.min() < -0.1
    assert min(pulse.current_a.min() for pulse in (exact, early, diode)) > -1e-9
    assert exact.delivered_c > early.delivered_c > late.delivered_c > diode.delivered_c
    assert exact.delivered_c - diode.delivered_c > 50 * (exact.delivered_c - early.delivered_c)


@pytest.mark.parametrize("case", CASES)
def test_what_a_pulse_loses_is_the_heat_of_its_waveform(case):
    loose = CoilTolerances(timing=0.1)
    pulse = coil_pulse(10e-6, 3.5, 3.1, 10e-6, turn_off=case, resistance_ohm=0.05, tolerances=loose)
    tail = pulse.time_s >= (10e-6 + pulse.freewheel_s) * (1 - 1e-9)
    diode_j = 0.7 * np.trapezoid(abs(pulse.current_a[tail]), pulse.time_s[tail])
    heat_j = 0.05 * np.trapezoid(pulse.current_a**2, pulse.time_s) + diode_j
    assert 3.5 * pulse.drawn_c - 3.1 * pulse.delivered_c == pytest.approx(heat_j, rel=1e-3)
    assert pulse.current_a[-1] == pytest.approx(0, abs=1e-9)


def test_the_margin_is_what_the_tolerances_add_up_to():
    early = coil_pulse(*IDEAL, turn_off="early", tolerances=CoilTolerances(voltage=0.01, timing=0.02))
    assert early.freewheel_s == pytest.approx(10e-6 * 0.99 / 1.01 * 0.98 / 1.02)


def test_emptying_the_third_of_five_cells():
    assert coil_switches(5, 3, [2, 4]) == [("12-3",), ("14-2", "13-3"), ()]
    assert coil_switches(5, 3, [2]) == [("13-2",), ("14-2",), ()]
    assert coil_switches(5, 3, [4]) == [("14-3",), ("13-3",), ()]
    in_turn = coil_switches(5, 3, [2]) + coil_switches(5, 3, [4])
    assert coil_switches(5, 3, [2, 4], first_switches=False) == in_turn


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coil_pulse(0, 3.3, 3.3, 1e-5), "inductance_h"),
        (lambda: coil_pulse(1e-5, 3.3, np.nan, 1e-5), "sink_v"),
        (lambda: coil_pulse(*IDEAL, turn_off="soon"), "turn_off"),
        (lambda: coil_pulse(*IDEAL, tolerances=CoilTolerances(timing=5)), "tolerance"),
        (lambda: coil_switches(5, 5, [6]), "neighbours"),
        (lambda: coil_switches(5, 0, [1]), "source"),
        (lambda: StringBalancer(string_config(method="inductive", settings={"inductance_uh": 5e3}), 1), "µs"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_highest_cell_feeds_those_neighbours_that_are_lower():
    for socs, actions in [
        ([0.6, 0.6, 0.9, 0.6, 0.8], [0, 0, TO_BOTH, 0, 0]),
        ([0.9, 0.6, 0.6, 0.6, 0.8], [TO_NEXT, 0, 0, 0, 0]),
        ([0.8, 0.6, 0.6, 0.6, 0.9], [0, 0, 0, 0, TO_PREVIOUS]),
    ]:
        rig = chain(socs)
        rig.run(3)
        assert rig.board.feedback().actions.tolist() == actions


def test_a_link_draws_about_the_rated_current():
    rig = chain([0.6, 0.4])
    rig.run(3)
    drawn_a, delivered_a = rig.board.current_a * [1, -1]
    assert drawn_a == pytest.approx(2.0, rel=0.15)
    assert 0.88 < delivered_a / drawn_a / (rig.cells.voltage_v[0] / rig.cells.voltage_v[1]) < 0.99


def test_without_first_switches_two_neighbours_are_served_more_slowly():
    rigs = [chain([0.6, 0.9, 0.6], without_first_switches=without) for without in (False, True)]
    for rig in rigs:
        rig.run(3)
    assert rigs[0].board.current_a[1] > 1.25 * rigs[1].board.current_a[1] > 0


@pytest.mark.parametrize("case", CASES)
def test_only_a_late_turn_off_reverses_a_coil_of_the_simulated_chain(case):
    rig = chain([0.9, 0.5] * 20, policy="charge", turn_off=case)
    reversed_coils = max(rig.board.feedback().report[0] for _ in rig.scans(30))
    assert rig.board.lost_wh > 0
    assert (reversed_coils > 0) == (case == "late")


def test_charge_is_handed_along_the_chain_at_no_more_than_the_best_plans_loss():
    rig = chain([0.9, 0.8, 0.8, 0.8, 0.8, 0.7], policy="charge")
    best = plan_balancing("inductive", rig.cells.capacity_ah, rig.cells.charge_ah, efficiency=0.92)
    before_ah, spread_ah = rig.cells.charge_ah.sum(), np.ptp(rig.headroom_ah())
    rig.run(2 * 3600 * best.hours)
    assert np.ptp(rig.headroom_ah()) < 0.4 * spread_ah
    assert before_ah - rig.cells.charge_ah.sum() < -best.delta_ah.sum()


@pytest.mark.parametrize("policy", ["charge", "highest"])
def test_no_charge_crosses_the_end_of_a_module(policy):
    rig = chain([0.7, 0.9, 0.5, 0.5], policy, cells_per_module=2, ends_at_module=True)
    moved_ah = rig.run(120).moved_ah
    assert moved_ah[0] < 0 < moved_ah[1]
    assert abs(moved_ah[2:].sum()) < 0.1 * moved_ah[1]
