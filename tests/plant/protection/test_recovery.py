import math

import pytest

from plant import commands as c
from plant.alarms import Kind
from plant.commands import Refusal
from plant.snapshot import LimitTerm
from tests.bench import OPERATOR
from tests.plant.protection.rig import Rig

START = c.StartRecoveryCharge("S01")


def drained(lowest_v=2.3, strings=1):
    rig = Rig(strings=strings, cells=8)
    rig.hold(3, lowest_v, 8)
    rig.hold(3, 2.4, 5)
    assert rig.is_open()
    return rig


def charging():
    rig = drained()
    rig.demand_a = -280
    assert rig.execute(START).accepted
    rig.run(10)
    assert (rig.limits(), rig.bank.charge_limit_term, rig.is_open()) == ((14, 0), LimitTerm.RECOVERY, False)
    return rig


def rise(rig, seconds, v_per_s):
    for _ in range(seconds):
        rig.hold(3, rig.voltages_v["S01"][2] + v_per_s, 1)


def test_a_recovery_charge_ends_after_thirty_minutes_and_the_trip_can_be_reset():
    rig = charging()
    rise(rig, 1780, 0.0002)
    assert rig.limits() == (14, 0)
    rise(rig, 20, 0.0002)
    assert (rig.limits(), rig.is_open(), rig.string().tripped) == ((0, 0), True, True)
    assert rig.reset().accepted


def test_the_lowest_voltage_since_the_trip_decides_even_after_a_restart():
    rig = drained(lowest_v=1.9)
    rig.restart()
    rig.run(3)
    assert "down to 1.900 V" in rig.execute(START).reason
    assert rig.is_open()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rig: rig.heat(-1, 2), "from 0 to 55 °C"),
        (lambda rig: rig.misread(5, math.nan, 1), "not every cell"),
        (lambda rig: rig.hold(5, 3.7, 5), "another trip"),
        (lambda rig: rig.execute(c.Isolate("S01")), "isolated"),
    ],
)
def test_what_refuses_a_recovery_charge_also_ends_one(spoil, words):
    rig = drained()
    spoil(rig)
    assert words in rig.execute(START).reason
    rig = charging()
    spoil(rig)
    rig.run(6)
    assert (rig.limits(), rig.is_open()) == ((0, 0), True)


def test_it_needs_an_engineer_and_the_string_alone_on_its_bus():
    rig = drained(strings=2)
    assert rig.execute(START, OPERATOR).refusal is Refusal.FORBIDDEN
    assert "Disconnect or isolate S02" in rig.execute(START).reason
    rig.execute(c.Disconnect("S02"))
    rig.run(4)
    assert rig.execute(START).accepted
    assert "alone on the bus" in rig.execute(c.Connect("S02")).reason


def lose_link(rig):
    rig.dead = {"S01"}
    rig.run(5)
    rig.dead = set()


def overcharge(rig):
    rig.demand_a = None
    rig.show(4, current_a=-40)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (Rig.restart, "restarted"),
        (lose_link, "lost"),
        (lambda rig: rig.run(300), "cell 3 does not rise"),
        (lambda rig: rise(rig, 20, -0.004), "cell 3 does not rise"),
        (overcharge, "40.0 A flowed"),
    ],
)
def test_what_else_ends_it(event, words):
    rig = charging()
    event(rig)
    rig.run(8)
    assert (rig.limits(), rig.is_open()) == ((0, 0), True)
    assert words in rig.alarm(Kind.RECOVERY).message


def test_only_an_engineer_resets_a_string_whose_cell_has_been_below_the_floor():
    rig = drained(lowest_v=1.2)
    rig.hold(3, 2.95, 15)
    assert "replace its module" in rig.reset(user=OPERATOR).reason
    assert (rig.run(1).strings["S01"].tripped, rig.reset().accepted) == (True, True)
