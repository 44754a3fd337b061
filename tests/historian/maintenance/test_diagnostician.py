import json
import logging
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faulty_strings import START_S, simulate
from historian import Reader, Recorder, add_samples
from historian.maintenance.diagnosis import FindingKind, diagnose, read_window, stored
from historian.maintenance.diagnostician import Diagnostician
from plant.alarms import Change, Priority
from plant.clock import ManualClock
from tests.bench import Bench, make_site
from tests.service import eventually

DAY_S = 86_400
DAYS = 6


@pytest.fixture(scope="module")
def bad_joint():
    return simulate("nmc", FindingKind.HIGH_RESISTANCE, seed=3, cells=8, days=DAYS)


def bench_on(data, day=DAYS, chemistry="nmc", **diagnosis):
    return Bench(
        make_site(data, cells=8, string={"chemistry": chemistry}, diagnosis=diagnosis),
        ManualClock(START_S + day * DAY_S),
    )


def test_the_service_diagnoses_by_itself_and_raises_a_low_alarm(tmp_path, bad_joint):
    add_samples(tmp_path, "S01", bad_joint.samples)
    bench = bench_on(tmp_path)
    with Diagnostician(bench.plant, look_every_s=0.01) as maintenance:
        assert maintenance.findings() == ()
        bench.clock.advance(3600)
        eventually(bench.plant.alarms)
        maintenance.diagnose()
    (alarm,) = bench.plant.alarms()
    assert (alarm.cell, alarm.priority, alarm.message) == (
        bad_joint.cell,
        Priority.LOW,
        "High resistance or bad joint",
    )
    assert [event.change for event in bench.events] == [Change.RAISED]


def test_findings_outlast_a_restart_and_a_silence_and_clear_once_mended(tmp_path, bad_joint):
    add_samples(tmp_path, "S01", bad_joint.samples)
    with Diagnostician(bench_on(tmp_path).plant) as maintenance:
        (finding,) = maintenance.diagnose()

    bench = bench_on(tmp_path, day=200)
    with Diagnostician(bench.plant) as maintenance:
        assert maintenance.findings() == maintenance.diagnose() == (finding,)
        assert len(bench.active_alarms()) == 1
        mended = simulate("nmc", None, seed=3, cells=8, days=2).samples
        add_samples(tmp_path, "S01", replace(mended, time_s=mended.time_s + 198 * DAY_S))
        assert maintenance.diagnose() == ()
        assert bench.active_alarms() == []


def test_a_fault_older_than_the_window_keeps_its_date(tmp_path, bad_joint):
    add_samples(tmp_path, "S01", bad_joint.samples)
    with Diagnostician(bench_on(tmp_path).plant) as maintenance:
        (first,) = maintenance.diagnose()
    with Diagnostician(bench_on(tmp_path, days=2).plant) as maintenance:
        assert [finding.since_s for finding in maintenance.diagnose()] == [first.since_s]


@pytest.mark.parametrize("saved", ["{", "[]", json.dumps({"format": 99})])
def test_a_damaged_file_of_findings_does_not_stop_the_service(tmp_path, saved, caplog):
    (tmp_path / "diagnosis.json").write_text(saved)
    with caplog.at_level(logging.WARNING), Diagnostician(bench_on(tmp_path).plant) as maintenance:
        assert maintenance.findings() == ()
    assert "diagnosis.json cannot be read" in caplog.text


def test_a_long_range_is_thinned_to_a_bounded_window(tmp_path, bad_joint, monkeypatch):
    add_samples(tmp_path, "S01", bad_joint.samples)
    monkeypatch.setattr(stored, "MOST_VALUES", 600)
    window = read_window(Reader(tmp_path), "S01")
    assert 200 < window.samples.cell_voltages_v.size <= 600
    assert len(set(window.samples.time_s % DAY_S)) == 24


def test_the_window_has_what_the_plants_balancer_took(tmp_path):
    bench = bench_on(tmp_path, chemistry="lfp")
    bench.voltages_v["S01"][:] = 3.45
    bench.voltages_v["S01"][2] = 3.55
    with Recorder(bench.plant) as recorder:
        for _ in range(120):
            recorder.wait_for_room()
            state = bench.run().strings["S01"]
    window = read_window(Reader(tmp_path), "S01")
    assert state.cells.moved_ah[2] > 0
    assert window.moved[-1] == pytest.approx(state.cells.moved_ah / 280, rel=0.5)
    assert not any(finding.is_fault for finding in diagnose(window))


def test_a_reset_of_the_balancers_count_is_not_a_movement_of_charge():
    moved_ah = np.array([5.0, 6, 7, 0, 1])[:, None] * [1, 0]
    assert stored._shares(moved_ah, 100)[:, 0].tolist() == [0, 0.01, 0.02, 0.02, 0.03]
