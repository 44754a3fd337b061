"""Kills, full disks, slow disks and damaged files."""

import resource
import sqlite3
import threading
import zlib
from contextlib import closing, contextmanager

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from benchmarks.historian_kills import survive
from historian import History, Reader, add_samples
from historian.store import frames, parquet
from historian.store.block import Selection
from historian.store.columns import Tier
from historian.store.recording.committer import Committer
from plant.alarms import Kind
from plant.clock import ManualClock
from plant.support.errors import InputError
from tests.historian.store.rig import START_S, active, files, make_samples, recording, wander
from tests.service import eventually


def test_kills_lose_and_double_nothing(tmp_path):
    tally = survive(tmp_path, kills=8)
    assert tally.scans > 10
    assert (tally.lost, tally.doubled, tally.wrong, tally.stray_files) == (0, 0, 0, 0)


@contextmanager
def full_disk(capfd):
    """No file may grow. Python ignores the signal, so writes fail as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with capfd.disabled():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_raises_an_alarm_while_monitoring_goes_on_and_logging_resumes(tmp_path, capfd):
    with recording(tmp_path) as bench:
        wander(bench, 5)
        with full_disk(capfd):
            bench.hold(17, 3.7, 10)
            bench.recorder.seal()
            assert "history failed" in active(bench, Kind.STORAGE).message
            assert active(bench, Kind.CELL_VOLTAGE)
        bench.run(5)
        bench.recorder.seal()
        assert not active(bench, Kind.STORAGE)
    assert_array_equal(Reader(tmp_path).samples("S01").time_s, START_S + np.arange(1, 21))
    assert list(History(tmp_path).alarms("Site").change) == ["raised", "changed", "cleared"]


def test_the_service_starts_on_a_full_disk(tmp_path, capfd):
    disk = full_disk(capfd)
    disk.__enter__()
    try:
        with recording(tmp_path) as bench:
            early = wander(bench, 3)
            assert active(bench, Kind.STORAGE)
            disk.__exit__(None, None, None)
            eventually(lambda: not active(bench, Kind.STORAGE))
            volts = np.vstack([early, wander(bench, 3, seed=1)])
    finally:
        disk.__exit__(None, None, None)
    assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v, volts)


def test_a_stuck_disk_never_delays_the_scan_and_the_dropping_is_shown(tmp_path, monkeypatch):
    monkeypatch.setattr("historian.store.recording.recorder.room_for_history", lambda _: 10)
    free, commit = threading.Event(), Committer.commit
    with recording(tmp_path) as bench:
        monkeypatch.setattr(Committer, "commit", lambda self: (free.wait(), commit(self)))
        bench.run(50)
        free.set()
        bench.recorder.flush()
    assert any("dropped" in event.alarm.message for event in bench.events)
    time_s = Reader(tmp_path).samples("S01").time_s
    assert 10 <= len(time_s) <= 20
    assert time_s[-1] == START_S + 50


def flip_voltage_byte(path):
    chunk = pq.read_metadata(path).row_group(0).column(3)
    content = bytearray(path.read_bytes())
    content[chunk.data_page_offset + chunk.total_compressed_size - 9] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("harm", [flip_voltage_byte, lambda p: p.write_bytes(b"PAR1"), lambda p: p.unlink()])
def test_a_damaged_file_is_named_and_set_aside(tmp_path, caplog, harm):
    with recording(tmp_path) as bench:
        wander(bench, 10)
        bench.recorder.seal()
        (path,) = files(tmp_path, "raw")
        harm(path)
        volts = wander(bench, 10, seed=1)
        assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v, volts)
        assert path.name in caplog.text
        with pytest.raises(InputError, match=f"{path.name.partition('.')[0]} is damaged"):
            History(tmp_path).sql("SELECT max(voltage_v) FROM cells")
        bench.recorder.seal()
        assert path.name in active(bench, Kind.DAMAGED_FILE).message
        assert History(tmp_path).sql("SELECT count(*) AS n FROM cells").n[0] == volts.size
        for aside in tmp_path.glob("history/damaged/*"):
            aside.unlink()
        bench.recorder.seal()
        assert not active(bench, Kind.DAMAGED_FILE)


def test_a_damaged_frame_costs_only_its_own_scans(tmp_path):
    with recording(tmp_path) as bench:
        volts = np.vstack([wander(bench, 1, seed) for seed in range(3)])
        with closing(sqlite3.connect(tmp_path / "history/catalog.sqlite")) as db, db:
            db.execute("UPDATE frames SET content = zeroblob(50) WHERE id = 2")
        assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v, volts[::2])
        bench.recorder.seal()
        assert ".frame" in active(bench, Kind.DAMAGED_FILE).message
    assert_array_equal(Reader(tmp_path).samples("S01").cell_voltages_v, volts[::2])


@pytest.mark.parametrize("table", [None, "segments", "audit"])
def test_a_damaged_catalog_is_rebuilt_from_the_files(tmp_path, table):
    with recording(tmp_path) as bench:
        bench.hold(17, 3.7, 10)
        bench.recorder.seal()
        bench.run(2)
    path = tmp_path / "history/catalog.sqlite"
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone() or (1,)
        (page_size,) = db.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * page_size)
        file.write(b"\xff" * 200)
    if table != "audit":
        with pytest.raises(InputError, match=r"catalog\.sqlite.*start the service"):
            Reader(tmp_path).samples("S01")
    with recording(tmp_path, ManualClock(START_S + 100)) as bench:
        bench.run(3)
        eventually(lambda: bench.recorder.seal() or active(bench, Kind.DAMAGED_FILE))
        bench.recorder.seal()
        assert not active(bench, Kind.STORAGE)
    assert len(Reader(tmp_path).samples("S01").time_s) == (15 if table else 13)
    assert len(History(tmp_path).alarms("S01.Cell017")) == (1 if table else 0)


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    add_samples(tmp_path, "Log", make_samples())
    with closing(sqlite3.connect(tmp_path / "history/catalog.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    for use in (
        History,
        lambda data: add_samples(data, "Other", make_samples()),
        lambda d: recording(d).__enter__(),
    ):
        with pytest.raises(InputError, match=r"format 99.*Upgrade"):
            use(tmp_path)
    assert not (tmp_path / "history/damaged").exists()


HEAD = np.arange(3.0 * (1 + len(frames.LAYOUT.string_columns))).reshape(1, 3, -1)
(FRAME,) = frames.encode(HEAD, np.arange(72, dtype=np.float32).reshape(1, 3, -1, 4))


@given(st.integers(4, len(FRAME)), st.integers(0, 8), st.binary(max_size=8), st.booleans())
def test_a_mangled_frame_gives_rows_or_a_clear_error(at, cut, junk, mend_checksum):
    content = FRAME[:at] + junk + FRAME[at + cut :]
    if mend_checksum:
        content = zlib.crc32(content[4:]).to_bytes(4, "little") + content[4:]
    try:
        frame = frames.decode(content, frames.LAYOUT, rows=3, cells=4)
    except frames.DamagedFrameError:
        assert content != FRAME
    else:
        assert mend_checksum or content == FRAME
        block = frames.FrameRun(frames.LAYOUT, 4, 3, [frame]).read(Selection.of_band(Tier.RAW, range(4)))
        assert block.cells["voltage_v"].shape == (4, 3)


def test_a_mangled_file_is_left_out_or_read_but_never_a_traceback(tmp_path):
    add_samples(tmp_path, "Log", make_samples(20))
    random = np.random.default_rng(1)
    for path in sorted(tmp_path.glob("history/raw/*/*")):
        whole = path.read_bytes()
        for _ in range(40):
            content = np.frombuffer(whole, np.uint8).copy()
            content[random.integers(len(whole), size=4)] = random.integers(256, size=4)
            path.write_bytes(content.tobytes())
            assert len(Reader(tmp_path).samples("Log").time_s) in (0, 20)
        path.write_bytes(whole)


def test_a_frame_from_before_a_signal_was_added_reads_as_no_value():
    layout = frames.Layout(("voltage_v_x1000",), ("current_a_x100",))
    (content,) = frames.encode(np.array([[[5000.0, 150.0]]]), np.full((1, 1, 1, 2), 3301, np.float32))
    run = frames.FrameRun(layout, 2, 1, [frames.decode(content, layout, 1, 2)])
    block = run.read(Selection.of_band(Tier.RAW, range(2)))
    assert (block.cells["voltage_v"][1, 0], block.string["current_a"][0]) == (3.301, 1.5)
    assert np.isnan(block.cells["soc_pct"]).all()


def test_a_disk_that_fills_between_a_segment_s_two_files_leaves_no_writer_open(tmp_path, monkeypatch):
    opened, real = [], pq.ParquetWriter

    def room_for_one(*arguments, **options):
        if opened:
            raise OSError(28, "No space left on device")
        opened.append(real(*arguments, **options))
        return opened[0]

    monkeypatch.setattr(pq, "ParquetWriter", room_for_one)
    with pytest.raises(OSError, match="No space"):
        parquet.SegmentWriter(tmp_path / "segment", Tier.RAW)
    assert not opened[0].is_open
