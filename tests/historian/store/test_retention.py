from historian import History, Reader, add_samples
from historian.store.queries.source import Source
from plant.clock import ManualClock
from plant.commands import Comment
from tests.bench import VIEWER
from tests.historian.store.rig import DAY_S, START_S, files, make_samples, recording, wander


def record_days(bench, days):
    for day in range(days):
        bench.clock.advance(DAY_S - 5)
        wander(bench, 5, seed=day)
        bench.recorder.seal()


def days_in(data, string="S01", every=None):
    return History(data).cells(string, [1], every=every).time.dt.ceil("D").nunique()


def test_each_tier_expires_at_its_own_age(tmp_path):
    with recording(tmp_path, ManualClock(START_S + 3610), raw_days=1.5, minute_days=3.5) as bench:
        record_days(bench, 6)
    assert [days_in(tmp_path, every=every) for every in (None, "1min", "1h")] == [2, 4, 6]
    assert len(files(tmp_path, "raw")) == 2


def test_imported_and_replayed_logs_are_not_expired_for_their_age(tmp_path):
    add_samples(tmp_path, "Log", make_samples(start_s=1e9))
    with recording(tmp_path, ManualClock(1.1e9), raw_days=1, keep=True) as bench:
        record_days(bench, 3)
    with recording(tmp_path, ManualClock(START_S + 3610), raw_days=1.5) as bench:
        record_days(bench, 4)
    assert len(Reader(tmp_path).samples("Log").time_s) == 100
    assert days_in(tmp_path) == 3 + 2


def test_the_budget_deletes_what_was_stored_first(tmp_path):
    with recording(tmp_path, ManualClock(START_S + 3610)) as bench:
        record_days(bench, 4)
    size = sum(path.stat().st_size for path in tmp_path.glob("history/raw/*/*"))
    with recording(tmp_path, ManualClock(START_S + 5 * DAY_S), raw_gb=0.6 * size / 1e9) as bench:
        bench.recorder.seal()
    assert list(History(tmp_path).cells("S01", [1]).time.dt.day.unique()) == [4, 5]
    assert days_in(tmp_path, every="1min") == 4


def test_a_reader_keeps_the_files_that_it_started_with(tmp_path):
    with recording(tmp_path, ManualClock(START_S + 3610), raw_days=2.5) as bench:
        record_days(bench, 3)
        tables = Source(tmp_path, "UTC").cells("S01", [1], None, None, None)
        rows = len(next(tables)) + len(next(tables))
        record_days(bench, 3)
        assert rows + sum(map(len, tables)) == 15
        bench.recorder.seal()
    assert len(files(tmp_path, "raw")) == 3


def test_each_journal_keeps_its_newest_entries(tmp_path):
    with recording(tmp_path, journal_entries=3) as bench:
        bench.hold(17, 3.7, 10)
        for comment in "abcde":
            bench.execute(Comment("S01.Cell017.cell_voltage", comment))
        bench.recorder.seal()
    history = History(tmp_path)
    assert (list(history.alarms().comment), len(history.commands())) == (["c", "d", "e"], 3)


def test_a_flood_of_refusals_pushes_out_no_accepted_command(tmp_path):
    with recording(tmp_path, journal_entries=3) as bench:
        bench.execute(Comment("S01.link", "kept"))
        for _ in range(10):
            bench.execute(Comment("S01.link", "refused"), VIEWER)
        bench.recorder.seal()
    assert list(History(tmp_path).commands().accepted) == [True, False, False, False]
