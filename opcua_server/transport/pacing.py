"""Long requests are cut into slices, with a rest after each.

Yielding to the event loop would serve other clients, but not the scan: each time that its thread lets go of
the GIL, it would wait a whole switch interval to get it back. During a rest it runs freely.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

from plant.right_of_way import give_way_async

T = TypeVar("T")

SLICE_S = 0.002
REST_S = 0.001
BULK_SLICES = 10
"""A request that has taken this many is bulk work. The others, such as Publish, never wait for a poll."""


class Pacer:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def rest(self) -> None:
        """Requests take turns, so that one does not work through another's rest."""
        async with self._turn:
            await asyncio.sleep(REST_S)

    async def each(self, items: Iterable[T]) -> AsyncIterator[T]:
        until_s, slices = time.monotonic() + SLICE_S, 0
        for item in items:
            if time.monotonic() > until_s:
                await self.rest()
                slices += 1
                if slices >= BULK_SLICES:
                    await give_way_async()
                until_s = time.monotonic() + SLICE_S
            yield item
