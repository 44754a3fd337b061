from itertools import product

import numpy as np
import pytest

from cellward.api.circuits import bridge_switches
from cellward.api.plans import stepped_sine, switching_states, three_phase_states
from plant.balancing import BalanceReason, Situation, StringBalancer
from plant.estimation import Estimate
from tests.plant.balancing.rig import Rig, string_config

NMC = {"chemistry": "nmc", "capacity_ah": 20.0, "method": "modular"}
OUTPUTS = np.array([1, 0, -1])
"""By action code."""


class Four:
    """The controller of four modules, each of one cell, fed by hand."""

    def __init__(self, policy, **settings):
        self.config = string_config(cells=4, cells_per_module=1, policy=policy, settings=settings, **NMC)
        self.balancer = StringBalancer(self.config, 1.0)

    def outputs(self, current_a=10.0, soc=(50,) * 4, celsius=(25,) * 4, soh=(100,) * 4, volts=(3.7,) * 4):
        soc, celsius, soh, volts, unknown = np.array([soc, celsius, soh, volts, [np.nan] * 4])
        estimate = Estimate(soc, unknown, soh, unknown, 0, 0, 0)
        situation = Situation(1.0, current_a, volts, celsius, estimate, None, self.config.limits, None)
        command = self.balancer.step(situation).command
        return OUTPUTS[command.actions].tolist() if command else [1] * 4

    def shares(self, scans, **known):
        return np.mean([self.outputs(**known) for _ in range(scans)], axis=0)


def test_the_equivalent_states_of_four_modules():
    assert [len(switching_states(4, level, "half")) for level in range(5)] == [1, 4, 6, 4, 1]
    assert [len(switching_states(4, level)) for level in range(-4, 5)] == [1, 4, 10, 16, 19, 16, 10, 4, 1]


@pytest.mark.parametrize(("bridge", "outputs"), [("half", (0, 1)), ("full", (-1, 0, 1))])
def test_the_states_are_just_those_that_give_the_level(bridge, outputs):
    for modules, level in product(range(1, 7), range(-7, 8)):
        expected = [state for state in product(outputs, repeat=modules) if sum(state) == level]
        assert switching_states(modules, level, bridge) == expected


def test_many_modules_are_listed_as_long_as_the_states_are_few():
    assert len(switching_states(1000, -999)) == 1000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: switching_states(40, 0), "too many states"),
        (lambda: switching_states(10_000, 5000, "half"), "too many states"),
        (lambda: switching_states(10**30, 0), "too large"),
        (lambda: switching_states(0, 0), "modules must be from 1"),
        (lambda: switching_states(4, 1.5), "whole number"),
        (lambda: switching_states(4, np.nan), "whole number"),
        (lambda: switching_states(4, 1, "quarter"), "half or full"),
        (lambda: three_phase_states(4, (1, 0)), "3 phases"),
        (lambda: stepped_sine(4, 5.0), "amplitude"),
        (lambda: stepped_sine(4, 2.0, (0.5, np.nan, 0.5)), "finite"),
        (lambda: stepped_sine(4, 2.0, steps=0), "steps"),
        (lambda: bridge_switches(-1, "half"), "from 0 to 1"),
        (lambda: Four("soc", opposed_modules=1), "full"),
        (lambda: Four("soc", voltage_v=100), "voltage_v.*from 0 to 17 V"),
        (lambda: Four("soc").balancer.request_voltage(-3.7), "from 0 to 17 V"),
        (lambda: Four("soc").balancer.request_voltage(np.nan), "from 0 to 17 V"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_switches_of_a_full_bridge():
    assert [bridge_switches(output) for output in (1, -1, 0)] == [(35, 36), (37, 38), (36, 38)]


@pytest.mark.parametrize(
    ("bridge", "output"), [("half", 0), ("half", 1), ("full", -1), ("full", 0), ("full", 1)]
)
def test_every_state_gives_its_output_and_shorts_no_module(bridge, output):
    wiring = {35: "+A", 36: "-B", 37: "AB" if bridge == "half" else "+B", 38: "-A"}
    net = {node: node for node in "+-AB"}
    for one, other in (wiring[switch] for switch in bridge_switches(output, bridge)):
        net = {node: net[one] if joined == net[other] else joined for node, joined in net.items()}
    assert net["+"] != net["-"]
    volts = {net["A"]: 0} | {net["+"]: 1, net["-"]: 0}
    assert volts[net["A"]] - volts[net["B"]] == output


def test_three_phases_have_a_common_offset_to_spare():
    half = [(1, 0, 0), (2, 1, 1), (3, 2, 2), (4, 3, 3)]
    assert three_phase_states(4, (1, 0, 0), "half") == half
    assert three_phase_states(4, (1, 0, 0)) == [(-3, -4, -4), (-2, -3, -3), (-1, -2, -2), (0, -1, -1), *half]
    opposite = [
        (-4, -3, -3),
        (-3, -2, -2),
        (-2, -1, -1),
        (-1, 0, 0),
        (0, 1, 1),
        (1, 2, 2),
        (2, 3, 3),
        (3, 4, 4),
    ]
    assert three_phase_states(4, (3, 4, 4)) == opposite


@pytest.mark.parametrize(("bridge", "lowest"), [("half", 0), ("full", -8)])
@pytest.mark.parametrize("lag_deg", [0, 30, 180])
def test_the_offset_drains_the_fullest_string_and_leaves_the_sine_alone(bridge, lowest, lag_deg):
    angles = 2 * np.pi * (np.arange(120)[:, None] / 120 - np.arange(3) / 3)
    even, uneven = (
        stepped_sine(8, 3.5, soc, lag_deg=lag_deg, bridge=bridge) for soc in ([0.5] * 3, [0.5, 0.6, 0.4])
    )
    assert np.array_equal(np.diff(even), np.diff(uneven))
    assert abs(np.diff(even) - np.diff(3.5 * np.sin(angles))).max() <= 1
    assert (uneven.min(), uneven.max()) == (lowest, 8)
    assert abs(even).sum() < abs(uneven).sum()
    even_power, power = (
        (levels * np.sin(angles - np.radians(lag_deg))).mean(axis=0) for levels in (even, uneven)
    )
    assert np.ptp(even_power) < 0.01
    assert power[1] > power[0] > power[2]


def test_by_soc_the_fullest_give_and_the_emptiest_take():
    string, soc = Four("soc", bridge="full"), (60, 40, 70, 50)
    string.balancer.request_voltage(7.0)
    assert string.outputs(10, soc) == [1, 0, 1, 0]
    assert string.outputs(-10, soc) == [0, 1, 0, 1]
    string.balancer.request_voltage(-7.0)
    assert string.outputs(-10, soc) == [-1, 0, -1, 0]
    assert string.outputs(10, soc) == [0, -1, 0, -1]


@pytest.mark.parametrize(("volts", "level"), [(0, 0), (1.8, 0), (1.9, 1), (11, 3), (16.5, 4)])
def test_the_level_is_the_nearest_to_the_request(volts, level):
    assert sum(Four("soc", voltage_v=volts).outputs()) == level


def test_a_full_bridge_can_charge_the_emptiest_module_while_the_string_discharges():
    opposing = {"bridge": "full", "opposed_modules": 1, "voltage_v": 7.4}
    assert Four("soc", **opposing).outputs(soc=(60, 40, 70, 50)) == [1, -1, 1, 1]
    assert sorted(Four("life", **opposing).outputs(soc=(60, 40, 70, 50))) == [0, 0, 1, 1]


def test_the_coolest_the_healthiest_or_the_fewest_carry_the_current():
    assert Four("temperature").outputs(celsius=(25, 26, 30, 27)) == [1, 1, 0, 1]
    assert Four("health").outputs(soh=(95, 85, 99, 90)) == [1, 0, 1, 1]
    assert Four("life", voltage_v=9.5).outputs(volts=(3.3, 4.1, 3.3, 4.1)) == [0, 1, 0, 1]


def test_with_health_unknown_all_conduct_equally_long_also_across_a_restart():
    string = Four("health", voltage_v=3.7)
    assert string.shares(400) == pytest.approx([0.25] * 4, abs=0.03)
    before, after = Four("health", voltage_v=3.7), Four("health", voltage_v=3.7)
    assert before.shares(8).tolist() == [1, 0, 0, 0]
    after.balancer.restore(before.balancer.save())
    assert after.outputs() == [0, 1, 0, 0]


def test_bands_are_drawn_with_their_probabilities():
    string = Four("soc", voltage_v=3.7, selection="bands", band_pct=5, band_odds=3, hold_s=1)
    assert string.shares(3000, soc=(60, 58, 53, 48)) == pytest.approx(np.array([9, 9, 3, 1]) / 22, abs=0.03)


def test_a_second_criterion_decides_within_the_bands_of_the_first():
    string = Four("soc", voltage_v=3.7, second="temperature")
    assert string.outputs(soc=(60, 59, 50, 50), celsius=(30, 28, 20, 20)) == [0, 1, 0, 0]


def test_two_criteria_can_take_turns():
    string = Four("soc", voltage_v=3.7, second="temperature", conflict="time_slice", slice_s=15)
    assert string.shares(60, soc=(60, 50, 50, 50), celsius=(30, 28, 20, 25)).tolist() == [0.5, 0, 0.5, 0]


def test_a_module_at_a_limit_is_the_first_to_be_bypassed():
    string, soc = Four("soc"), (60, 40, 70, 50)
    assert string.outputs(soc=soc) == [1, 0, 1, 1]
    assert string.outputs(soc=soc, celsius=(25, 25, 49, 25)) == [1, 1, 0, 1]


def test_the_simulated_string_gives_the_voltage_and_its_cells_carry_what_the_bridges_pass():
    settings = {"bridge": "full", "opposed_modules": 1, "voltage_v": 15.0}
    rig = Rig(np.repeat([0.7, 0.4, 0.8, 0.6], 2), cells_per_module=2, policy="soc", settings=settings, **NMC)
    rig.run(3, current_a=10.0)
    assert (10 + rig.board.current_a).tolist() == [10, 10, -10, -10, 10, 10, 10, 10]
    assert rig.board.string_voltage_v(np.full(8, 3.75)) == 15
    assert rig.board.lost_wh == pytest.approx(8 * 0.3e-3 * 10**2 * 3 / 3600)


def test_the_charge_policy_bypasses_nothing_in_a_balanced_string():
    rig = Rig([0.7] * 8, cells_per_module=2, **NMC)
    assert not any(decision.command for decision in rig.scans(120, current_a=5.0))


@pytest.mark.parametrize("veto", [BalanceReason.STOPPED, BalanceReason.TRIPPED])
def test_a_stop_holds_the_requested_voltage_until_that_is_withdrawn(veto):
    rig = Rig([0.7, 0.4, 0.8, 0.6], cells_per_module=1, policy="soc", **NMC)
    rig.balancer.request_voltage(7.5)
    rig.run(3, current_a=10.0)
    rig.veto = veto
    assert all(rig.working() == [1, 3] for _ in rig.scans(30, current_a=-10.0))
    assert (rig.decision.reason, rig.decision.unasked_cell) == (veto, 0)
    rig.balancer.request_voltage(None)
    rig.run(2)
    assert rig.working() == []


def test_a_request_outlives_a_restart_and_its_withdrawal_brings_back_the_site_files_voltage():
    before, after = Four("soc", voltage_v=11), Four("soc", voltage_v=11)
    before.balancer.request_voltage(3.7)
    after.balancer.restore(before.balancer.save())
    assert sum(after.outputs()) == 1
    after.balancer.request_voltage(None)
    assert sum(after.outputs()) == 3


@pytest.mark.parametrize("current_a", [-2.0, 2.0])
@pytest.mark.parametrize("settings", [{}, {"voltage_v": 4.0}, {"voltage_v": 15.5}])
def test_the_time_left_falls_as_fast_as_time_passes(settings, current_a):
    socs, config = [0.7, 0.62, 0.78, 0.64, 0.76, 0.63], NMC | {"capacity_ah": 40.0}
    rig = Rig(socs, scan_s=30, cells_per_module=1, settings=settings, reading_every_s=86400, **config)
    rig.decide(0.0)
    promised_h = rig.run(60, current_a).hours_left
    assert promised_h > 1
    # A little faster, since each ampere-hour that is booked makes less of the surplus sure.
    assert 0.5 <= promised_h - rig.run(1800, current_a).hours_left < 0.75
