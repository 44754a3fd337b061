"""A replica, fed from a real stream through pickles, with no process in between."""

import asyncio
import math
import pickle
import time
from dataclasses import fields

import numpy as np
import pytest

from benchmarks.sites import site_of, string_tables
from historian import History, Reader, Recorder
from plant import Quality
from plant import commands as c
from plant.alarms import Kind
from plant.link import stream as streams
from plant.link.buffer import room_for_history
from plant.link.messages import Call, Reply, Stored
from plant.link.packing import pack, pack_stored, unpack
from plant.link.replica import Replica
from plant.link.stream import Stream
from plant.snapshot import CELL_SIGNALS, StringState
from plant.support.alertness import Alertness
from tests.bench import ENGINEER, Bench, make_site


def copied(message):
    return pickle.loads(pickle.dumps(message))


class Link:
    def __init__(self, bench, stream, keeps_history=False):
        self.bench, self.stream, self.requests = bench, stream, []
        welcome, self.outbox = stream.open(bench.site, keeps_history)
        self.replica = Replica(copied(welcome), self.requests.append, Alertness())

    def deliver(self):
        while self.outbox.waiting:
            self.replica.receive(copied(self.outbox.waiting.pop()[1]))

    def answer(self):
        while self.requests:
            match self.requests.pop(0):
                case Stored(number):
                    self.stream.confirm(number)
                case Call(method, arguments, call):
                    self.stream.tell(self.outbox, Reply(call, getattr(self.bench.plant, method)(*arguments)))
        self.deliver()


@pytest.fixture
def bench(tmp_path):
    bench = Bench(make_site(tmp_path, strings=2, cells=20))
    bench.stream = Stream()
    with bench.stream.following(bench.plant):
        yield bench


def test_a_snapshot_comes_through_whole_at_the_resolution_at_which_it_is_shown(bench):
    bench.voltages_v["S01"][:] = np.random.default_rng(1).uniform(3.2, 3.4, 20)
    bench.voltages_v["S01"][4] = math.nan
    bench.dead.add("S02")
    sent = bench.run(10)
    got = unpack(copied(pack(sent)))
    assert repr((got.scan, got.time_s, got.site, dict(got.banks))) == repr(
        (sent.scan, sent.time_s, sent.site, dict(sent.banks))
    )
    for name, string in sent.strings.items():
        for field in fields(StringState):
            if field.name != "cells":
                assert repr(getattr(got.strings[name], field.name)) == repr(getattr(string, field.name))
        for signal in CELL_SIGNALS.values():
            column = getattr(string.cells, signal.name)
            expected = column.round(signal.decimals) if signal.kind == "number" else column
            expected = np.where(np.isinf(expected), np.nan, expected)
            np.testing.assert_array_equal(getattr(got.strings[name].cells, signal.name), expected)


def test_a_value_too_large_for_16_bits_is_kept(bench):
    snapshot = bench.run(1)
    object.__setattr__(snapshot.strings["S01"].cells, "moved_ah", np.linspace(-9000.001, 32.767, 20))
    moved_ah = unpack(pack(snapshot)).strings["S01"].cells.moved_ah
    assert (moved_ah[0], moved_ah[-1]) == (-9000.001, 32.767)


def test_the_backlog_holds_30_s_of_a_whole_site_in_under_80_mib(bench):
    stored = pack_stored(bench.run(1))
    bytes_a_cell = sum(column.nbytes for column in stored.cells.values()) / 40
    scans = room_for_history(site_of(string_tables(240)))
    assert scans >= 30
    assert scans * 99_840 * bytes_a_cell < 80 << 20


async def test_when_a_command_returns_the_replica_shows_what_it_did(bench):
    bench.hold(17, 3.62, 5)
    link = Link(bench, bench.stream)
    for command in (c.Acknowledge("S01.Cell017.cell_voltage"), c.ChangeLimit("B1", "charge_a", 10)):
        sent = asyncio.create_task(link.replica.submit(command, ENGINEER, "test"))
        await asyncio.sleep(0)
        link.answer()
        assert (await sent).accepted
    assert link.replica.alarm("S01.Cell017.cell_voltage").acknowledged
    assert link.replica.limits("S02").charge_a == 10


def test_a_replica_that_falls_behind_skips_scans_and_no_event(bench):
    link = Link(bench, bench.stream)
    for _ in range(10):
        bench.hold(17, 3.62, 20)
        bench.hold(17, 3.3, 20)
    assert link.outbox.waiting.scans < 100
    link.deliver()
    assert link.replica.snapshot.scan == 400
    assert repr(link.replica.alarms()) == repr(bench.plant.alarms()) != "[]"


def test_a_scan_that_is_overdue_is_stale_with_no_current_on_both_sides(bench):
    link = Link(bench, bench.stream)
    bench.run(30)
    bench.plant.fresh_until_s = time.monotonic() - 1
    bench.stream.tell(link.outbox, None)
    link.deliver()
    for view in (bench.plant, link.replica):
        string = view.snapshot.strings["S01"]
        assert (view.snapshot.banks["B1"].charge_limit_a, string.discharge_limit_a) == (0, 0)
        assert {string.quality("online"), *string.cell_quality("alarm"), *string.cells.quality} == {
            Quality.STALE
        }
    bench.plant.fresh_until_s = math.inf
    bench.stream.beat()
    link.deliver()
    assert link.replica.snapshot.banks["B1"].charge_limit_a == 560


@pytest.mark.parametrize("was_confirmed", [True, False])
def test_a_new_historian_stores_what_the_last_one_missed_and_nothing_twice(bench, tmp_path, was_confirmed):
    for _ in range(3):
        bench.run(5)
        bench.execute(c.StopBalancing("S01"))
        link = Link(bench, bench.stream, keeps_history=True)
        with Recorder(link.replica, bookmark=link.replica):
            bench.run(5)
            link.deliver()
        bench.stream.close(link.outbox)
        if was_confirmed:
            link.requests[:] = [request for request in link.requests if isinstance(request, Stored)]
            link.answer()
        assert bool(bench.stream.backlog) != was_confirmed
    assert len(Reader(tmp_path).samples("S02").time_s) == 30
    assert len(History(tmp_path).commands()) == 3


def test_a_gap_that_the_backlog_could_not_bridge_is_an_alarm(bench, monkeypatch):
    monkeypatch.setattr(streams, "room_for_history", lambda _: 10)
    stream = Stream()
    with stream.following(bench.plant):
        bench.run(11)
        link = Link(bench, stream, keeps_history=True)
        with Recorder(link.replica, bookmark=link.replica):
            link.deliver()
        link.answer()
    assert any(e.alarm.kind is Kind.STORAGE and "dropped" in e.alarm.message for e in bench.events)
