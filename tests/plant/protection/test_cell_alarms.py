import numpy as np
import pytest

from plant import Quality
from plant.alarms import Change, Kind, Level
from plant.snapshot import LimitTerm
from tests.bench import Bench, make_site


@pytest.fixture
def bench():
    bench = Bench(make_site(cells=416))
    bench.run(30)
    return bench


def test_overvoltage_holds_inside_the_deadband(bench):
    bench.hold(cell=17, voltage_v=3.66, seconds=5)
    bench.hold(cell=17, voltage_v=3.64, seconds=60)
    assert bench.active_alarms() == [("S01.Cell017", Level.HIGH_HIGH)]


@pytest.mark.parametrize(
    ("voltage_v", "seconds", "level", "limit"),
    [
        (3.60, 4, Level.HIGH, 3.6),
        (3.65, 3, Level.HIGH_HIGH, 3.65),
        (2.7, 4, Level.LOW, 2.7),
        (2.4, 3, Level.LOW_LOW, 2.5),
    ],
)
def test_each_level_waits_for_its_delay_and_names_cell_value_and_limit(
    bench, voltage_v, seconds, level, limit
):
    bench.hold(17, voltage_v, seconds - 1)
    assert bench.events == []
    bench.run(1)
    [event] = bench.events
    assert (event.change, event.alarm.level, event.alarm.cell) == (Change.RAISED, level, 17)
    assert (event.alarm.value, event.alarm.limit) == (voltage_v, limit)
    assert all(
        part in event.alarm.message for part in ("S01.Cell017", f"{voltage_v:.3f} V", f"{limit:.3f} V")
    )
    assert np.flatnonzero(bench.plant.snapshot.strings["S01"].cells.alarm).tolist() == [16]


def test_noise_around_a_level_does_not_chatter(bench):
    for volts in np.random.default_rng(1).normal(3.602, 0.004, 200):
        bench.hold(17, volts, 1)
    assert [event.change for event in bench.events] == [Change.RAISED]


def test_a_string_wide_overvoltage_is_one_cell_alarm_not_416(bench):
    bench.voltages_v["S01"][:] = 3.61
    bench.hold(200, 3.62, 10)
    assert {alarm.kind for alarm in bench.plant.alarms()} == {Kind.ALL_CELLS_VOLTAGE, Kind.STRING_VOLTAGE}
    assert bench.plant.alarm("S01.all_cells_voltage").cell == 200
    bench.voltages_v["S01"][:] = 3.3
    bench.run(10)
    assert bench.active_alarms() == []


def test_a_cell_in_the_crowd_still_trips_the_string(bench):
    bench.voltages_v["S01"][:100] = 3.61
    bench.run(5)
    assert bench.hold(50, 3.7, 3).strings["S01"].tripped


def test_cells_that_cross_one_by_one_stop_getting_their_own_alarms(bench):
    for cell in range(1, 41):
        bench.hold(cell, 3.61, 1)
    bench.run(5)
    assert len(bench.active_alarms()) == 9


@pytest.mark.parametrize("code", [66.535, 0.0, np.nan])
def test_no_reading_is_bad_quality_and_not_a_voltage_alarm(bench, code):
    string = bench.misread(17, code, 10).strings["S01"]
    assert np.isnan(string.cells.voltage_v[16])
    assert string.cells.quality[16] == Quality.NO_READING
    assert string.max_cell_v == string.min_cell_v == 3.3
    assert bench.active_alarms() == [("S01.Cell017", Kind.CELL_SENSOR)]
    assert (string.charge_limit_a, string.charge_limit_term) == (0, LimitTerm.NO_DATA)


def test_a_loose_sense_wire_is_a_sensor_fault_and_no_trip(bench):
    bench.voltages_v["S01"][16:18] = [3.75, 2.85]
    string = bench.run(20).strings["S01"]
    assert bench.active_alarms() == [("S01.Cell017", Kind.CELL_SENSOR), ("S01.Cell018", Kind.CELL_SENSOR)]
    assert string.cells.quality[15:19].tolist() == [
        Quality.GOOD,
        Quality.SUSPECT,
        Quality.SUSPECT,
        Quality.GOOD,
    ]
    assert not string.tripped
    bench.voltages_v["S01"][:] = 3.3
    assert bench.run(10).strings["S01"].charge_limit_a > 0
    assert bench.active_alarms() == []


def test_neighbours_that_drift_apart_are_real(bench):
    for step in np.arange(0.01, 0.42, 0.01):
        bench.voltages_v["S01"][16:18] = [3.3 + step, 3.3 - step]
        bench.run(1)
    assert bench.active_alarms() == [("S01.Cell017", Level.HIGH_HIGH)]


def test_start_up_garbage_is_not_good_and_trips_nothing():
    bench = Bench()
    bench.voltages_v["S01"][:] = 4.095
    bench.readings["S01"]["voltage_v"] = 105.6
    string = bench.run(10).strings["S01"]
    assert set(string.cells.quality) == {Quality.SUSPECT}
    assert bench.active_alarms() == [("S01", Kind.SENSORS)]
    bench.voltages_v["S01"][:] = 3.3
    assert not bench.run(10).strings["S01"].tripped
    assert bench.active_alarms() == []


def test_a_broken_string_sensor_does_not_blind_cell_protection(bench):
    bench.readings["S01"]["voltage_v"] = 12.0
    bench.hold(17, 3.7, 10)
    assert set(bench.active_alarms()) == {("S01.Cell017", Level.HIGH_HIGH), ("S01", Kind.SENSORS)}


def test_a_dead_measuring_board_is_one_alarm(bench):
    bench.shown_v["S01"] = dict.fromkeys(range(1, 65), np.nan)
    bench.run(15)
    assert bench.active_alarms() == [("S01", Kind.SENSORS)]
