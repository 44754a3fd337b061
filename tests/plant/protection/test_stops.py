"""What a stop stops, and when the bank goes on without the string."""

import math
from itertools import pairwise

import pytest

from plant import commands as c
from plant.alarms import Kind
from plant.commands import Refusal
from plant.field import Cause, Contactors, Direction, LinkHealth, Meaning
from plant.snapshot import Connection, LimitTerm
from tests.plant.protection.rig import CLEAR_S, SETTLE_S, Rig


@pytest.mark.parametrize(
    ("withdrawn", "limits"),
    [({"no_charge": ("too cold to charge",)}, (0, 280)), ({"no_discharge": ("empty",)}, (280, 0))],
)
def test_a_permission_stops_one_direction_and_releases_itself(withdrawn, limits):
    rig = Rig()
    rig.show(60, **withdrawn)
    assert (rig.limits(), rig.trips(), rig.is_open()) == (limits, set(), False)
    ((name,),) = withdrawn.values()
    assert name in rig.bank.charge_limit_reason + rig.bank.discharge_limit_reason
    rig.show(CLEAR_S + SETTLE_S, no_charge=(), no_discharge=())
    assert rig.limits() == (280, 280)


def test_a_permission_that_cannot_be_read_stays_withdrawn():
    rig = Rig()
    rig.show(1, no_charge=("full",))
    rig.show(120, no_charge=(), unread=frozenset({"full"}))
    assert (rig.limits(), rig.alarms()) == ((0, 280), {Kind.CONTROLLER_SILENT})


def test_a_trip_with_a_direction_latches_that_direction_alone():
    rig = Rig()
    rig.show(5, trips=("cell high",), meanings={"cell high": Meaning(Cause.OVERVOLTAGE, Direction.CHARGE)})
    rig.show(60, trips=())
    assert (rig.limits(), rig.is_open()) == ((0, 280), False)
    assert rig.reset().accepted
    rig.run(SETTLE_S)
    assert rig.limits() == (280, 280)


def running_bank():
    rig = Rig(strings=12, cells=4)
    rig.demand_a = 3000
    rig.run(5)
    return rig


def test_after_a_voltage_trip_the_bank_resumes_on_the_others_on_a_ramp():
    rig = running_bank()
    rig.voltages_v["S01"][2] = 3.7
    limits_a = []
    for _ in range(45):
        rig.run(1)
        limits_a.append(rig.limits()[1])
    assert (min(limits_a), limits_a[-1], rig.is_open()) == (0, 11 * 280, True)
    assert max(after - before for before, after in pairwise(limits_a)) <= 11 * 280 / 20
    assert Kind.BANK_STOPPED not in rig.raised()


def test_a_string_that_its_controller_opens_leaves_the_bank_the_same_way():
    rig = running_bank()
    meanings = {"short": Meaning(Cause.OVERCURRENT)}
    rig.show(30, trips=("short",), meanings=meanings, contactors=Contactors.OPEN)
    assert rig.limits() == (3080, 3080)


@pytest.mark.parametrize(
    "cause", [Cause.OVERTEMPERATURE, Cause.INSULATION, Cause.CONTACTOR, Cause.UNKNOWN, None]
)
def test_a_cause_that_may_spread_holds_the_bank_until_a_reset(cause):
    rig = running_bank()
    rig.show(10, trips=("bit",), meanings={"bit": Meaning(cause)} if cause else {})
    rig.show(120, trips=())
    assert (rig.is_open(), rig.limits()) == (True, (0, 0))
    assert "S01 has stopped" in rig.why_stopped()
    assert rig.reset().accepted
    rig.run(SETTLE_S)
    assert (rig.limits(), rig.alarms()) == ((3080, 3080), set())


def test_a_hot_sensor_holds_the_bank_until_a_person_has_isolated_its_string_and_reset():
    rig = running_bank()
    rig.temperatures_c["S01"][0] = 90
    assert {rig.run(1).banks[rig.bank.name].discharge_limit_a for _ in range(60)} == {0}
    assert (rig.is_open(), rig.reset(rig.bank.name).refusal) == (True, Refusal.INTERLOCK)
    rig.execute(c.Isolate("S01"))
    rig.run(30)
    assert rig.limits() == (0, 0)
    assert rig.reset(rig.bank.name).accepted
    rig.run(SETTLE_S)
    assert (rig.limits(), rig.string().tripped) == ((3080, 3080), True)


@pytest.mark.parametrize(("apart_s", "limit_a"), [(3000, 0), (3700, 280)])
def test_a_second_trip_within_an_hour_holds_the_bank(apart_s, limit_a):
    rig = Rig(strings=3)
    rig.hold(3, 3.7, 10)
    rig.clock.advance(apart_s)
    rig.hold(3, 3.7, 40, "S02")
    assert rig.limits() == (limit_a, limit_a)
    if not limit_a:
        assert "second within an hour" in rig.why_stopped()
        assert rig.reset(rig.bank.name).accepted
        rig.run(SETTLE_S)
        assert rig.limits() == (280, 280)


@pytest.mark.parametrize("fault", ["stuck", "no feedback", "no current reading", "no control"])
def test_the_bank_waits_for_proof_that_the_string_is_open(fault):
    rig = Rig(strings=2, control=fault != "no control")
    if fault == "stuck":
        rig.stuck = {"S01"}
    elif fault == "no feedback":
        rig.shown_contactors["S01"] = None
        rig.start()
    elif fault == "no current reading":
        rig.shown_contactors["S01"], rig.stuck = Contactors.OPEN, {"S01"}
        rig.show(current_a=math.nan)
    rig.hold(3, 3.7, 60)
    assert rig.limits() == (0, 0)
    assert "S01" in rig.why_stopped()


def test_an_unreadable_cell_opens_its_string_and_the_bank_runs_on():
    rig = running_bank()
    rig.misread(3, math.nan, 20)
    assert (rig.limits(), "S01" in rig.why_stopped()) == ((0, 0), True)
    rig.run(45)
    assert (rig.is_open(), rig.limits(), rig.alarms()) == (True, (3080, 3080), {Kind.CELL_SENSOR})


def test_a_dead_controller_stops_its_bank_with_an_alarm_that_says_what_to_do():
    rig = running_bank()
    rig.dead = {"S07"}
    rig.run(20)
    assert (rig.limits(), rig.bank.charge_limit_term) == ((0, 0), LimitTerm.NO_DATA)
    assert all(words in rig.why_stopped() for words in ("S07", "does not answer", "isolate"))


def test_a_trip_opens_the_string_even_when_reading_fails():
    rig = Rig()
    rig.show(current_a=200)
    rig.hold(3, 3.7, 3)
    assert not rig.is_open()
    rig.dead = {"S01"}
    rig.run(5)
    assert (rig.is_open(), rig.string().connection, rig.string().on_bus) == (
        True,
        Connection.UNKNOWN,
        True,
    )


def test_a_bank_that_an_operator_has_disconnected_has_no_alarm():
    rig = Rig(strings=2)
    rig.execute(c.Disconnect(rig.bank.name))
    rig.run(90)
    assert (rig.limits(), rig.raised()) == ((0, 0), set())


@pytest.mark.parametrize(
    ("before", "is_held"),
    [
        (lambda rig: None, True),
        (
            lambda rig: rig.show(
                1, trips=("hot",), meanings={"hot": Meaning(Cause.OVERTEMPERATURE, Direction.CHARGE)}
            ),
            True,
        ),
        (lambda rig: rig.hold(3, 3.62, 5), False),
        (lambda rig: rig.show(1, no_charge=("full",)), False),
    ],
)
def test_a_string_that_drops_out_under_load_holds_the_bank_unless_its_reason_is_harmless(before, is_held):
    rig = running_bank()
    before(rig)
    rig.show(40, contactors=Contactors.OPEN)
    assert (rig.limits(), Kind.BANK_STOPPED in rig.alarms()) == ((0 if is_held else 3080,) * 2, is_held)


def test_a_contactor_that_opens_only_late_holds_the_bank_until_a_reset():
    rig = running_bank()
    rig.stuck = {"S01"}
    rig.hold(3, 3.9, 30)
    rig.stuck = set()
    rig.run(60)
    assert (rig.is_open(), rig.limits(), "contactor fault" in rig.why_stopped()) == (True, (0, 0), True)
    assert rig.reset(rig.bank.name).accepted
    rig.run(SETTLE_S)
    assert rig.limits() == (3080, 3080)


def test_a_slow_bus_gets_a_whole_round_for_its_cells_after_an_outage():
    rig = Rig()
    rig.link, rig.dead = LinkHealth(cell_period_s=45, slow_bus=True), {"S01"}
    rig.run(200)
    rig.dead = set()
    rig.show(44, cell_voltages_v=None)
    assert (Kind.SENSORS in rig.raised(), rig.is_open()) == (False, False)
