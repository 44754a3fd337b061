import errno
from dataclasses import fields, replace

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from historian import Reader, Samples, add_samples
from historian.store.parquet import SegmentWriter
from plant.support.errors import InputError
from tests.historian.store.rig import files, make_samples, recording, wander


def rows(samples, which):
    return Samples(*(getattr(samples, field.name)[which] for field in fields(Samples)))


def test_a_log_reads_back_and_importing_it_twice_changes_nothing(tmp_path):
    samples = make_samples(500, step_s=600.125)
    samples.cell_voltages_v[7, 1] = np.nan
    assert add_samples(tmp_path, "Log", samples) == 500
    before = files(tmp_path)
    assert add_samples(tmp_path, "Log", samples) == 0
    assert files(tmp_path) == before
    stored = Reader(tmp_path).samples("Log")
    for name in ("time_s", "current_a", "voltage_v", "soc_pct", "cell_voltages_v"):
        assert_array_equal(getattr(stored, name), getattr(samples, name))
    assert_array_equal(stored.temperatures_c, samples.temperatures_c.repeat(3, axis=1))


def test_logs_that_overlap_and_interleave_give_each_row_once(tmp_path):
    samples = make_samples(300)
    samples = replace(
        samples, cell_voltages_v=samples.cell_voltages_v + 0.0005, temperatures_c=np.empty((300, 0))
    )
    assert add_samples(tmp_path, "Log", rows(samples, slice(0, 200, 2))) == 100
    assert add_samples(tmp_path, "Log", samples) == 200
    assert_array_equal(Reader(tmp_path).samples("Log").time_s, samples.time_s)
    assert len(Reader(tmp_path).samples("Log", every_s=60).time_s) == 5


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (make_samples(seed=1), "other voltages at 2026-01-01 00:00:00 UTC"),
        (make_samples(cells=7), "has 6 cells, and the log has 7"),
        (make_samples(start_s=-5), "before 1970"),
        (make_samples(step_s=0), "times that rise"),
    ],
)
def test_a_log_that_does_not_fit_is_refused(tmp_path, other, message):
    add_samples(tmp_path, "Log", make_samples())
    with pytest.raises(InputError, match=message):
        add_samples(tmp_path, "Log", other)
    assert len(Reader(tmp_path).samples("Log").time_s) == 100


def test_a_failed_import_leaves_nothing(tmp_path, monkeypatch):
    finish, calls = SegmentWriter.finish, iter(range(100))

    def fail_on_the_second_day(writer, note):
        if next(calls) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")
        finish(writer, note)

    monkeypatch.setattr(SegmentWriter, "finish", fail_on_the_second_day)
    with pytest.raises(InputError, match=r"No space left on device.*nothing was imported"):
        add_samples(tmp_path, "Log", make_samples(step_s=3600))
    assert Reader(tmp_path).strings() == []
    assert not list(tmp_path.glob("history/*/*"))


def test_an_import_works_beside_the_service(tmp_path):
    with recording(tmp_path) as bench:
        wander(bench, 5)
        add_samples(tmp_path, "Log", make_samples())
        wander(bench, 5)
        bench.recorder.seal()
    assert [len(Reader(tmp_path).samples(name).time_s) for name in ("Log", "S01")] == [100, 10]


def test_sealed_files_open_in_plain_pandas_and_duckdb(tmp_path):
    samples = make_samples()
    add_samples(tmp_path, "Log", samples)
    (path,) = files(tmp_path, "raw")
    for frame in (pd.read_parquet(path), duckdb.read_parquet(str(path)).df()):
        assert_array_equal(frame.query("cell == 2").voltage_v_x1000 / 1000, samples.cell_voltages_v[:, 1])
        assert (frame.string[0], frame.time[0]) == ("Log", pd.Timestamp("2026-01-01", tz="UTC"))
