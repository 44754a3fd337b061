import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cellward.service.serving import webhook
from cellward.service.serving.webhook import Webhook
from plant.alarms import Kind
from plant.commands import Shelve
from plant.config.services.webhook import WebhookConfig
from tests.bench import Bench
from tests.service import eventually


@pytest.fixture
def receiver():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.status
            if status == 200:
                server.posts.append(body | {"token": self.headers["X-Token"]})
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status = [], 200
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def hooked(bench, receiver, posts_per_minute):
    url = f"http://127.0.0.1:{receiver.server_port}/alarms"
    return Webhook(
        bench.plant, WebhookConfig(url=url, posts_per_minute=posts_per_minute, headers={"X-Token": "t"})
    )


def sources(post):
    return [event["source"] for event in post["events"]]


def test_events_inside_the_rate_limit_go_together_and_minor_or_shelved_ones_not_at_all(receiver):
    bench = Bench()
    with hooked(bench, receiver, posts_per_minute=0.1):
        bench.hold(17, 3.62, 4)
        [first] = eventually(lambda: list(receiver.posts))
        bench.execute(Shelve("S01.Cell003.cell_voltage", 600))
        bench.readings["S01"]["warnings"] = ("fan",)
        for cell in (1, 2, 3):
            bench.hold(cell, 3.62, 4)
        assert len(receiver.posts) == 1
    assert sources(receiver.posts[1]) == ["S01.Cell001", "S01.Cell002"]
    [event] = first["events"]
    assert (first["token"], event["change"], event["level"], event["value"]) == ("t", "raised", "high", 3.62)


def test_a_failing_receiver_raises_an_alarm_and_then_gets_what_it_missed(receiver, monkeypatch):
    monkeypatch.setattr(webhook, "MAX_WAITING", 2)
    monkeypatch.setattr(webhook, "MAX_RETRY_S", 0.05)
    bench, receiver.status = Bench(), 503
    with hooked(bench, receiver, posts_per_minute=6000):
        bench.hold(17, 3.62, 4)
        eventually(lambda: ("Site", Kind.NOTIFICATION) in bench.active_alarms())
        for cell in (1, 2, 3):
            bench.hold(cell, 3.62, 4)
        receiver.status = 200
        eventually(lambda: len(receiver.posts) == 2)
    assert [(sources(post), post["dropped"]) for post in receiver.posts] == [
        (["S01.Cell017"], 0),
        (["S01.Cell002", "S01.Cell003"], 1),
    ]
    assert ("Site", Kind.NOTIFICATION) not in bench.active_alarms()
