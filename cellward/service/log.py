"""What a service prints. A thread writes the log, so that a stalled reader cannot stall the scan."""

import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

PACKAGES = ("cellward", "historian", "hmi", "modbus_bridge", "opcua_server", "plant", "simulator")
MAX_WAITING = 10_000
"""Past this many lines, new ones are dropped, and the next that gets through says how many."""
DRAIN_S = 2.0

_STDERR = 2
_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


@contextmanager
def logging_at(level: str) -> Iterator[None]:
    """Libraries log their warnings only."""
    relay = Relay(_STDERR)
    logging.getLogger().addHandler(relay)
    for package in PACKAGES:
        logging.getLogger(package).setLevel(level.upper())
    try:
        yield
    finally:
        logging.getLogger().removeHandler(relay)
        relay.drain()


def say(line: str) -> None:
    """On standard output, in one write, so that no log line lands inside it."""
    print(f"{line}\n", end="", flush=True)


def say_ready(addresses: Mapping[str, object]) -> None:
    say(" ".join(["ready", *(f"{name}={address}" for name, address in addresses.items())]))


class Relay(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor, self._to_journal = descriptor, _is_journal(descriptor)
        stamp = "" if self._to_journal else "%(asctime)s %(levelname)s "
        self.setFormatter(logging.Formatter(f"{stamp}%(name)s: %(message)s"))
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING)
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        gap = f"{self._dropped} log lines were dropped: nothing was reading them\n" if self._dropped else ""
        priority = f"<{_SYSLOG_PRIORITIES.get(record.levelno, 3)}>" if self._to_journal else ""
        try:
            self._lines.put_nowait(f"{gap}{priority}{self.format(record)}\n")
        except queue.Full:
            self._dropped += 1
        except Exception:
            self.handleError(record)
        else:
            self._dropped = 0

    def drain(self) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=DRAIN_S)
            self._thread.join(DRAIN_S)

    def _write(self) -> None:
        """Not through `sys.stderr`, whose lock a stalled write would still hold when the process exits."""
        while (line := self._lines.get()) is not None:
            data = line.encode(sys.stderr.encoding, "backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(self._descriptor, data) :]


def _is_journal(descriptor: int) -> bool:
    """systemd's journal stamps each line itself, and takes its priority from a prefix."""
    status = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
