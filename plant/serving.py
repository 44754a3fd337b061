"""Each server runs on an event loop and a thread of its own, so that no client can hold up the scan."""

import asyncio
import errno
import ipaddress
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import TypeVar

from plant.errors import InputError

T = TypeVar("T")


@contextmanager
def in_thread(service: AbstractAsyncContextManager[T], name: str = "service") -> Iterator[T]:
    """Enter `service` on a new thread and yield what it yields. Its errors are raised here."""
    started: Future[T] = Future()
    stop: Future[None] = Future()
    stopped: Future[None] = Future()

    async def hold() -> None:
        async with service as value:
            started.set_result(value)
            await asyncio.wrap_future(stop)

    def run() -> None:
        try:
            asyncio.run(hold())
        except BaseException as error:
            (stopped if started.done() else started).set_exception(error)
        else:
            stopped.set_result(None)

    threading.Thread(target=run, name=name, daemon=True).start()
    value = started.result()
    try:
        yield value
    finally:
        if not stop.done():
            stop.set_result(None)
        stopped.result()


def listen(host: str, port: int, purpose: str, mend: str) -> socket.socket:
    """A listening socket, or an error that says which port is at fault."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"{purpose} cannot listen on {host}:{port}: {cause}. {mend}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
