"""A worse reading gets no milder answer, and a lost one relaxes nothing."""

import math

import numpy as np
import pytest

from plant.alarms import Kind, Level
from plant.snapshot import Connection
from tests.plant.protection.rig import CLEAR_S, SETTLE_S, Rig


@pytest.mark.parametrize("cells", [16, 416])
@pytest.mark.parametrize("cell_v", [0.3, 0.0, -0.4, 5.2])
def test_an_impossible_cell_that_the_string_voltage_bears_out_trips(cells, cell_v):
    rig = Rig(cells=cells)
    rig.hold(3, cell_v, 6)
    assert (Kind.CELL_VOLTAGE in rig.trips(), rig.is_open()) == (True, True)


def test_an_offset_of_the_string_sensor_does_not_hide_the_evidence():
    rig = Rig(cells=416)
    rig.show(200, voltage_v=416 * 3.3 + 7)
    rig.show(voltage_v=415 * 3.3 + 0.3 + 7)
    rig.hold(3, 0.3, 4)
    assert rig.trips() == {Kind.CELL_VOLTAGE}


@pytest.mark.parametrize("shown_v", [0.3, 0.0, 5.2, 65.535, math.nan])
def test_one_that_nothing_bears_out_is_a_sensor_fault(shown_v):
    rig = Rig()
    rig.misread(3, shown_v, 8)
    assert (rig.alarms(), rig.trips(), rig.limits()) == ({Kind.CELL_SENSOR}, set(), (0, 0))


def test_a_cell_that_was_heading_there_is_believed_without_a_string_voltage():
    rig = Rig()
    rig.show(voltage_v=math.nan)
    rig.hold(3, 2.6, 1)
    rig.hold(3, 0.3, 4)
    assert Kind.CELL_VOLTAGE in rig.trips()


@pytest.mark.parametrize("lost", [[math.nan, 50, 50, 50], [-273, 50, 50, 50], [6553.5, 50, 50, 50], []])
def test_a_sensor_that_dies_hot_keeps_its_alarm_and_its_limit(lost):
    rig = Rig()
    rig.heat([58, 50, 50, 50], 5)
    rig.temperatures_c["S01"] = lost
    rig.run(120)
    assert (rig.alarm(Kind.TEMPERATURE).active, rig.limits()) == (True, (0, 0))


def test_a_sensor_that_dies_mild_only_raises_its_alarm():
    rig = Rig()
    rig.heat(math.nan, 60, sensors=0)
    assert (rig.alarms(), rig.limits()) == ({Kind.TEMPERATURE_SENSOR}, (280, 280))


@pytest.mark.parametrize("step_k", [1, 10, 47, 100, 235])
def test_a_sensor_that_climbs_to_500_trips_however_fast(step_k):
    rig = Rig()
    for celsius in np.arange(30, 501, step_k):
        rig.heat(celsius, 1, sensors=0)
    rig.run(6)
    assert (Kind.TEMPERATURE in rig.trips(), rig.is_open()) == (True, True)


def test_a_sensor_that_jumps_to_500_with_nothing_beside_it_stops_the_string_as_a_fault():
    rig = Rig()
    rig.heat(500, 1, sensors=0)
    assert rig.limits() == (0, 0)
    rig.heat(math.nan, 3, sensors=0)
    rig.restart()
    rig.run(40)
    assert (Kind.SENSORS in rig.alarms(), rig.is_open()) == (True, True)


@pytest.mark.parametrize(("k_min", "level"), [(3, None), (10, Level.HIGH), (60, Level.HIGH_HIGH)])
def test_the_rate_of_rise_has_a_warning_and_a_trip(k_min, level):
    rig = Rig()
    for celsius in np.arange(25, 45, k_min / 60):
        rig.heat(round(celsius), 1, sensors=2)
    levels = [event.alarm.level for event in rig.events if event.alarm.kind is Kind.TEMPERATURE_RISE]
    assert max(levels, default=None) is level


def test_one_jump_is_no_rise_but_a_lasting_spread_is_an_alarm():
    rig = Rig()
    rig.heat(45, 59, sensors=2)
    assert rig.raised() == set()
    rig.run(3)
    rig.heat(math.nan, 60, sensors=2)
    assert rig.alarms() == {Kind.TEMPERATURE_SPREAD, Kind.TEMPERATURE_SENSOR}


@pytest.mark.parametrize("cells_v", [np.full(32, np.nan), np.zeros(32), None])
def test_with_no_cells_the_string_voltage_still_trips(cells_v):
    rig = Rig()
    rig.show(12, cell_voltages_v=cells_v, voltage_v=32 * 4.06)
    assert (rig.trips(), rig.is_open()) == ({Kind.STRING_VOLTAGE}, True)


def test_a_sensor_count_that_falls_to_zero_is_a_fault():
    rig = Rig()
    rig.temperatures_c["S01"] = []
    rig.run(7)
    assert (rig.alarm(Kind.SENSORS).message, rig.limits()) == ("S01 gives no temperature reading", (0, 0))


def test_a_controller_limit_that_is_no_longer_given_stands():
    rig = Rig(capacity_ah=100)
    for limit_a in (20, 0, math.nan):
        rig.show(30, charge_limit_a=limit_a)
    assert (rig.limits(), rig.alarms()) == ((0, 100), {Kind.CONTROLLER_SILENT})
    rig.show(SETTLE_S, charge_limit_a=20)
    assert (rig.limits(), rig.alarms()) == ((20, 100), set())


def test_cells_that_stand_still_under_current_are_frozen_until_they_move():
    rig = Rig()
    rig.is_frozen, rig.demand_a = True, -280
    rig.run(700)
    assert rig.alarms() == set()
    rig.run(35)
    assert (Kind.SENSORS in rig.alarms(), rig.limits()) == (True, (0, 0))
    rig.restart()
    rig.run(SETTLE_S)
    assert rig.limits() == (0, 0)
    rig.is_frozen = False
    rig.run(CLEAR_S + 3)
    assert Kind.SENSORS not in rig.alarms()


def test_one_frozen_cell_is_found_among_others_that_move():
    rig = Rig(cells=4)
    rig.is_frozen, rig.demand_a = True, 280
    for second in range(1830):
        rig.voltages_v["S01"][1:] = 3.3 + second % 2 * 0.001
        rig.run(1)
    assert (rig.alarm(Kind.CELL_SENSOR).cell, rig.limits()) == (1, (0, 0))


def test_cells_that_stand_still_at_rest_are_good():
    rig = Rig(cells=4)
    rig.is_frozen = True
    rig.show(current_a=2)
    for _ in range(100):
        rig.clock.advance(3600)
        rig.run(2)
    assert rig.alarms() == set()


def test_an_unlisted_state_is_unknown_and_stays_on_the_bus():
    rig = Rig(strings=2, control=False)
    rig.shown_contactors["S01"] = None
    rig.show(7, unlisted_state=9)
    assert (rig.string().connection, rig.string().on_bus, rig.limits()) == (Connection.UNKNOWN, True, (0, 0))
    assert rig.alarm(Kind.SENSORS).message == "S01's contactors report the unknown state 9"


def test_a_sensor_that_climbs_and_saturates_trips():
    rig = Rig()
    for celsius in (30, 40, 50, 300, 300, 300):
        rig.heat(celsius, 1, sensors=0)
    assert Kind.TEMPERATURE in rig.trips()


@pytest.mark.parametrize("refresh_s", [5, 10, 15, 20])
def test_a_rise_trips_however_seldom_the_controller_refreshes_its_temperatures(refresh_s):
    rig = Rig()
    rig.heat(-15, 40)
    for step in range(1, 80 // refresh_s + 1):
        rig.heat(-15 + 0.75 * refresh_s * step, refresh_s)
    assert Kind.TEMPERATURE_RISE in rig.trips()


@pytest.mark.parametrize(("high_s", "low_s"), [(1, 1), (4, 4), (3, 5), (8, 8), (20, 20), (4, 40)])
def test_a_sensor_that_flickers_up_and_down_trips_no_rise(high_s, low_s):
    rig = Rig(cells=4)
    for _ in range(600 // (high_s + low_s)):
        rig.heat(40, high_s, sensors=0)
        rig.heat(25, low_s, sensors=0)
    assert not rig.trips()


def test_a_rise_that_goes_on_cannot_be_reset_after_a_restart():
    rig = Rig()
    for celsius in range(25, 42):
        rig.heat(celsius, 1)
    rig.restart()
    rig.heat(43, 1)
    assert not rig.reset().accepted
    rig.run(60)
    assert rig.reset().accepted


def outage(rig):
    rig.dead = {"S01"}
    rig.run(10)
    rig.dead = set()


@pytest.mark.parametrize("gap", [outage, Rig.restart, lambda rig: rig.clock.advance(8)])
@pytest.mark.parametrize(("sensors", "trips"), [(0, {Kind.TEMPERATURE}), (slice(None), set())])
def test_a_sensor_that_has_climbed_unseen_trips_unless_all_read_so(gap, sensors, trips):
    rig = Rig()
    gap(rig)
    rig.heat(500, 4, sensors=sensors)
    assert rig.trips() == trips
