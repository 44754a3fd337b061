"""Whether limits are obeyed, and how strings share their bank's current."""

import pytest

from plant import commands as c
from plant.alarms import Kind, Level, Priority
from plant.field import Contactors, LinkHealth
from plant.snapshot import LimitTerm
from tests.bench import make_site
from tests.plant.protection.rig import Rig


def test_charge_in_the_cold_warns_and_then_trips():
    rig = Rig()
    rig.heat(-15, 1)
    assert rig.limits()[0] == 0
    rig.show(10, current_a=-280)
    assert Kind.FORBIDDEN_CURRENT not in rig.alarms()
    rig.run(1)
    assert rig.alarm(Kind.FORBIDDEN_CURRENT).message == "S01 current warning: 280.0 A of charge at -15.0 °C"
    rig.run(15)
    assert (rig.trips(), rig.is_open()) == ({Kind.FORBIDDEN_CURRENT}, True)


@pytest.mark.parametrize(("field", "current_a"), [("discharge_limit_a", 300), ("charge_limit_a", -300)])
def test_current_beyond_the_controllers_limit_trips(field, current_a):
    rig = Rig()
    rig.show(17, current_a=current_a, **{field: 20})
    assert not rig.alarm(Kind.FORBIDDEN_CURRENT).latched
    rig.run(10)
    assert rig.trips() == {Kind.FORBIDDEN_CURRENT}


@pytest.mark.parametrize(("cell_v", "current_a"), [(3.62, -100), (2.65, 100)])
def test_a_cell_past_its_warning_forbids_one_direction(cell_v, current_a):
    rig = Rig()
    rig.show(current_a=-current_a)
    rig.hold(3, cell_v, 60)
    assert not rig.trips()
    rig.show(22, current_a=current_a)
    assert rig.trips() == {Kind.FORBIDDEN_CURRENT}


def test_an_inverter_that_follows_a_falling_limit_late_raises_nothing():
    rig = Rig()
    for _ in range(5):
        rig.show(30, current_a=280, discharge_limit_a=280)
        rig.show(8, discharge_limit_a=20)
        rig.show(30, current_a=20)
    assert rig.raised() == set()


def test_current_through_open_contactors_is_urgent_and_holds_the_bank():
    rig = Rig(strings=2)
    rig.shown_contactors["S01"], rig.stuck = Contactors.OPEN, {"S01"}
    rig.show(4, current_a=150)
    assert rig.alarm(Kind.OPEN_CURRENT).priority is Priority.URGENT
    rig.run(4)
    rig.show(60, current_a=0)
    assert (rig.trips(), rig.limits()) == ({Kind.OPEN_CURRENT}, (0, 0))
    assert "S01" in rig.why_stopped()


def test_a_sensors_offset_is_no_current_through_open_contactors():
    rig = Rig()
    rig.shown_contactors["S01"] = Contactors.OPEN
    rig.show(60, current_a=2.5)
    assert Kind.OPEN_CURRENT not in rig.raised()


def test_exceeding_a_taper_only_warns():
    rig = Rig()
    rig.show(current_a=-200)
    rig.hold(3, 3.57, 120)
    assert (rig.alarms(), rig.trips()) == ({Kind.LIMIT_EXCEEDED}, set())


def test_the_ramp_and_the_soc_reserve_raise_nothing():
    rig = Rig(limits={"ramp_s": 600, "soc_low_pct": 99})
    rig.show(60, current_a=250)
    assert rig.string().discharge_limit_term is LimitTerm.SOC
    rig.show(60, current_a=-250)
    assert rig.string().charge_limit_term is LimitTerm.RAMP
    assert rig.raised() <= {Kind.BANK_STOPPED}


def test_an_engineer_who_lowers_a_rating_under_load_trips_nothing():
    rig = Rig(strings=12, cells=4)
    rig.demand_a = 12 * 280
    rig.run(10)
    assert rig.execute(c.ChangeLimit(rig.bank.name, "discharge_a", 140)).accepted
    rig.run(60)
    assert (rig.raised(), rig.bank.current_a) == (set(), pytest.approx(12 * 140))


def test_a_reload_that_lowers_a_rating_gives_the_inverter_time_and_no_more():
    rig = Rig()
    rig.show(5, current_a=280)
    rig.plant.retune(make_site(string={"limits": {"discharge_a": 140}}))
    rig.run(9)
    assert not rig.trips()
    rig.run(6)
    assert rig.alarm(Kind.CURRENT).worst_level is Level.HIGH_HIGH


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bank_is_derated_by_its_most_loaded_string_without_oscillating(sign):
    rig = Rig(strings=2, capacity_ah=100)
    rig.weights, rig.demand_a = {"S01": 60, "S02": 40}, sign * 200
    rig.run(15)
    currents_a = [abs(rig.run(1).strings["S01"].current_a) for _ in range(200)]
    assert min(currents_a) > 99.9
    assert max(currents_a) < 100.1
    term = rig.bank.discharge_limit_term if sign > 0 else rig.bank.charge_limit_term
    assert (term, rig.alarms(), rig.trips()) == (LimitTerm.SHARING, set(), set())

    rig.weights = {}
    rig.run(300)
    assert rig.limits() == (200, 200)


@pytest.mark.parametrize("share", [66, 80])
def test_uneven_strings_are_found_on_the_ramp_before_they_trip(share):
    rig = Rig(strings=2, capacity_ah=100)
    rig.restart()
    rig.run(3)
    rig.weights, rig.demand_a = {"S01": share, "S02": 100 - share}, 200
    rig.run(90)
    assert (rig.raised(), rig.string().current_a) == (set(), pytest.approx(100))


def test_a_string_whose_feedback_is_stuck_at_open_is_told_to_open_and_trips_though_the_inverter_stops():
    rig = Rig(strings=3)
    rig.demand_a = 300
    rig.run(5)
    rig.shown_contactors["S01"] = Contactors.OPEN
    rig.run(30)
    assert (rig.limits(), rig.reset(rig.bank.name).accepted) == ((0, 0), True)
    rig.run(60)
    assert (rig.is_open(), rig.trips(), rig.limits()) == (True, {Kind.OPEN_CURRENT}, (0, 0))


def test_an_inverter_that_follows_the_controllers_permission_is_not_judged_by_our_off_delay():
    rig = Rig()
    for _ in range(8):
        rig.show(1, no_charge=("full",), current_a=0)
        rig.show(14, no_charge=(), current_a=-100)
    assert Kind.FORBIDDEN_CURRENT not in rig.raised()


def test_a_cell_that_is_lost_past_its_warning_goes_on_forbidding():
    rig = Rig(control=False)
    rig.show(current_a=-100)
    rig.hold(3, 3.62, 5)
    rig.misread(3, float("nan"), 21)
    assert rig.trips() == {Kind.FORBIDDEN_CURRENT}


@pytest.mark.parametrize(("between_a", "trips"), [(20, set()), (60, {Kind.FORBIDDEN_CURRENT})])
def test_parallel_strings_may_even_out_a_little_into_a_full_cell(between_a, trips):
    rig = Rig(strings=2)
    rig.show(0, "S02", current_a=between_a)
    rig.show(0, "S01", current_a=-between_a)
    rig.hold(3, 3.62, 60)
    assert (rig.trips(), Kind.LIMIT_EXCEEDED in rig.raised()) == (trips, False)


@pytest.mark.parametrize(("scan_s", "late_scans"), [(1, 2), (1, 5), (10, 1), (30, 1)])
def test_an_inverter_that_follows_a_limit_all_the_way_down_raises_nothing(scan_s, late_scans):
    rig, limits_a = Rig(scan_s=scan_s), [280] * late_scans + list(range(280, -1, -8))
    for was_a, limit_a in zip(limits_a, limits_a[late_scans:], strict=False):
        rig.show(1, current_a=-was_a, charge_limit_a=limit_a)
    assert rig.raised() == set()


def test_one_stray_cell_on_a_slow_bus_forbids_nothing():
    rig = Rig()
    rig.link = LinkHealth(cell_period_s=25, slow_bus=True)
    rig.show(current_a=-100)
    rig.hold(3, 3.64, 1)
    rig.show(24, cell_voltages_v=None)
    assert Kind.FORBIDDEN_CURRENT not in rig.raised()
