"""Long requests are cut into slices, with a rest after each.

Yielding to the event loop would serve other clients, but not the thread that brings alarms and scans from the
control process: it would wait a whole switch interval for the GIL, again and again. During a rest it runs.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

T = TypeVar("T")

SLICE_S = 0.002
REST_S = 0.001


class Pacer:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def rest(self) -> None:
        """Requests take turns, so that one does not work through another's rest."""
        async with self._turn:
            await asyncio.sleep(REST_S)

    async def each(self, items: Iterable[T]) -> AsyncIterator[T]:
        until_s = time.monotonic() + SLICE_S
        for item in items:
            if time.monotonic() > until_s:
                await self.rest()
                until_s = time.monotonic() + SLICE_S
            yield item
