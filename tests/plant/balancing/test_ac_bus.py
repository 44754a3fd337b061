import numpy as np
import pytest

from cellward.api.circuits import ac_bus_switches
from plant.balancing import Situation, StringBalancer
from plant.estimation import Estimate
from tests.plant.balancing.rig import Rig, string_config

DISCHARGE, CHARGE = 1, 2
ALIKE = {"capacity_spread": 0, "mismatch": 0, "sensor_offset_v": 0, "noise_v": 0, "quantum_v": 0}
FARADS_350 = {"chemistry": "ultracap", "capacity_ah": 0.2625, "method": "ac_bus"}


def bus(volts, policy="master", current_a=0.06, **settings):
    socs = np.array(volts) / 2.7
    return Rig(socs, spread=ALIKE, policy=policy, current_a=current_a, settings=settings, **FARADS_350)


def master_decides(soc_pct, soh_pct, current_a=0.0, volts=(2.0, 2.0, 2.0), **settings):
    config = string_config(cells=3, policy="master", current_a=0.06, settings=settings, **FARADS_350)
    unknown = np.full(3, np.nan)
    estimate = Estimate(np.array(soc_pct, float), unknown, np.array(soh_pct, float), unknown, 0, 0, 0)
    situation = Situation(
        1.0, current_a, np.array(volts), np.full(3, 25.0), estimate, None, config.limits, None
    )
    command = StringBalancer(config, 1.0).step(situation).command
    return command.actions.tolist() if command else [0, 0, 0]


def test_the_switch_table():
    table = {
        command: [ac_bus_switches(command, high) for high in (True, False)]
        for command in ("charge", "discharge", "idle")
    }
    assert table == {
        "charge": [(True, False), (False, True)],
        "discharge": [(False, True), (True, False)],
        "idle": [(False, False), (False, False)],
    }
    with pytest.raises(ValueError, match="charge, discharge or idle"):
        ac_bus_switches("bleed", True)


@pytest.mark.parametrize(("current_a", "signal_v", "seconds"), [(0.06, 12, 583), (0.12, 24, 292)])
def test_an_ultracapacitor_gains_a_tenth_of_a_volt_at_the_scheduled_time(current_a, signal_v, seconds):
    rig = bus([2.1, 2.0, 2.1], current_a=current_a, capacitor_uf=0.25, diodes=True, below_v=0.05)
    assert rig.run(1).command.settings[0] == 100 * signal_v
    assert rig.run(1).hours_left * 3600 == pytest.approx(seconds, abs=1.5)
    working_s = 1 + sum(rig.working() == [1] for _ in rig.scans(800))
    assert working_s == pytest.approx(seconds, rel=0.025)
    assert np.ptp(rig.cells.voltage_v) < 0.001


@pytest.mark.parametrize("policy", ["master", "local"])
def test_only_outliers_are_touched_and_all_at_once_until_they_reach_the_reference(policy):
    rig = bus([2.0, 2.15, 2.08, 1.85, 1.92, 2.15, 1.85], policy, current_a=0.5)
    rig.run(3)
    assert rig.board.feedback().actions.tolist() == [0, DISCHARGE, 0, CHARGE, 0, DISCHARGE, CHARGE]
    assert abs(rig.board.current_a[rig.working()]) == pytest.approx(0.5, rel=0.02)
    rig.run(200)
    assert rig.working() == []
    assert rig.cells.voltage_v == pytest.approx([2, 2, 2.08, 2, 1.92, 2, 2], abs=0.01)


def test_local_units_go_by_their_own_comparators():
    rig = bus([2.0, 2.2, 2.0, 2.0], "local")
    rig.misread = dict.fromkeys(range(4), 2.0)
    rig.run(3)
    assert rig.working() == [1]


def test_the_master_decides_every_ten_seconds():
    rig = bus([2.0] * 4)
    rig.run(1)
    rig.cells.set(2, soc=0.85)
    assert [bool(decision.command) for decision in rig.scans(10)] == [False] * 9 + [True]


def test_a_small_cell_has_a_lower_reference_so_that_all_are_full_together():
    assert master_decides([50] * 3, [100, 70, 100]) == [0, DISCHARGE, 0]
    assert master_decides([50] * 3, [100, 70, 100], volts=(2.0, 1.7, 2.0)) == [0, 0, 0]


@pytest.mark.parametrize("quantity", ["soc", "charge"])
def test_the_master_can_go_by_the_estimates(quantity):
    assert master_decides([55, 50, 45], [100] * 3, compare=quantity) == [DISCHARGE, 0, CHARGE]
    assert master_decides([np.nan] * 3, [100] * 3, compare=quantity) == [0, 0, 0]


def test_by_health_a_weak_cell_is_spared_some_of_the_current():
    for current_a, action in [(5.0, CHARGE), (-5.0, DISCHARGE), (0.0, 0)]:
        assert master_decides([50] * 3, [100, 95, 100], current_a, compare="soh") == [0, action, 0]


@pytest.mark.parametrize("policy", ["charge", "master", "local"])
def test_the_diode_variant_only_charges(policy):
    rig = bus([2.0, 2.3, 2.0], policy, diodes=True)
    assert max(rig.board.current_a.max() for _ in rig.scans(30)) == 0
    assert (rig.board.feedback().moved_ah < 0).tolist() == [True, False, True]


def test_a_generator_on_the_string_takes_its_power_from_all_cells():
    rig = bus([2.0, 1.7, 2.0, 2.0], supply="string")
    decision = rig.run(3)
    assert np.sign(rig.board.current_a).tolist() == [1, -1, 1, 1]
    assert decision.balance_current_a == pytest.approx(rig.board.current_a, rel=0.05)
    assert rig.board.supplied_wh == 0
    assert rig.cells.voltage_v @ rig.board.current_a * 2 / 3600 == pytest.approx(rig.board.lost_wh, rel=0.02)


def charging_half(**settings):
    rig = bus([2.3, 2.0] * 4, current_a=0.5, diodes=True, **settings)
    rig.run(3)
    return rig


def test_every_shape_pumps_the_same_current_and_a_sine_loses_least():
    sine, sawtooth, block = (charging_half(shape=shape).board for shape in ("sine", "sawtooth", "block"))
    assert sine.current_a.tolist() == sawtooth.current_a.tolist() == block.current_a.tolist()
    assert sine.lost_wh < sawtooth.lost_wh < block.lost_wh


@pytest.mark.parametrize("shape", ["block", "sine", "sawtooth"])
def test_phase_shifted_groups_cut_the_ripple(shape):
    one, two, four = (charging_half(shape=shape, groups=n).board.feedback().report[0] for n in (1, 2, 4))
    assert one > two > four
    assert four < 0.45 * one


@pytest.mark.parametrize(
    ("settings", "message"), [({"groups": 2.5}, "whole"), ({"capacitor_uf": 0.001}, "signal")]
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        bus([2.0, 2.0], **settings)
