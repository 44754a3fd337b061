"""Blocking calls run on a few threads, behind a queue with a bound."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from fastapi import HTTPException

T = TypeVar("T")


class Workers:
    """A request that finds the queue full gets 429."""

    def __init__(self, work: str, threads: int, waiting: int) -> None:
        self._work = work
        self._threads = asyncio.Semaphore(threads)
        self._places = threads + waiting

    async def run(self, call: Callable[[], T]) -> T:
        if not self._places:
            raise HTTPException(429, f"Too many {self._work} are waiting. Try again.", {"Retry-After": "2"})
        self._places -= 1
        try:
            async with self._threads:
                return await asyncio.to_thread(call)
        finally:
            self._places += 1
