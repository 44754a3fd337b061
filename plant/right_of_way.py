"""While the controllers are being polled, bulk work on other threads stands aside.

A poll lets go of the GIL at every send and receive, thousands of times a scan on a large site, and each time
it waits a switch interval behind any thread that is busy. There is one GIL, so there is one right of way.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

LOOK_S = 0.01

_until_s = 0.0


@contextmanager
def taken(at_most_s: float) -> Iterator[None]:
    """The bound keeps a poll that only waits for a dead device from starving the rest."""
    global _until_s
    _until_s = time.monotonic() + at_most_s
    try:
        yield
    finally:
        _until_s = 0.0


def give_way() -> None:
    """For a worker thread, between pieces of work."""
    while time.monotonic() < _until_s:
        time.sleep(LOOK_S)


async def give_way_async() -> None:
    while time.monotonic() < _until_s:  # noqa: ASYNC110  (it is another thread that ends the wait)
        await asyncio.sleep(LOOK_S)
