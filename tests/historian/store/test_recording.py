import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from historian import History, Reader, Recorder, add_samples
from historian.store import sealing
from historian.store.parquet import SegmentReader
from plant.clock import ManualClock
from plant.commands import Acknowledge
from plant.protocols import Tag
from plant.signals import Quality
from plant.support.errors import InputError
from tests.bench import VIEWER, Bench, make_site
from tests.historian.store.rig import DAY_S, START_S, files, make_samples, recording, wander
from tests.service import eventually

EVER = (0, 2**33)
CELL = Tag("S01", "voltage_v", 3)


def test_every_scan_reads_back_to_the_millivolt_before_and_after_a_seal(tmp_path):
    with recording(tmp_path, strings=2) as bench:
        volts = wander(bench, 70)
        before = History(tmp_path).cells("S01")
        bench.recorder.seal()
        assert History(tmp_path).cells("S01").equals(before)
        volts = np.vstack([volts, wander(bench, 5, seed=1)])
        samples = Reader(tmp_path).samples("S01")
    assert_array_equal(samples.cell_voltages_v, volts)
    assert_array_equal(samples.time_s, START_S + np.arange(1, 76))
    assert Reader(tmp_path).span("S01") == (START_S + 1, START_S + 75)


def test_a_period_that_has_ended_is_sealed_by_itself(tmp_path, monkeypatch):
    monkeypatch.setattr("historian.store.recording.recorder._UPKEEP_S", 0.05)
    with recording(tmp_path, seal_s=10) as bench:
        volts = wander(bench, 9)
        wander(bench, 1)
        eventually(lambda: files(tmp_path, "raw"))
    assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v[:9], volts)


def test_a_long_stretch_is_sealed_in_bounded_parts_and_bands(tmp_path, monkeypatch):
    monkeypatch.setattr(sealing, "MAX_PART_SAMPLES", 400)
    monkeypatch.setattr("historian.store.parquet._GROUP_SAMPLES", 130)
    with recording(tmp_path) as bench:
        volts = np.vstack([wander(bench, 10, seed) for seed in range(5)])
        bench.recorder.seal()
    assert len(files(tmp_path, "raw")) == 3
    assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v, volts)
    assert_allclose(
        Reader(tmp_path).samples("S01", every_s=3600).cell_voltages_v[0], volts.mean(0), atol=1e-4
    )


@pytest.mark.parametrize("sealed", [False, True])
def test_a_lost_link_is_stored_as_bad_and_never_as_a_value(tmp_path, sealed):
    with recording(tmp_path) as bench:
        bench.run(2)
        bench.dead.add("S01")
        bench.run(5)
        bench.recorder.seal() if sealed else bench.recorder.flush()
    for tag in (CELL, Tag("S01", "current_a"), Tag("S01", "connection"), Tag("S01", "balancing", 3)):
        series = Reader(tmp_path).series(tag, *EVER, 100)
        assert list(series.quality[[0, 2, -1]]) == [Quality.GOOD, Quality.STALE, Quality.LINK_LOST]
        assert list(np.isnan(series.value[[0, 2, -1]])) == [False, False, True]
    online = Reader(tmp_path).series(Tag("S01", "online"), *EVER, 1, newest_first=True)
    assert (online.value[0], online.quality[0]) == (0, Quality.GOOD)


@pytest.mark.parametrize("sealed", [False, True])
@pytest.mark.parametrize("step_s", [-10, -10.5, -1, -400 * DAY_S, 4000 * DAY_S])
def test_a_clock_step_loses_nothing(tmp_path, step_s, sealed):
    with recording(tmp_path) as bench:
        bench.run(20)
        if sealed:
            bench.recorder.seal()
        bench.clock.step(step_s)
        bench.run(20)
        bench.recorder.flush()
        assert len(Reader(tmp_path).samples("S01").time_s) == 40
        bench.recorder.seal()
    time_s = Reader(tmp_path).samples("S01").time_s
    assert len(time_s) == 40
    assert np.all(np.diff(time_s) > 0)
    assert History(tmp_path).cells("S01", [1], every="1h").samples.sum() == 40


def test_the_same_scans_again_double_nothing_and_other_ones_are_kept(tmp_path):
    for seed, rows in ((0, 28), (0, 28), (1, 56), (1, 56)):
        with recording(tmp_path) as bench:
            wander(bench, 20, seed)
            bench.hold(17, 3.7, 8)
            bench.recorder.seal()
        assert len(Reader(tmp_path).samples("S01").time_s) == rows
        assert list(History(tmp_path).alarms("S01.Cell017").change) == ["raised"]


def test_the_journals_give_back_what_the_plant_published(tmp_path):
    with recording(tmp_path, strings=2) as bench:
        bench.hold(17, 3.7, 8)
        bench.hold(2, 3.7, 8, string="S02")
        bench.execute(Acknowledge("S01.Cell017.cell_voltage", "Prüfung 🔋"))
        bench.execute(Acknowledge("S02.Cell002.cell_voltage"), VIEWER)
        bench.plant.audit("half \ud800", "hmi", "login", "", False)
    reader = Reader(tmp_path)
    assert repr(reader.alarm_events(*EVER, 100)) == repr(bench.events)
    assert repr(reader.alarm_events(*EVER, 1, newest_first=True)) == repr(bench.events[-1:])
    assert {event.alarm.string for event in reader.alarm_events(*EVER, 100, "S02")} == {"S02"}
    assert reader.audit_records(*EVER, 2) == bench.audit[:2]
    assert list(History(tmp_path).commands().accepted) == [True, False]
    assert History(tmp_path).audit().user.iloc[-1] == "half \\ud800"


def test_series_takes_its_limit_from_either_end(tmp_path):
    with recording(tmp_path) as bench:
        volts = wander(bench, 10)
        bench.recorder.seal()
        volts = np.vstack([volts, wander(bench, 3, seed=1)])[:, 2]
    reader = Reader(tmp_path)
    assert_array_equal(reader.series(CELL, START_S + 2, START_S + 12, 100).value, volts[1:11])
    assert_array_equal(reader.series(CELL, *EVER, 4).value, volts[:4])
    assert_array_equal(reader.series(CELL, *EVER, 5, newest_first=True).value, volts[:-6:-1])
    with pytest.raises(InputError, match="soh_pct is not stored"):
        reader.series(Tag("S01", "soh_pct", 1), *EVER, 1)


@pytest.mark.parametrize(("offset_s", "every_s"), [(0, 3600), (60, 120), (7, 45), (0, DAY_S)])
def test_buckets_agree_with_the_scans_in_every_tier(tmp_path, offset_s, every_s):
    samples = make_samples(6000, step_s=37)
    samples.cell_voltages_v[100:900, 2] = np.nan
    add_samples(tmp_path, "S01", samples)
    start_s = START_S + offset_s
    buckets = Reader(tmp_path).buckets(CELL, start_s, start_s + 3 * DAY_S, every_s)
    index = (samples.time_s - start_s) // every_s
    assert len(buckets.time_s) == 3 * DAY_S // every_s
    for bucket in np.linspace(0, len(buckets.time_s) - 1, 60).astype(int):
        inside = samples.cell_voltages_v[index == bucket, 2]
        inside = inside[~np.isnan(inside)]
        expected = (inside.min(), inside.max(), inside.mean()) if len(inside) else (np.nan,) * 3
        found = buckets.minimum[bucket], buckets.maximum[bucket], buckets.mean[bucket]
        assert buckets.count[bucket] == len(inside)
        assert_allclose(found, expected, atol=1e-4)


def test_the_rollups_of_a_day_that_has_ended_become_one_file(tmp_path):
    with recording(tmp_path) as bench:
        for seed in range(3):
            wander(bench, 25, seed)
            bench.recorder.seal()
        before = History(tmp_path).cells("S01", every="1min")
        bench.clock.advance(DAY_S)
        bench.recorder.seal()
    assert [len(files(tmp_path, tier)) for tier in ("raw", "minute", "hour")] == [3, 1, 1]
    after = History(tmp_path).cells("S01", every="1min")
    assert_allclose(after.voltage_v, before.voltage_v, atol=1.1e-4)
    assert after[["voltage_v_min", "samples"]].equals(before[["voltage_v_min", "samples"]])


def test_hour_rollups_merge_as_they_age_and_keep_every_sample(tmp_path):
    with recording(tmp_path) as bench:
        for _ in range(8):
            bench.run(2)
            bench.clock.advance(DAY_S / 2)
            bench.recorder.seal()
    assert len(files(tmp_path, "hour")) == 2  # yesterday, and the days before
    assert list(History(tmp_path).cells("S01", 1, every="1h").samples) == [2] * 8


def test_a_merge_of_many_small_files_has_one_segment_open_at_a_time(tmp_path, monkeypatch):
    read, hours, open_files = SegmentReader.read, str(tmp_path / "history/hour"), []

    def counting(*arguments):
        block = read(*arguments)
        open_files.append(sum(one.path.startswith(hours) for one in psutil.Process().open_files()))
        return block

    with recording(tmp_path) as bench:
        for _ in range(6):
            bench.run(2)
            bench.recorder.seal()
        monkeypatch.setattr(SegmentReader, "read", counting)
        bench.clock.advance(3600)
        bench.recorder.seal()
    assert len(files(tmp_path, "hour")) == 1
    assert len(open_files) == 6
    assert len(set(open_files)) == 1


def test_a_string_may_change_its_number_of_cells(tmp_path):
    for number, cells in enumerate((20, 24, 18)):
        with recording(tmp_path, ManualClock(START_S + 10 * number), cells=cells) as bench:
            bench.run(2)
            if number == 2:
                bench.recorder.seal()
    known = ~np.isnan(Reader(tmp_path).samples("S01").cell_voltages_v)
    assert list(known.sum(axis=1)) == [20, 20, 24, 24, 18, 18]


def test_a_folder_that_cannot_be_used_is_refused(tmp_path):
    (tmp_path / "history").write_text("in the way")
    with pytest.raises(InputError, match="cannot keep the history here"):
        Recorder(Bench(make_site(tmp_path)).plant).__enter__()
