"""What a person is told."""

import math

import pytest

from plant import commands as c
from plant.alarms import Kind, Level
from plant.commands import Refusal
from plant.field import Contactors
from tests.bench import OPERATOR
from tests.plant.protection.rig import CLEAR_S, Rig

CELL = "S01.Cell003.cell_voltage"


def test_a_shelved_warning_does_not_cover_the_trip():
    rig = Rig()
    rig.hold(3, 3.62, 5)
    rig.execute(c.Shelve(CELL, 3600, "known"), OPERATOR)
    snapshot, alarm = rig.hold(3, 3.7, 4), rig.plant.alarm(CELL)
    assert (alarm.silenced, alarm.acknowledged) == (False, False)
    assert snapshot.site.unacknowledged_alarms == 1


def test_a_shelf_keeps_its_reason_and_author():
    rig = Rig()
    rig.hold(3, 3.62, 5)
    rig.execute(c.Shelve(CELL, 3600, "new module on Monday"), OPERATOR)
    rig.execute(c.Comment(CELL, "seen"))
    rig.hold(3, 3.3, CLEAR_S + 2)
    rig.hold(3, 3.62, 5)
    rig.restart()
    alarm = rig.plant.alarm(CELL)
    assert (alarm.silenced, alarm.shelved_by, alarm.shelf_reason) == (
        True,
        "operator",
        "new module on Monday",
    )


def test_an_alarm_keeps_its_worst_level_and_first_time_until_it_leaves_the_list():
    rig = Rig()
    rig.heat(56, 5)
    first_s = rig.alarm(Kind.TEMPERATURE).since_s
    for celsius in (62, 56, 45):
        rig.heat(celsius, 15)
    alarm = rig.alarm(Kind.TEMPERATURE)
    assert (alarm.active, alarm.worst_level, alarm.since_s) == (False, Level.HIGH_HIGH, first_s)
    assert "high temperature trip: 62.0 °C" in alarm.message

    rig.reset()
    rig.execute(c.Acknowledge(alarm.id))
    rig.heat(56, 5)
    alarm = rig.alarm(Kind.TEMPERATURE)
    assert (alarm.worst_level, alarm.since_s > first_s) == (Level.HIGH, True)


def test_a_disconnect_of_a_silent_controller_is_shown_as_waiting_and_outlasts_a_restart():
    rig = Rig()
    rig.dead, rig.stuck = {"S01"}, {"S01"}
    rig.run(5)
    outcome = rig.execute(c.Disconnect("S01"))
    assert (outcome.accepted, "waiting" in outcome.reason) == (True, True)
    rig.restart()
    rig.run(30)
    assert "waiting for the controller to report open" in rig.string().pending
    assert Kind.CONTACTOR in rig.alarms()
    rig.dead, rig.stuck = set(), set()
    rig.run(3)
    assert (rig.is_open(), rig.string().pending) == (True, "")


@pytest.mark.parametrize(("apart_v", "words"), [(1.1, "Charge the bank"), (-1.1, "Discharge the bank")])
def test_a_connect_that_no_precharge_could_finish_is_refused_at_once(apart_v, words):
    rig = Rig(strings=2)
    rig.voltages_v["S01"] += apart_v / 32
    rig.show(25, contactors=Contactors.OPEN)
    outcome = rig.execute(c.Connect("S01"))
    assert (outcome.refusal, words in outcome.reason) == (Refusal.INTERLOCK, True)
    rig.run(1)
    assert rig.limits() == (280, 280)


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (lambda rig: None, "rated charge current"),
        (lambda rig: rig.execute(c.ChangeLimit("S01", "charge_a", 100)), "An engineer has lowered"),
        (lambda rig: rig.show(charge_limit_a=20), "when the controller raises it"),
        (lambda rig: rig.hold(3, 3.5, 2), "returns after a discharge"),
        (lambda rig: rig.heat(5, 1), "from 15 to 50 °C"),
        (lambda rig: rig.hold(3, 3.7, 5), "Reset the trip"),
        (lambda rig: rig.misread(3, math.nan, 7), "returns when it is good"),
        (lambda rig: rig.show(contactors=Contactors.OPEN), "Connect it"),
    ],
)
def test_a_limit_says_why_it_is_what_it_is(cause, words):
    rig = Rig()
    cause(rig)
    rig.run(1)
    assert words in rig.string().charge_limit_reason


def test_a_shelf_on_a_trip_does_not_cover_the_next_one():
    rig = Rig()
    rig.hold(3, 2.4, 6)
    rig.execute(c.Shelve(CELL, 3600))
    rig.hold(3, 3.3, 15)
    assert (rig.reset().accepted, rig.plant.alarm(CELL).silenced) == (True, True)
    rig.hold(3, 3.9, 4)
    assert not rig.plant.alarm(CELL).silenced


def test_on_a_slow_scan_a_disconnect_still_waits_for_the_inverter_to_be_told():
    rig = Rig(scan_s=30)
    rig.show(1, current_a=100)
    rig.execute(c.Disconnect("S01"))
    rig.run(1)
    assert (rig.is_open(), rig.limits()) == (False, (0, 0))
    rig.show(2, current_a=0)
    assert (rig.is_open(), rig.raised()) == (True, set())
