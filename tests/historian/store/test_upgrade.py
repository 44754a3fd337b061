"""Release 0.1's history, under a release that has more signals, fields and tables."""

import math
import os
import sqlite3
from contextlib import closing
from dataclasses import asdict, make_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from historian import History, Reader, back_up
from historian.store import journal_fields
from historian.store.catalog import reading
from historian.store.columns import DAY_MS, LATEST_MS
from historian.store.damage import open_catalog
from historian.store.sealing import merge_rollups, seal
from plant.alarms import Level
from tests.historian.store.later_release import RELEASE_0_1, copy_of_0_1, later_release, store_later_rows
from tests.promises.write_folder import tables

NOBODY = 65534


@pytest.fixture(scope="module")
def later():
    with later_release() as process:
        yield lambda *call: process.submit(*call).result()


@pytest.fixture
def data(tmp_path):
    return copy_of_0_1(tmp_path)


def read_everything(data):
    history, reader = History(data), Reader(data)
    with reading(data / "history") as db:
        notes = db.execute("SELECT note FROM later").fetchall()
    return tables(data) | {
        "events": [asdict(event.alarm) for event in reader.alarm_events(0, math.inf, 1000)],
        "records": [asdict(record) for record in reader.audit_records(0, math.inf, 1000)],
        "sql": history.sql(
            "SELECT (SELECT count(later_mm) FROM cells), (SELECT count(later_kohm) FROM strings_hour), "
            '(SELECT count(later_level) FROM alarms), (SELECT min("group") FROM commands)'
        ).values.tolist(),
        "notes": notes,
    }


def assert_old_rows_are_whole(found):
    for name in ("cells", "signals", "imported", "alarms", "audit"):
        expected = pd.read_parquet(RELEASE_0_1 / f"expected/{name}.parquet")
        old = found[f"old {name}"] = found[name][: len(expected)]
        pd.testing.assert_frame_equal(old[expected.columns], expected, check_dtype=False, check_exact=True)
    assert found["old cells"].later_mm.isna().all()
    assert found["old signals"].later_kohm.isna().all()
    assert found["old alarms"][["later_level", "later_peak"]].isna().all(axis=None)
    assert set(found["old alarms"].later_note) == {"it's unknown"}
    assert set(found["old audit"].group) == {7}
    event = found["events"][0]
    assert (event["later_level"], event["later_note"], event["later_flag"]) == (None, "it's unknown", True)
    assert math.isnan(event["later_peak"])
    assert found["records"][0]["group"] == 7


def assert_later_rows_are_whole(found):
    assert found["sql"] == [[17, 1, 1, 3]]
    assert found["notes"] == [("kept",)]
    assert found["events"][-1]["later_level"] is Level.HIGH_HIGH
    assert found["events"][-1]["later_flag"] is False
    assert list(found["alarms"].iloc[-1][-4:]) == ["high_high", "seen", 2.5, False]
    assert list(found["signals"].iloc[-1][["later_kohm", "connection"]]) == [470.5, "later_state"]


def read_without_rights(data):
    """Root may write anywhere, so it reads as somebody else."""
    with TemporaryDirectory() as scratch:  # first, since that somebody may not be able to import
        read_everything(copy_of_0_1(Path(scratch)))
    for path in (data, *data.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        return read_everything(data)
    finally:
        os.seteuid(user)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_read_only_folder_reads_with_defaults_and_stays_as_it_is(later):
    with TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        data = copy_of_0_1(Path(scratch))
        before = contents(data)
        found = later(read_without_rights, data)
        assert contents(data) == before
    assert_old_rows_are_whole(found)
    assert (found["sql"], found["notes"]) == ([[0, 0, 0, 7]], [])


def test_reading_and_backing_up_leave_the_catalog_as_it_is(later, data, tmp_path):
    before = (data / "history/catalog.sqlite").read_bytes()
    assert_old_rows_are_whole(later(read_everything, data))
    later(back_up, data, tmp_path / "backup")
    assert (data / "history/catalog.sqlite").read_bytes() == before
    later(store_later_rows, tmp_path / "backup")
    assert_later_rows_are_whole(later(read_everything, tmp_path / "backup"))


def seal_and_merge(data):
    with closing(open_catalog(data)) as catalog, catalog.filing():
        seal(catalog, (LATEST_MS, LATEST_MS), lambda: None)
        merge_rollups(catalog, 1_767_225_600_000 + 90 * DAY_MS, lambda: None)
        with reading(catalog.folder) as db:
            listed = (
                "SELECT tier, count(*) FROM segments WHERE state = 'listed' AND bank = 'B1' GROUP BY tier"
            )
            return dict(db.execute(listed)), db.execute("SELECT count(*) FROM frames").fetchone()[0]


def test_old_frames_are_sealed_and_old_rollups_merged_with_new_ones(later, data):
    later(store_later_rows, data)
    before = later(read_everything, data)
    assert later(seal_and_merge, data) == ({"raw": 3, "minute": 1, "hour": 1}, 0)
    after = later(read_everything, data)
    for found in (before, after):
        assert_old_rows_are_whole(found)
        assert_later_rows_are_whole(found)
        assert set(found["hours"].later_mm) == {1.25}
        assert found["minutes"].later_mm.count() == 17
    assert list(after["hours"].samples) == list(before["hours"].samples)


def rebuild(data):
    open_catalog(data, damaged=True).close()


def test_an_old_catalog_is_salvaged_into_the_new_tables(later, data):
    later(rebuild, data)
    assert_old_rows_are_whole(later(read_everything, data))
    later(store_later_rows, data)
    later(rebuild, data)
    assert_later_rows_are_whole(later(read_everything, data))


def test_an_earlier_release_still_reads_and_salvages_a_completed_catalog(later, data):
    alarms = len(History(data).alarms())
    later(store_later_rows, data)
    assert len(History(data).alarms()) == alarms + 1
    rebuild(data)
    assert len(History(data).alarms()) == alarms + 1


def test_a_completion_that_fails_adds_nothing(later, data):
    with closing(sqlite3.connect(data / "history/catalog.sqlite")) as db:
        db.execute("CREATE TABLE LATER_BY_NOTE (blocks_the_last_addition)")
        before = db.execute("SELECT sql FROM sqlite_master").fetchall()
        with pytest.raises(sqlite3.OperationalError, match="later_by_note"):
            later(store_later_rows, data)
        assert db.execute("SELECT sql FROM sqlite_master").fetchall() == before


def test_a_field_that_no_journal_can_hold_is_named():
    with pytest.raises(TypeError, match=r"Alarm\.cells: a journal cannot hold list"):
        journal_fields._fields(make_dataclass("Alarm", [("cells", list[int])]))
