import csv
import io
import json
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.historian import bytes_per_sample, record_simulated
from historian import History, Reader, add_samples, back_up
from historian.store.queries.when import interval_ms, moment_s
from plant.commands import Comment
from plant.support.errors import InputError
from tests.historian.store.rig import DAY_S, START_S, command, files, make_samples, recording, wander

LOG = make_samples(200, start_s=START_S - 9 * DAY_S, step_s=1800)
COMMENTS = ['=HYPERLINK("x")', "+1", "-2+3", "@SUM(A1)", "\t=1", 'a,"b"\nc', "\x1b[2J"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A running service, with sealed and unsealed scans and an imported log."""
    folder = tmp_path_factory.mktemp("it's [a] folder=1")
    LOG.cell_voltages_v[1, 0] = float("nan")
    add_samples(folder, "Log", LOG)
    with recording(folder) as bench:
        wander(bench, 70)
        bench.recorder.seal()
        bench.hold(17, 3.7, 10)
        for comment in COMMENTS:
            bench.execute(Comment("S01.Cell017.cell_voltage", comment))
        bench.recorder.flush()
        yield folder


@pytest.mark.parametrize(
    ("typed", "offset_s"),
    [
        ("2026-01-01", 0),
        ("2026-01", 0),
        ("2026/1/1 1:30", 5400),
        ("2026-01-01T00:00:01.250Z", 1.25),
        ("2026-01-01 00:00 +01:00", -3600),
        ("2026-01-01 Europe/Berlin", -3600),
        ("2026-01-01 01:00 UTC", 3600),
        ("now", 100),
        ("-7d", 100 - 7 * DAY_S),
        ("now-1h30min", 100 - 5400),
        ("2 weeks ago", 100 - 14 * DAY_S),
        ("yesterday", -DAY_S),
        (str(START_S + 5), 5),
        (START_S + 5, 5),
        (date(2026, 1, 2), DAY_S),
        (datetime(2026, 1, 1, 1, tzinfo=UTC), 3600),
        (pd.Timestamp("2026-01-01 00:00:02"), 2),
    ],
)
def test_times_as_people_type_them(typed, offset_s):
    assert moment_s(typed, UTC, now_s=START_S + 100) == START_S + offset_s


@pytest.mark.parametrize(
    "typed",
    ["01/03/2026", "2026-02-30", "-3M", "soon", "", "2026-10-25 02:30 Europe/Berlin", "2026-01-01 Mars/Base"],
)
def test_a_time_that_is_not_one_moment_is_refused(typed):
    with pytest.raises(InputError):
        moment_s(typed, UTC, START_S)


def test_intervals():
    assert [interval_ms(every) for every in ("1min", "h", "1.5 s", 2, timedelta(days=1))] == [
        60_000, 3_600_000, 1500, 2000, 86_400_000,
    ]  # fmt: skip
    for every in ("0s", "-1h", "5", float("nan")):
        with pytest.raises(InputError, match="not an interval"):
            interval_ms(every)


def test_another_process_reads_while_the_service_writes(data, cli):
    done = cli("query", "--data", data, "--string", "S01", "--cell", 17, "--format", "csv")
    frame = pd.read_csv(io.StringIO(done.stdout))
    assert list(frame.columns[:4]) == ["time", "string", "cell", "voltage_v"]
    assert (len(frame), frame.time[0], frame.voltage_v[79]) == (80, "2026-01-01T00:00:01.000Z", 3.7)


def test_a_range_in_a_zone_includes_its_start_and_not_its_end(data):
    frame = History(data, "Europe/Berlin").cells("Log", [2, 1], "2025-12-23 01:30", "2025-12-23 02:30")
    assert [f"{time:%H:%M%z}" for time in frame.time[::2]] == ["01:30+0100", "02:00+0100"]
    assert_array_equal(frame.voltage_v, LOG.cell_voltages_v[1:3, :2].ravel())
    assert list(frame.quality[:2]) == ["no_reading", "good"]


def test_gaps_stay_gaps(data):
    frame = History(data).cells("Log", 1, every="1min")
    assert len(frame) == 200
    assert (frame.samples[1], pd.isna(frame.voltage_v[1])) == (0, True)


def test_a_bucket_may_span_many_files(data):
    frame = History(data).cells("Log", 2, every="1000d")
    volts = LOG.cell_voltages_v[:, 1]
    assert_allclose(
        frame[["voltage_v", "voltage_v_min", "samples"]], [[volts.mean(), volts.min(), 200]], atol=1e-4
    )


@pytest.mark.parametrize(("table", "every"), [("", None), ("_minute", "1min"), ("_hour", "1h")])
def test_sql_sees_what_query_sees(data, table, every):
    history = History(data)
    for kind, ours in (
        ("cells", history.cells("S01", every=every)),
        ("strings", history.signals("S01", every=every)),
    ):
        theirs = history.sql(f"FROM {kind}{table} WHERE string = 'S01' ORDER BY ALL")
        shared = [name for name in theirs if name != "time"]
        assert list(theirs.time) == list(ours.time)
        pd.testing.assert_frame_equal(theirs[shared], ours[shared], check_dtype=False, rtol=1e-4, atol=0.01)


@pytest.mark.parametrize(
    "statement",
    [
        "COPY (FROM cells) TO '{target}'",
        "COPY (FROM cells) TO '{sealed}'",
        "SELECT 1; COPY (FROM cells) TO '{sealed}'",
        "EXPLAIN ANALYZE COPY (FROM cells) TO '{sealed}'",
        "PIVOT cells ON cell USING max(voltage_v); COPY (FROM cells) TO '{sealed}'; SELECT 1",
        "WITH x AS (COPY (SELECT 1) TO '{sealed}' (USE_TMP_FILE false)) SELECT 1",
        "DELETE FROM cells",
        "ATTACH '{target}'",
        "SET enable_external_access = true",
        "FROM read_text('{secret}')",
        "FROM glob('{secret}*')",
        "",
    ],
)
def test_sql_cannot_write_or_read_other_files(data, tmp_path, statement):
    (tmp_path / "secret").write_text("mine")
    sealed = files(data, "raw")[0]
    before = sealed.read_bytes()
    paths = {
        "target": tmp_path / "out",
        "secret": tmp_path / "secret",
        "sealed": str(sealed).replace("'", "''"),
    }
    with pytest.raises(InputError, match=r"read-only|no other file"):
        History(data).sql(statement.format(**paths))
    assert sealed.read_bytes() == before
    assert not (tmp_path / "out").exists()


def test_sql_can_pivot_and_describe(data):
    pivot = (
        "PIVOT (SELECT time, cell, voltage_v FROM cells WHERE string = 'Log') ON cell USING max(voltage_v)"
    )
    assert History(data).sql(pivot).shape == (200, 7)
    assert "usable_ah" in set(History(data).sql("DESCRIBE strings").column_name)


def test_sql_lists_the_documented_tables_and_no_others(data):
    series = [kind + tier for kind in ("cells", "strings") for tier in ("", "_minute", "_hour")]
    assert set(History(data).sql("SHOW TABLES").name) == {*series, "alarms", "audit", "commands"}


def test_sql_loses_no_column_whose_name_repeats_and_gives_intervals_as_durations(data, tmp_path):
    asked = (
        "SELECT 1 a, 2 a, 3 a_1, time - lag(time) OVER (ORDER BY time) gap FROM strings ORDER BY time LIMIT 2"
    )
    answer = json.loads(command("sql", data, asked, "--format", "json").stdout)
    assert answer[1] == {"a": 1, "a_2": 2, "a_1": 3, "gap": "0:30:00"}
    command("sql", data, asked, "-o", tmp_path / "gaps.parquet")
    assert list(pd.read_parquet(tmp_path / "gaps.parquet").gap) == [pd.NaT, timedelta(minutes=30)]


def test_every_format_holds_the_same_rows(data, tmp_path):
    asked = ("--string", "Log", "--cell", "1-2,5")
    expected = LOG.cell_voltages_v[:, [0, 1, 4]].ravel()
    for ending, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet), ("json", pd.read_json)):
        command("query", data, *asked, "-o", tmp_path / f"out.{ending}")
        assert_allclose(read(tmp_path / f"out.{ending}").voltage_v, expected, rtol=1e-12)
    assert command("query", data, *asked).stdout.splitlines()[1].split()[3] == f"{expected[0]:.3f}"
    answer = command("sql", data, "SELECT sum(2) AS n, 'nan'::DOUBLE AS x, [1] AS l", "--format", "json")
    assert json.loads(answer.stdout) == [{"n": 2, "x": None, "l": [1]}]


def test_users_text_stays_text_in_a_spreadsheet_and_a_terminal(data):
    asked = "SELECT comment AS \"=x\", -1.5 AS n FROM alarms WHERE change = 'commented'"
    rows = list(csv.reader(io.StringIO(command("sql", data, asked, "--format", "csv").stdout)))
    assert [row[0] for row in rows] == ["'=x", *(f"'{text}" for text in COMMENTS[:5]), *COMMENTS[5:]]
    assert rows[1][1] == "-1.5"
    assert "\x1b" not in command("query", data, "--show", "alarms").stdout
    assert list(History(data).alarms("S01").comment[1:]) == COMMENTS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--string", "S9"], 'no string "S9". It has: Log, S01'),
        ([], "Give --string"),
        (["--string", "Log", "--cell", "0"], "Its cells are 1 to 6"),
        (["--string", "Log", "--cell", "1-999999999"], "no cell 7"),
        (["--string", "Log", "--from", "2026-02", "--to", "2026-01"], "is empty"),
        (["--string", "Log", "--zone", "Berlin"], "not a time zone"),
        (["--show", "alarms", "--string", "S1"], 'no string or bank "S1". It has: B1, Log, S01, Site'),
        (["--show", "alarms", "--every", "1h"], "does not go with"),
        (["--string", "Log", "-o", "/no/such/folder/x.csv"], "Check --output"),
    ],
)
def test_a_bad_query_names_the_mend(data, arguments, message):
    with pytest.raises(InputError, match=message):
        command("query", data, *arguments)


def test_a_folder_without_history_is_refused_and_not_touched(tmp_path):
    with pytest.raises(InputError, match="no history here"):
        History(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_backup_of_a_running_service_is_a_whole_data_folder(data, tmp_path):
    (data / "users.json").touch(0o600)
    (data / "lock").touch()
    (data / "sessions.json").touch()
    command("backup", data, tmp_path / "copy")
    for string in Reader(data).strings():
        assert History(tmp_path / "copy").cells(string).equals(History(data).cells(string))
    assert History(tmp_path / "copy").alarms().equals(History(data).alarms())
    assert (tmp_path / "copy/users.json").stat().st_mode & 0o777 == 0o600
    assert not (tmp_path / "copy/lock").exists()
    assert not (tmp_path / "copy/sessions.json").exists()
    for target, message in ((tmp_path / "copy", "not an empty folder"), (data / "copy", "inside")):
        with pytest.raises(InputError, match=message):
            back_up(data, target)


def test_a_backup_holds_one_instant_although_a_seal_deletes_files_meanwhile(tmp_path):
    with recording(tmp_path / "data") as bench:
        for seed in range(2):
            wander(bench, 5, seed)
            bench.recorder.seal()
        wander(bench, 5)

        def go_on(_):
            bench.clock.advance(DAY_S)
            bench.run()
            bench.recorder.seal()

        back_up(tmp_path / "data", tmp_path / "copy", go_on)
    assert [
        len(History(tmp_path / "copy").cells("S01", 1)),
        History(tmp_path / "copy").cells("S01", 1, every="1h").samples.sum(),
    ] == [15, 15]


def test_a_simulated_hour_is_within_its_bytes(tmp_path):
    record_simulated(tmp_path, cells=208)
    voltage, _, whole = bytes_per_sample(tmp_path)
    assert voltage <= 0.55
    assert whole <= 1.0
