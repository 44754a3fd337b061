from itertools import groupby

import pytest

from plant.alarms import Kind
from plant.commands import Connect, Disconnect, Refusal
from plant.field import Contactors
from plant.snapshot import Connection, LimitTerm
from tests.bench import Bench, make_site

OPEN, PRECHARGE, MAIN = Contactors.OPEN, Contactors.PRECHARGE, Contactors.MAIN


@pytest.fixture
def bench():
    bench = Bench(make_site(strings=2))
    bench.readings["S01"]["contactors"] = OPEN
    bench.run(30)
    return bench


def commands(bench, seconds, string="S01"):
    """What is commanded over some scans, without repeats."""
    seen = [bench.run(1) and bench.outputs[string].contactors for _ in range(seconds)]
    return [command for command, _ in groupby(seen)]


def test_connecting_precharges_then_closes_the_main_then_opens_the_precharge(bench):
    assert bench.execute(Connect("S01")).accepted
    assert commands(bench, 6) == [PRECHARGE, PRECHARGE | MAIN, MAIN, None]
    assert bench.plant.snapshot.strings["S01"].connection is Connection.CONNECTED


def test_a_precharge_that_never_meets_is_tried_three_times_and_left_open(bench):
    bench.readings["S01"]["bus_voltage_v"] = 50.0
    bench.execute(Connect("S01"))
    assert commands(bench, 80) == [PRECHARGE, OPEN, None] * 3
    assert "3 tries" in bench.plant.alarm("S01.contactor").message


def test_a_string_does_not_join_a_bus_at_another_voltage(bench):
    bench.voltages_v["S01"][:] = 3.1
    bench.run(1)
    outcome = bench.execute(Connect("S01"))
    assert outcome.refusal is Refusal.INTERLOCK
    assert "99.2 V and the bus at 105.6 V" in outcome.reason


def test_a_loaded_bus_is_brought_to_rest_first(bench):
    bench.readings["S02"]["current_a"] = 200.0
    bench.run(1)
    bench.execute(Connect("S01"))
    assert commands(bench, 3) == [None]
    bank = bench.plant.snapshot.banks["B1"]
    assert (bank.discharge_limit_a, bank.discharge_limit_term) == (0, LimitTerm.SWITCHING)
    bench.readings["S02"]["current_a"] = 0.0
    assert commands(bench, 6) == [None, PRECHARGE, PRECHARGE | MAIN, MAIN, None]


def test_a_bank_s_strings_join_one_at_a_time(bench):
    bench.readings["S02"]["contactors"] = OPEN
    bench.run(1)
    bench.execute(Connect("B1"))
    for _ in range(10):
        bench.run(1)
        assert sum(PRECHARGE in reading["contactors"] for reading in bench.readings.values()) <= 1
    assert bench.plant.snapshot.banks["B1"].strings_connected == 2


def test_contactors_open_only_once_the_current_is_gone(bench):
    bench.readings["S02"]["current_a"] = 200.0
    bench.execute(Disconnect("S02"))
    assert commands(bench, 5, "S02") == [None]
    assert bench.plant.snapshot.banks["B1"].discharge_limit_a == 0
    bench.readings["S02"]["current_a"] = 0.0
    assert commands(bench, 3, "S02") == [OPEN, None]
    assert bench.active_alarms() == []


def test_they_open_anyway_after_the_timeout_and_say_so(bench):
    bench.readings["S02"]["current_a"] = 200.0
    bench.execute(Disconnect("S02"))
    assert commands(bench, 13, "S02") == [None, OPEN, None]
    assert bench.active_alarms() == [("S02", Kind.CONTACTOR)]


def test_what_a_controller_opened_is_not_closed_again(bench):
    bench.execute(Connect("S01"))
    bench.run(6)
    bench.readings["S01"]["contactors"] = OPEN
    assert commands(bench, 20) == [None]


def test_a_connection_is_given_up_when_the_link_drops(bench):
    bench.execute(Connect("S01"))
    bench.run(1)
    bench.dead = bench.stuck = {"S01"}
    bench.run(5)
    bench.dead.clear()
    assert commands(bench, 5) == [OPEN, None]


def with_the_main_contactor_just_closed():
    bench = Bench()
    bench.readings["S01"]["contactors"] = OPEN
    bench.run(1)
    bench.execute(Connect("S01"))
    bench.run(3)
    assert bench.outputs["S01"].contactors == MAIN
    return bench


def test_a_link_lost_after_the_main_contactor_has_closed_leaves_the_string_connected():
    bench = with_the_main_contactor_just_closed()
    bench.dead.add("S01")
    bench.run(30)
    bench.dead.clear()
    assert bench.run(10).strings["S01"].connection is Connection.CONNECTED
    assert bench.active_alarms() == []


@pytest.mark.parametrize("silent_s", [0, 5])
def test_a_main_contactor_that_drops_out_at_the_end_is_not_closed_again_without_precharge(silent_s):
    bench = with_the_main_contactor_just_closed()
    bench.dead.add("S01")
    bench.run(silent_s)
    bench.dead.clear()
    bench.readings["S01"]["contactors"] = OPEN
    bench.run(1)
    assert bench.outputs["S01"].contactors == OPEN
    assert "opened the main contactor" in bench.plant.alarm("S01.contactor").message


@pytest.mark.parametrize("left", [PRECHARGE, PRECHARGE | MAIN])
def test_a_sequence_that_a_restart_cut_short_is_an_alarm_and_can_be_finished(left):
    bench = Bench()
    bench.readings["S01"]["contactors"] = left
    bench.run(15)
    assert (bench.outputs["S01"].contactors, bench.active_alarms()) == (None, [("S01", Kind.CONTACTOR)])
    assert bench.execute(Connect("S01")).accepted
    assert (PRECHARGE in commands(bench, 5)) == (MAIN not in left)
    assert (bench.readings["S01"]["contactors"], bench.active_alarms()) == (MAIN, [])
