"""The historian, asked from worker threads and in OPC UA's own time."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import numpy as np
from asyncua import ua

from opcua_server.space.quality import STATUS_OF_QUALITY
from opcua_server.transport.encoding import BAD, TICKS_PER_S, Samples, Status, all_ticks, seconds, ticks
from plant.protocols import HistoryReader, Tag

T = TypeVar("T")

WORKERS = 2
SHARE = 0.2
BURST_S = 2.0
EARLIEST, LATEST = ticks(0), ticks(2**33)
MILLISECOND = TICKS_PER_S // 1000
MARGIN = 2 * MILLISECOND
"""The historian rounds times, so it is asked for a little more, and the answer is cut here."""
IN_THE_MARGIN = 8


class Page(NamedTuple):
    length: int
    encoded: bytes
    """Its values or events, end to end."""
    position: Any = None
    """Where the next page starts, if there is one."""


def specified(moment: datetime) -> int | None:
    """A time from a request, in ticks. The earliest time there is stands for none."""
    count: int = ua.datetime_to_win_epoch(moment)
    return min(count, LATEST) if count > 0 else None


def query_range(first: int, last: int) -> tuple[float, float]:
    return seconds(max(first - MARGIN, EARLIEST)), seconds(max(last, EARLIEST) + MARGIN)


def taken(samples: Samples, which: Any) -> Samples:
    return Samples(*(column[which] for column in samples))


def joined(*parts: Samples) -> Samples:
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def missing(times: Any, status: int = Status.BadNoData) -> Samples:
    source = np.array(times, np.int64)
    return Samples(np.full(len(source), np.nan), np.full(len(source), status, np.uint32), source)


class Archive:
    def __init__(self, history: HistoryReader) -> None:
        self.history = history
        self._workers = ThreadPoolExecutor(WORKERS, "opcua-history")
        self._turn, self._paid_until_s = asyncio.Lock(), -math.inf

    def close(self) -> None:
        self._workers.shutdown(cancel_futures=True)

    async def ask(self, query: Callable[..., T], *arguments: Any) -> T:
        """Queries share the GIL with the subscriptions, so after a burst they get a share of the time."""

        def timed() -> tuple[T, float]:
            started_s = time.thread_time()
            return query(*arguments), time.thread_time() - started_s

        async with self._turn:
            await asyncio.sleep(max(self._paid_until_s - time.monotonic(), 0))
        answer, cpu_s = await asyncio.get_running_loop().run_in_executor(self._workers, timed)
        self._paid_until_s = max(self._paid_until_s, time.monotonic() - BURST_S) + cpu_s / SHARE
        return answer

    async def samples(self, tag: Tag, start: int, end: int, most: int) -> Samples:
        """The first `most` on the way from `start` to `end`, both included, which may be back in time."""
        first, last = sorted((start, end))
        series = await self.ask(
            self.history.series, tag, *query_range(first, last), most + IN_THE_MARGIN, end < start
        )
        source = all_ticks(series.time_s)
        status = STATUS_OF_QUALITY[series.quality]
        status[np.isnan(series.value) & (status < BAD)] = Status.BadNoData
        order = np.argsort(source, kind="stable")[:: -1 if end < start else 1]
        inside = order[(first <= source[order]) & (source[order] <= last)]
        return taken(Samples(series.value, status, source), inside[:most])
