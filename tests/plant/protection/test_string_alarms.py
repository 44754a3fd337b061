import math

import numpy as np
import pytest

from plant import Quality
from plant.alarms import Kind, Level
from plant.field import BalancerFeedback, LinkHealth
from plant.snapshot import CELL_SIGNALS, STRING_SIGNALS, LimitTerm
from tests.bench import Bench, make_site


@pytest.fixture
def bench():
    bench = Bench()
    bench.run(30)
    return bench


@pytest.mark.parametrize(
    ("reading", "kind", "level"),
    [
        ({"current_a": 320.0}, Kind.CURRENT, Level.HIGH),
        ({"current_a": -400.0}, Kind.CURRENT, Level.LOW_LOW),
        ({"temperatures_c": np.array([25.0, 56.0, 25.0, 25.0])}, Kind.TEMPERATURE, Level.HIGH),
        ({"temperatures_c": np.array([-26.0, 10.0, 10.0, 10.0])}, Kind.TEMPERATURE, Level.LOW_LOW),
        ({"warnings": ("fan",)}, Kind.CONTROLLER_WARNING, None),
        ({"trips": ("short circuit",)}, Kind.CONTROLLER_TRIP, None),
        ({"current_a": math.nan}, Kind.SENSORS, None),
        ({"current_a": 9000.0}, Kind.CURRENT, Level.HIGH_HIGH),
        ({"current_a": -2147483.647}, Kind.SENSORS, None),
        ({"temperatures_c": np.array([6553.5, np.nan])}, Kind.SENSORS, None),
    ],
)
def test_a_reading_raises_its_one_alarm_and_clears_it(bench, reading, kind, level):
    normal = dict(bench.readings["S01"])
    bench.readings["S01"] |= reading
    string = bench.run(6).strings["S01"]
    own = [alarm for alarm in bench.plant.alarms() if alarm.string and alarm.kind is not Kind.CONTACTOR]
    assert [(alarm.kind, alarm.level) for alarm in own] == [(kind, level)]
    assert string.tripped == (kind is Kind.CONTROLLER_TRIP or level in (Level.LOW_LOW, Level.HIGH_HIGH))
    bench.readings["S01"] = normal
    bench.run(10)
    assert not bench.plant.alarm(f"S01.{kind}").active


def test_one_failed_temperature_sensor_is_an_alarm_that_leaves_the_limits_alone(bench):
    bench.readings["S01"]["temperatures_c"] = np.array([25.0, 25.0, np.nan, 25.0])
    assert bench.run(6).strings["S01"].charge_limit_a == 280
    assert [(alarm.id, alarm.cell) for alarm in bench.plant.alarms()] == [("S01.temperature_sensor", 17)]
    bench.readings["S01"]["temperatures_c"] = np.full(4, 25.0)
    bench.run(10)
    assert bench.active_alarms() == []


def test_one_absurd_reading_is_neither_published_nor_counted(bench):
    before = bench.plant.snapshot.strings["S01"]
    bench.readings["S01"] |= {"current_a": 2e6, "voltage_v": 3e38, "soc_pct": 655.35}
    string = bench.run(1).strings["S01"]
    assert (string.quality("current_a"), string.quality("controller_soc_pct")) == (Quality.NO_READING,) * 2
    assert (string.voltage_v, string.soc_pct) == pytest.approx((before.voltage_v, before.soc_pct), abs=0.1)


def test_a_hot_sensor_is_named_by_its_first_cell(bench):
    bench.readings["S01"]["temperatures_c"] = np.array([25.0, 25.0, 57.0, 25.0])
    bench.run(5)
    assert bench.plant.alarm("S01.temperature").cell == 17


def test_imbalance_must_last(bench):
    bench.hold(5, 2.95, 300)
    assert bench.active_alarms() == []
    bench.run(1)
    assert bench.active_alarms() == [("S01", Kind.IMBALANCE)]


def test_a_lost_link_goes_stale_then_bad_with_one_alarm_and_recovers(bench):
    bench.dead.add("S01")
    stale = bench.run(1).strings["S01"]
    assert stale.quality("voltage_v") == Quality.STALE
    assert set(stale.cells.quality) == {Quality.STALE}

    snapshot = bench.run(2)
    lost = snapshot.strings["S01"]
    assert bench.active_alarms() == [("S01", Kind.LINK)]
    for name, signal in STRING_SIGNALS.items():
        assert lost.quality(name) == (Quality.GOOD if signal.local else Quality.LINK_LOST)
        assert signal.local or signal.kind != "number" or math.isnan(getattr(lost, name))
    for name, signal in CELL_SIGNALS.items():
        assert signal.local or set(lost.cell_quality(name)) == {Quality.LINK_LOST}
        assert signal.kind != "number" or np.isnan(getattr(lost.cells, name)).all()
    assert (snapshot.banks["B1"].charge_limit_a, snapshot.banks["B1"].charge_limit_term) == (
        0,
        LimitTerm.NO_DATA,
    )
    assert math.isnan(snapshot.site.power_kw)

    bench.dead.clear()
    assert bench.run(1).strings["S01"].quality("voltage_v") == Quality.GOOD
    bench.run(9)
    assert bench.active_alarms() == []


def test_a_lost_link_does_not_clear_a_cell_alarm(bench):
    bench.hold(17, 3.62, 5)
    bench.dead.add("S01")
    bench.run(10)
    assert bench.active_alarms() == [("S01.Cell017", Level.HIGH), ("S01", Kind.LINK)]


def test_cells_that_stop_coming_do_not_stay_good(bench):
    bench.readings["S01"]["cell_voltages_v"] = None
    assert set(bench.run(1).strings["S01"].cells.quality) == {Quality.STALE}
    string = bench.run(10).strings["S01"]
    assert set(string.cells.quality) == {Quality.NO_READING}
    assert string.charge_limit_a == 0
    assert bench.active_alarms() == [("S01", Kind.SENSORS)]


def poll_without_cells(bench, round_s, slow_bus):
    """As the bridge reports a poll that ran out of time after the summary."""
    bench.link = LinkHealth(cell_period_s=round_s, slow_bus=slow_bus)
    bench.readings["S01"]["cell_voltages_v"] = None
    string = bench.run(1).strings["S01"]
    del bench.readings["S01"]["cell_voltages_v"]
    return string


def test_on_a_quick_link_every_late_poll_is_stale(bench):
    for _ in range(20):
        late = poll_without_cells(bench, round_s=7, slow_bus=False)
        assert set(late.cells.quality) == set(late.cell_quality("temperature_c")) == {Quality.STALE}
        assert set(late.module_quality("voltage_v")) == {late.quality("max_cell_v")} == {Quality.STALE}
        assert set(bench.run(1).strings["S01"].cells.quality) == {Quality.GOOD}
    assert bench.events == []


@pytest.mark.parametrize("whole_polls", [1, 29])
def test_on_a_slow_bus_cells_are_good_for_a_round(bench, whole_polls):
    qualities = []
    for _ in range(20):
        qualities.append(poll_without_cells(bench, round_s=2, slow_bus=True).cells.quality[0])
        bench.run(whole_polls)
    assert qualities == [Quality.GOOD] * 20
    overdue = [poll_without_cells(bench, round_s=2, slow_bus=True).cells.quality[0] for _ in range(3)]
    assert overdue == [Quality.GOOD, Quality.GOOD, Quality.STALE]


@pytest.mark.parametrize(("control", "alarms"), [(True, [("S01", Kind.BALANCER_UNASKED)]), (False, [])])
def test_a_balancer_that_runs_unasked_is_a_fault_only_under_our_command(control, alarms):
    bench = Bench(make_site(string={"control": control}))
    bench.readings["S01"]["balancer"] = BalancerFeedback(np.eye(32, dtype=np.uint8)[4])
    bench.run(90)
    assert bench.active_alarms() == alarms


def test_a_balancer_that_does_nothing_is_found():
    bench = Bench()
    bench.readings["S01"]["balancer"] = BalancerFeedback(np.zeros(32, np.uint8))
    bench.voltages_v["S01"][:] = 3.40
    bench.hold(5, 3.52, 400)
    assert bench.active_alarms() == [("S01", Kind.BALANCER_DEAD)]
    assert bench.plant.alarm("S01.balancer_dead").cell == 5


def test_a_snapshot_cannot_be_changed(bench):
    before = bench.plant.snapshot.strings["S01"].cells
    bench.hold(1, 3.0, 1)
    assert before.voltage_v[0] == 3.3
    with pytest.raises(ValueError, match="read-only"):
        before.voltage_v[0] = 0
