"""The HMI on a real plant and a real historian, with the cells fed by hand."""

import json
import threading
from contextlib import ExitStack, contextmanager

import httpx
from websockets.sync.client import connect

import hmi
from historian import Reader, Recorder
from plant import Accounts
from plant.clock import ManualClock
from plant.commands import Role
from plant.protocols import Finding
from plant.support.threads import in_thread
from tests.bench import Bench, make_site

PASSWORD = "correct horse"
FINDING = Finding("S01", 7, "self_discharge", 9.5, True, "Loses 4 % a month.", 1_767_000_000.0, "Replace it.")


class FixedFindings:
    def findings(self):
        return [FINDING]

    diagnose = findings

    def report(self):
        return "<!doctype html><title>Report</title>"


class Rig(ExitStack):
    """`config` is the `[hmi]` table. There is an account for each role, named after it."""

    def __init__(self, data, config=None, faults=None, **site):
        super().__init__()
        config = {"port": 0, "allow_anonymous": True} | (config or {})
        self.bench = Bench(make_site(data, hmi=config, **{"strings": 2} | site))
        self.plant, self.wall_clock, self.faults = self.bench.plant, ManualClock(), faults
        self.accounts = Accounts(data, self.wall_clock)
        self.recorder = self.enter_context(Recorder(self.plant))
        self.history = Reader(data)
        self._server = self.enter_context(ExitStack())
        self.bench.run()
        self.start()

    def start(self):
        service = hmi.serve(
            self.plant, self.accounts, self.history, FixedFindings(), self.faults, wall_clock=self.wall_clock
        )
        self.port = self._server.enter_context(in_thread(service))
        self.url = f"http://127.0.0.1:{self.port}"

    def stop(self):
        """The next start takes the same port."""
        self._server.close()
        site = self.plant.site
        self.plant.site = site.model_copy(update={"hmi": site.hmi.model_copy(update={"port": self.port})})

    def add_user(self, role):
        if not self.accounts.find(role):
            self.accounts.add(role, Role[role.upper()], PASSWORD)

    def client(self, role=None, **options):
        client = self.enter_context(
            httpx.Client(base_url=f"{self.url}/api/v1", trust_env=False, verify=False, timeout=60, **options)
        )
        if role:
            self.add_user(role)
            client.post("session", json={"name": role, "password": PASSWORD}).raise_for_status()
        return client

    def get(self, path, **parameters):
        reply = httpx.get(
            f"{self.url}/api/v1/{path}", params=parameters, trust_env=False, verify=False, timeout=60
        )
        return reply.raise_for_status().json()

    @contextmanager
    def live(self, *topics, **options):
        with connect(
            f"ws://127.0.0.1:{self.port}/api/v1/live", proxy=None, max_size=None, **options
        ) as socket:
            if topics:
                socket.send(json.dumps({"topics": topics}))
            yield socket

    @contextmanager
    def scanning(self):
        """Scans go on by themselves, for a page to watch."""
        stop = threading.Event()

        def scan():
            while not stop.wait(0.2):
                self.bench.run()

        thread = threading.Thread(target=scan)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def next_news(socket):
    """The next message that is more than a heartbeat."""
    for _ in range(120):
        if topics := json.loads(socket.recv(60))["topics"]:
            return topics
    raise AssertionError("only heartbeats came")
