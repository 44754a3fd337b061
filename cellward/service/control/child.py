"""One run of a serving process, as the control process sees it."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

from cellward.service.parts import Part
from plant.link.messages import Call, Message, Request, send
from plant.link.stream import Outbox

log = logging.getLogger(__name__)

NICENESS = 10
CALL_GAP_S = 0.002
"""However many commands its clients send, a process takes only a small share of the control loop."""


class Child:
    """Its link is a pair of connected sockets, which have no name and no port, so nobody else can reach it.

    Two threads do all the waiting. `on_request` is called on the event loop, for one request at a time.
    """

    def __init__(
        self, part: Part, welcome: Message, outbox: Outbox, on_request: Callable[[Request], None]
    ) -> None:
        self.outbox, self._on_request = outbox, on_request
        self._loop = asyncio.get_running_loop()
        self.hung_up = asyncio.Event()
        """Set after the last of its requests."""
        ours, theirs = Pipe()
        with theirs:
            self._process = _spawn(part, theirs.fileno())
        threading.Thread(
            target=_send_all, args=(ours, welcome, outbox), name=f"to-{part}", daemon=True
        ).start()
        threading.Thread(target=self._receive_all, args=(ours,), name=f"from-{part}", daemon=True).start()

    async def end(self, grace_s: float) -> int:
        """Gives it so long to end by itself, and then kills it. Returns its exit status."""
        until_s = time.monotonic() + grace_s
        try:
            while self._process.poll() is None and time.monotonic() < until_s:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        finally:
            self._process.kill()
        await self.hung_up.wait()
        while (status := self._process.poll()) is None:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return status

    def _receive_all(self, link: Connection) -> None:
        handled = threading.Semaphore(0)

        def handle(request: Request) -> None:
            try:
                self._on_request(request)
            finally:
                handled.release()

        with suppress(RuntimeError):  # the event loop has closed
            try:
                with suppress(EOFError, OSError):
                    while True:
                        self._loop.call_soon_threadsafe(handle, request := link.recv())
                        handled.acquire()
                        if isinstance(request, Call):
                            time.sleep(CALL_GAP_S)
            finally:
                self._loop.call_soon_threadsafe(self.hung_up.set)


def _send_all(link: Connection, welcome: Message, outbox: Outbox) -> None:
    try:
        with suppress(OSError):  # it has ended, as the other thread will find
            send(link, welcome)
            del welcome
            for batch in outbox:
                send(link, batch)
                batch.clear()  # or it would be held until the next
    except Exception:
        log.exception("a message could not be sent")
        outbox.has_lost_events = True


def _spawn(part: Part, descriptor: int) -> "subprocess.Popen[bytes]":
    """On the main thread, since the kernel kills the child when the thread that started it ends."""
    level = logging.getLevelName(logging.getLogger("cellward").getEffectiveLevel())
    command = [sys.executable, "-P", "-m", "cellward.service.serving", part, str(descriptor), level]
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    environment["PYTHONPATH"] = os.pathsep.join(_import_path())
    # The child inherits the mask, and lifts it once it has its handlers.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            env=environment,
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    return process


def _import_path() -> Iterator[str]:
    """Ours, less the working folder, where a user's `hmi.py` may lie, unless Cellward is run from there."""
    home = Path(__file__).resolve().parents[3]
    for folder in (Path(entry).resolve() for entry in sys.path):
        if folder == home or folder != Path.cwd():
            yield str(folder)
