"""Runs a long-lived `cellward` command as a user would."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
ANY_PORTS = ("--opcua-port", 0, "--http-port", 0, "--sunspec-port", 0)


def eventually(check, seconds=60):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Service:
    """`with Service("demo", *ANY_PORTS) as demo:` waits for the ready line, and expects a clean stop."""

    def __init__(self, *arguments, program=(sys.executable, "-m", "cellward"), environment=None, cwd=None):
        self.lines = []
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            cwd=cwd,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {}),
        )
        self._reader = threading.Thread(target=lambda: self.lines.extend(self.process.stdout), daemon=True)
        self._reader.start()

    def __enter__(self):
        try:
            self.wait_for("^ready")
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, error, *_):
        if error:
            self.kill()
            print(self.output)
        elif self.process.poll() is None:
            self.stop()

    @property
    def output(self):
        return "".join(self.lines)

    @property
    def urls(self):
        """From the latest ready line: `hmi`, `opcua` and `sunspec`."""
        return dict(pair.split("=") for pair in re.findall("^ready (.*)", self.output, re.M)[-1].split())

    @property
    def password(self):
        return self.wait_for(r"password: (\S+)")[1]

    def processes(self):
        """By name: `control`, and those of `hmi`, `opcua` and `historian` that are running."""
        found = {}
        with suppress(psutil.NoSuchProcess):
            found["control"] = control = psutil.Process(self.process.pid)
            for child in control.children():
                with suppress(psutil.Error, ValueError):
                    words = child.cmdline()
                    found[words[words.index("cellward.service.serving") + 1]] = child
        return found

    def wait_for(self, pattern, seconds=120):
        def found():
            ended = not self._reader.is_alive()
            match = re.search(pattern, self.output, re.M)
            assert match or not ended, f"it ended without printing {pattern!r}:\n{self.output}"
            return match

        return eventually(found, seconds)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        try:
            code = self.process.wait(60)
        finally:
            self.kill()
        assert code == 0, self.output
        assert "Traceback" not in self.output, self.output

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdout.close()
