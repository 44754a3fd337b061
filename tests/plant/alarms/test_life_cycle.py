import pytest

from plant import commands as c
from plant.alarms import Change, Priority
from plant.commands import Refusal
from plant.field import Contactors
from plant.protocols import Observer
from plant.snapshot import Connection, LimitTerm
from tests.bench import OPERATOR, VIEWER, Bench, make_site

CELL_17 = "S01.Cell017.cell_voltage"


@pytest.fixture
def bench():
    bench = Bench()
    bench.run(30)
    return bench


def test_an_alarm_stays_listed_until_cleared_and_acknowledged(bench):
    bench.hold(17, 3.62, 5)
    bench.hold(17, 3.3, 10)
    assert [alarm.id for alarm in bench.plant.alarms()] == [CELL_17]
    assert bench.execute(c.Acknowledge(CELL_17, "seen"), OPERATOR).accepted
    assert bench.plant.alarms() == []
    assert [event.change for event in bench.events] == [Change.RAISED, Change.CLEARED, Change.ACKNOWLEDGED]
    assert (bench.events[-1].alarm.user, bench.events[-1].alarm.comment) == ("operator", "seen")
    assert bench.execute(c.Acknowledge(CELL_17)).refusal is Refusal.ALREADY


def test_getting_worse_needs_a_new_acknowledgement_and_easing_does_not(bench):
    bench.hold(17, 3.62, 5)
    bench.execute(c.Acknowledge(CELL_17))
    bench.hold(17, 3.7, 3)
    assert (bench.plant.alarm(CELL_17).acknowledged, bench.plant.alarm(CELL_17).priority) == (
        False,
        Priority.URGENT,
    )
    bench.execute(c.Acknowledge(CELL_17))
    bench.hold(17, 3.6, 10)
    assert bench.plant.alarm(CELL_17).acknowledged


def test_a_trip_latches_until_its_cause_is_gone_and_it_is_reset(bench):
    bench.hold(17, 3.7, 6)
    assert bench.execute(c.ResetTrip("S01")).refusal is Refusal.INTERLOCK
    string = bench.hold(17, 3.3, 10).strings["S01"]
    assert (string.tripped, string.connection, string.charge_limit_term) == (
        True,
        Connection.OPEN,
        LimitTerm.TRIP,
    )
    assert bench.execute(c.Connect("S01")).refusal is Refusal.INTERLOCK
    assert bench.execute(c.ResetTrip("B1"), OPERATOR).accepted
    string = bench.run(10).strings["S01"]
    assert (string.tripped, string.connection) == (False, Connection.OPEN)


@pytest.mark.parametrize(
    ("silence", "shown"), [(c.Shelve(CELL_17, 600), 1), (c.SetInService(CELL_17, False), 0)]
)
def test_a_silenced_alarm_trips_and_opens_all_the_same(bench, silence, shown):
    assert bench.execute(silence).accepted
    snapshot = bench.hold(17, 3.7, 6)
    assert snapshot.strings["S01"].tripped
    assert snapshot.banks["B1"].discharge_limit_a == 0
    assert bench.readings["S01"]["contactors"] == Contactors.OPEN
    assert (snapshot.site.active_alarms, snapshot.site.unacknowledged_alarms) == (shown, shown)


def test_a_shelf_ends_on_time_through_a_clock_step_and_the_alarm_is_announced_again(bench):
    bench.hold(17, 3.62, 5)
    bench.execute(c.Acknowledge(CELL_17))
    bench.execute(c.Shelve(CELL_17, 60))
    bench.clock.step(86400)
    assert bench.run(59).site.active_alarms == 0
    assert bench.run(1).site.unacknowledged_alarms == 1


def test_a_one_shot_shelf_ends_when_the_alarm_clears(bench):
    bench.hold(17, 3.62, 5)
    bench.execute(c.Shelve(CELL_17, None))
    bench.hold(17, 3.3, 10)
    assert not bench.plant.alarm(CELL_17).silenced


@pytest.mark.parametrize(
    ("command", "user", "refusal"),
    [
        (c.Disconnect("S01"), VIEWER, Refusal.FORBIDDEN),
        (c.ChangeLimit("S01", "cell_high_v", 3.55), OPERATOR, Refusal.FORBIDDEN),
        (c.Disconnect("S09"), OPERATOR, Refusal.UNKNOWN_TARGET),
        (c.Acknowledge("S01.Cell033.cell_voltage"), OPERATOR, Refusal.UNKNOWN_TARGET),
        (c.Acknowledge("S01.cell_voltage"), OPERATOR, Refusal.UNKNOWN_TARGET),
        (c.Shelve(CELL_17, float("nan")), OPERATOR, Refusal.INVALID),
        (c.Shelve(CELL_17, 1e9), OPERATOR, Refusal.INVALID),
        (c.Comment(CELL_17, "x" * 1001), OPERATOR, Refusal.INVALID),
        (c.RequestVoltage("S01", 50.0), OPERATOR, Refusal.INVALID),
    ],
)
def test_a_refused_command_changes_nothing_and_is_journalled(bench, command, user, refusal):
    outcome = bench.execute(command, user)
    [record] = bench.audit
    assert outcome.refusal is refusal
    assert (record.user, record.action, record.target) == (user.name, type(command).__name__, command.target)
    assert (record.accepted, record.reason) == (False, outcome.reason)
    assert bench.events == []
    assert bench.run(1).strings["S01"].connection is Connection.CONNECTED


def test_an_engineer_may_tighten_a_limit_but_not_pass_the_site_file(bench):
    for limit, value in [
        ("cell_high_v", 3.61),
        ("cell_high_v", 2.6),
        ("cell_high_v", float("nan")),
        ("ramp_s", 1),
    ]:
        assert bench.execute(c.ChangeLimit("S01", limit, value)).refusal is Refusal.INVALID
    assert bench.execute(c.ChangeLimit("S01", "cell_high_v", 3.5)).accepted
    bench.hold(17, 3.52, 5)
    assert bench.plant.alarm(CELL_17).limit == 3.5
    assert bench.execute(c.ChangeLimit("S01", "cell_high_v", 3.6)).accepted
    bench.run(10)
    assert bench.active_alarms() == []


def test_without_control_nothing_is_written_even_on_a_trip():
    bench = Bench(make_site(string={"control": False}))
    string = bench.hold(17, 3.7, 10).strings["S01"]
    assert (string.tripped, string.charge_limit_a, bench.outputs["S01"]) == (True, 0, None)
    assert "control = true" in bench.execute(c.Disconnect("S01")).reason


def test_a_failing_observer_does_not_stop_protection(bench):
    class Broken(Observer):
        def on_alarm(self, event):
            raise RuntimeError

    bench.plant.subscribe(Broken())
    assert bench.hold(17, 3.7, 3).strings["S01"].tripped
