"""A service on an event loop and a thread of its own."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import TypeVar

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
