import io
import threading

import numpy as np
import pandas as pd
import pytest

from historian import History, add_samples
from historian.store.forwarding import forwarder
from plant.alarms import Kind
from plant.commands import Acknowledge
from plant.config.services.historian import ForwardConfig
from tests.historian.store.cluster import Embedded, two_shards
from tests.historian.store.rig import active, make_samples, recording, wander
from tests.service import eventually

EVERY_CELL = (
    "SELECT string, cell, {time} AS time_ms, voltage_v, temperature_c, soc_pct, moved_ah, quality "
    "FROM {table} ORDER BY string, cell, time_ms"
)
BY_CELL = "SELECT cell, min(voltage_v) AS low, count(voltage_v) AS n FROM {} GROUP BY cell ORDER BY cell"
COMMENT = 'it\'s \\ "hot"\n\t; DROP TABLE x -- é🔋'


def frame(text):
    return pd.read_csv(io.StringIO(text), na_values="\\N")


def assert_same(theirs, ours):
    assert len(ours)
    pd.testing.assert_frame_equal(theirs, ours, check_dtype=False, rtol=0, atol=1e-9)


def assert_same_cells(data, ask):
    ours = History(data).sql(EVERY_CELL.format(time="epoch_ms(time)", table="cells"))
    assert_same(frame(ask(EVERY_CELL.format(time="time_ms", table="cellward.cells"))), ours)
    assert_same(frame(ask(BY_CELL.format("cellward.cells"))), History(data).sql(BY_CELL.format("cells")))


def eventful(bench):
    wander(bench, 10)
    bench.hold(3, np.nan, 2)
    bench.hold(17, 3.7, 6)
    bench.execute(Acknowledge("S01.Cell017.cell_voltage", COMMENT))
    bench.recorder.seal()


@pytest.fixture
def shards(tmp_path):
    with two_shards(tmp_path) as both:
        yield both


@pytest.mark.parametrize("victim", [0, 1], ids=["the one that takes the inserts", "the other"])
def test_the_cluster_ends_with_the_local_data_after_a_shard_is_killed_in_an_insert(
    tmp_path, shards, monkeypatch, victim
):
    data, inserts, execute = tmp_path / "data", [], forwarder.execute
    for number in range(6):
        add_samples(data, f"Log{number}", make_samples(2000, seed=number))

    def kill_during_the_third(config, url, statement, rows=None):
        inserts.extend([statement] * (".cells" in statement and rows is not None))
        if len(inserts) != 3 or rows is None or shards[victim].process.poll() is not None:
            return execute(config, url, statement, rows)
        execute(config, url, statement, rows)  # it arrives, but that is never confirmed
        threading.Timer(0.01, shards[victim].kill).start()
        while True:
            execute(config, url, statement, rows)
            execute(config, url, "SELECT count() FROM cellward.cells_all")

    monkeypatch.setattr(forwarder, "execute", kill_during_the_third)
    forward = {"url": shards[0].url, "other_servers": [shards[1].url], "cluster": "fleet", "retry_s": 0.1}
    with recording(data, strings=2, forward=forward) as bench:
        assert "Forwarding failed" in eventually(lambda: active(bench, Kind.FORWARDING)).message
        monkeypatch.undo()
        eventful(bench)
    shards[victim].start()

    history = History(data)
    with recording(data, strings=2, forward=forward):

        def ask(sql):
            return shards[0].query(f"{sql} FORMAT CSVWithNames")

        def has_all(table):
            theirs = frame(ask(f"SELECT count() AS n FROM cellward.{table}")).n[0]
            return theirs == history.sql(f"SELECT count(*) AS n FROM {table}").n[0]

        eventually(lambda: all(map(has_all, ("cells", "strings", "alarms", "commands"))))
    assert_same_cells(data, ask)
    assert all(int(shard.query("SELECT count() FROM cellward.cells_rows")) for shard in shards)
    assert list(frame(ask("SELECT comment FROM cellward.alarms WHERE change = 'acknowledged'")).comment) == [
        COMMENT
    ]


def test_what_was_confirmed_is_not_sent_again(tmp_path, shards):
    data, forward = tmp_path / "data", {"url": shards[0].url, "retry_s": 0.05}

    def stored():
        exists = int(shards[0].query("SELECT count() FROM system.tables WHERE name = 'commands'"))
        return exists and int(shards[0].query("SELECT count() FROM cellward.cells_rows"))

    shards[0].query("SYSTEM STOP MERGES")
    with recording(data, forward=forward):
        for logs in (1, 2, 3):
            add_samples(data, f"Log{logs}", make_samples(10))
            eventually(lambda rows=60 * logs: stored() >= rows)
    assert stored() == 180


def test_a_database_of_a_newer_format_is_left_alone(tmp_path, shards):
    shards[0].query("CREATE DATABASE cellward")
    shards[0].query("CREATE VIEW cellward.layout AS SELECT 2 AS version")
    add_samples(tmp_path / "data", "Log", make_samples(10))
    with recording(tmp_path / "data", forward={"url": shards[0].url, "retry_s": 0.05}) as bench:
        eventually(lambda: "from a newer Cellward" in bench.plant.alarm("Site.forwarding").message)
    assert shards[0].query("SHOW TABLES FROM cellward").split() == ["layout"]


def test_a_current_engine_takes_the_same_sql_with_codecs_and_a_ttl(tmp_path, monkeypatch):
    engine = Embedded(tmp_path / "chdb")

    def execute(config, url, statement, rows=None):
        if rows is not None:
            engine.query(statement, rows)  # twice, as after a lost reply
        return engine.query(statement, rows)

    def ask(sql):
        return engine.query(f"{sql} FORMAT CSVWithNames")

    data, forward = tmp_path / "data", {"url": engine.url, "keep_days": 20000, "retry_s": 0.05}
    monkeypatch.setattr(forwarder, "execute", execute)
    with recording(data) as bench:
        eventful(bench)
        catalog = bench.recorder._committer.catalog
        forwarder.Forwarder(catalog, ForwardConfig(**forward), "Nörth 'yard' " * 12, lambda: None).catch_up()
    try:
        assert_same_cells(data, ask)
        assert list(frame(ask("SELECT DISTINCT site FROM cellward.commands")).site) == ["Nörth 'yard' " * 12]
        assert frame(ask("SELECT min(time) AS t FROM cellward.strings")).t[0] == "2026-01-01 00:00:01.000"
        definition = ask("SHOW CREATE TABLE cellward.cells_rows")
        assert "CODEC(Delta" in definition
        assert "TTL" in definition
    finally:
        engine.kill()


def test_a_login_in_the_address_is_refused():
    with pytest.raises(ValueError, match="`user` and `password`"):
        ForwardConfig(url="http://me:secret@127.0.0.1:8123")
