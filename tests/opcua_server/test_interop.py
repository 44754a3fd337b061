"""node-opcua against the server, over an encrypted channel and with the real historian.

The suite is in `interop/`. It drives the plant through the small HTTP server here.
"""

import json
import os
import re
import subprocess
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import historian
import opcua_server
from plant.commands import Role
from tests.opcua_server.rig import PASSWORD, Rig

FOLDER = Path(__file__).with_name("interop")
SCENARIOS = [
    name for path in FOLDER.glob("*.js") for name in re.findall(r'^test\("(.+?)"', path.read_text(), re.M)
]


class Controls:
    def __init__(self, rig, recorder):
        self.rig, self.recorder = rig, recorder

    def ramp(self, cell, *volts):
        """Returns the time of the last scan, in milliseconds."""
        self.rig.ramp(*volts, cell=cell)
        return 1000 * self.rig.bench.clock.utc_s()

    def link(self, is_up):
        self.rig.bench.dead = set() if is_up else {"S01"}

    def store(self):
        self.recorder.flush()

    def trust_the_rejected(self):
        (client,) = self.rig.store.clients("rejected")
        self.rig.store.place(client, "trusted")
        return client.uri


def serve_controls(controls):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            name, *arguments = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answer = json.dumps(getattr(controls, name)(*arguments)).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


@pytest.mark.needs("node")
@pytest.mark.timeout(600)
def test_node_opcua_passes_every_scenario(tmp_path):
    if not (FOLDER / "node_modules" / "node-opcua").is_dir():
        pytest.skip(
            "node-opcua is not installed: run `npm ci --ignore-scripts --prefix tests/opcua_server/interop`"
        )
    data = tmp_path / "data"
    with ExitStack() as stack:
        rig = Rig(data, {"max_sessions": 6, "max_monitored_items": 2000}, historian.Reader(data), cells=416)
        recorder = stack.enter_context(historian.Recorder(rig.plant))
        stack.enter_context(rig)
        for role in Role:
            rig.accounts.add(role.name.lower(), role, PASSWORD)
        controls = stack.enter_context(serve_controls(Controls(rig, recorder)))
        stack.callback(controls.shutdown)
        with (tmp_path / "site.xml").open("w", encoding="utf-8") as file:
            opcua_server.Export(rig.plant.site, historian.is_stored, with_cells=False).write_node_set(file)
        settings = {
            "port": rig.port,
            "controls": controls.server_port,
            "folder": str(tmp_path),
            "password": PASSWORD,
        }
        environment = os.environ | {"INTEROP": json.dumps(settings), "XDG_CONFIG_HOME": str(tmp_path)}
        command = ["node", "--test-reporter=tap", "suite.js"]
        result = subprocess.run(
            command, cwd=FOLDER, env=environment, capture_output=True, text=True, timeout=560
        )
    passed = re.findall(r"^ok \d+ - (.+)$", result.stdout, re.M)
    assert result.returncode == 0, result.stdout + result.stderr
    assert sorted(passed) == sorted(SCENARIOS)
