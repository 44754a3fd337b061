"""A serving process's end of the link: one thread keeps the replica current, and one sends requests."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Self

from plant.link.messages import Alive, Message, Request, Stop, send
from plant.link.replica import Replica
from plant.support.alertness import Alertness

ALIVE_EVERY_S = 0.5
HELD_UP_S, OPENING_S = 2.0, 60.0
"""It falls silent when its event loop has not turned for this long. Opening holds the loop for seconds."""
LOOK_S = 0.25
MAX_WAITING = 10_000
"""Requests that wait for a control process that is frozen. Later ones are dropped."""
DRAIN_S = 2.0


class Uplink:
    def __init__(self, link: Connection, on_stop: Callable[[], object]) -> None:
        self._link, self._on_stop = link, on_stop
        self.alertness = Alertness()
        self.replica = Replica(link.recv(), self.send, self.alertness)
        self._requests: queue.Queue[Request | None] = queue.Queue(MAX_WAITING)
        self._sender = threading.Thread(target=self._keep_sending, name="link-send", daemon=True)
        self._receiver = threading.Thread(target=self._keep_receiving, name="link-receive", daemon=True)
        self.is_open = False

    def __enter__(self) -> Self:
        self._sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.send(None)
        self._sender.join(DRAIN_S)

    def listen(self) -> None:
        """Whoever must miss no news has to subscribe to the replica first."""
        self._receiver.start()

    def send(self, request: Request | None) -> None:
        with suppress(queue.Full):
            self._requests.put_nowait(request)

    def _is_alive(self) -> bool:
        return self.alertness.silent_s() < (HELD_UP_S if self.is_open else OPENING_S)

    def _keep_sending(self) -> None:
        due_s = 0.0
        with suppress(OSError):  # the control process is gone, as the receiver will find
            while True:
                if time.monotonic() >= due_s:
                    due_s = time.monotonic() + ALIVE_EVERY_S
                    if self._is_alive():
                        send(self._link, Alive(self.replica.number))
                with suppress(queue.Empty):
                    if (request := self._requests.get(timeout=max(due_s - time.monotonic(), 0))) is None:
                        return
                    send(self._link, request)

    def _keep_receiving(self) -> None:
        with suppress(EOFError, OSError):
            for message in self._messages():
                if isinstance(message.content, Stop):
                    break
                self.replica.receive(message)
        self._on_stop()

    def _messages(self) -> Iterator[Message]:
        while True:
            while not self._link.poll(LOOK_S):
                self.replica.show()
            yield from self._link.recv()
