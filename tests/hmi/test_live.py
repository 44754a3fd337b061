import json

import pytest
from websockets.exceptions import ConnectionClosed

from hmi import live
from tests.hmi.rig import next_news

CELLS = "strings/S01/cells?signals=voltage_v"


def test_a_client_gets_what_the_route_answers_and_then_only_what_changed(rig):
    with rig.live(CELLS, "layout") as socket:
        first = next_news(socket)
        assert first[CELLS] == {"status": 200, "body": rig.get("strings/S01/cells", signals="voltage_v")}
        assert first["layout"]["body"] == rig.get("layout")
        rig.bench.hold(cell=17, voltage_v=3.4, seconds=1)
        news = next_news(socket)
        assert list(news) == [CELLS]
        assert news[CELLS]["body"]["voltage_v"][16] == 3.4


def test_a_new_subscription_replaces_the_old(rig):
    with rig.live(CELLS) as socket:
        next_news(socket)
        socket.send(json.dumps({"topics": ["site"]}))
        next_news(socket)
        rig.bench.run()
        assert list(next_news(socket)) == ["site"]


def test_heartbeats_go_on_and_tell_when_scans_have_stopped(rig):
    with rig.live() as socket:
        assert json.loads(socket.recv(60)) == {"scanning": True, "topics": {}}
        rig.wall_clock.advance(10)
        assert any(not json.loads(socket.recv(60))["scanning"] for _ in range(120))


def test_a_topic_is_built_once_for_all_clients_and_not_at_all_for_none(rig, monkeypatch):
    calls, alarms = [], rig.plant.alarms
    monkeypatch.setattr(rig.plant, "alarms", lambda: calls.append(1) or alarms())
    with rig.live("site") as socket:
        next_news(socket)
    assert not calls
    with rig.live("annunciator") as one, rig.live("annunciator") as another:
        assert next_news(one) == next_news(another)
    assert len(calls) == 1


def test_a_client_over_its_allowance_gets_only_heartbeats(rig, monkeypatch):
    monkeypatch.setattr(live, "BYTES_PER_S", 0.1)
    with rig.live(CELLS) as socket:
        next_news(socket)
        rig.bench.run()
        assert [json.loads(socket.recv(60))["topics"] for _ in range(3)] == [{}] * 3


def test_a_bad_topic_gets_its_cause_and_only_live_routes_are_topics(rig):
    with rig.live("strings/S99", "history/audit", "alarms?limit=0") as socket:
        assert [answer["status"] for answer in next_news(socket).values()] == [404, 404, 422]


@pytest.mark.parametrize("message", ["hello", b"\0", '{"topics": [1]}'])
def test_a_bad_message_closes_the_socket_with_the_mend(rig, message):
    with rig.live() as socket:
        socket.send(message)
        with pytest.raises(ConnectionClosed, match=r"1008.*topics"):
            next_news(socket)
