"""Notices when an event loop has been held up, by its own work or by being frozen."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

TICK_S = 0.2
CATCHING_UP_S = 1.0


class Alertness:
    """A request does not say how long it lay in its socket. After a freeze, that may be all of it."""

    def __init__(self) -> None:
        self._tick_s: float | None = None
        self._hold_up_s = self._caught_up_s = 0.0

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """On the running loop."""
        self._tick_s = time.monotonic()
        task = asyncio.create_task(self._tick())
        try:
            yield
        finally:
            task.cancel()
            self._tick_s = None

    def settle(self) -> None:
        """Forgets the hold-ups so far, as when a server has just opened and no request can have waited."""
        self._tick_s, self._hold_up_s = time.monotonic(), 0.0

    def silent_s(self) -> float:
        """For how long the loop has been held up right now. Any thread may ask."""
        tick_s = self._tick_s
        return 0.0 if tick_s is None else max(time.monotonic() - tick_s - TICK_S, 0.0)

    def earliest_arrival_s(self) -> float:
        """The monotonic time since which a request that is being read now may have waited."""
        return time.monotonic() - max(self.silent_s(), self._recent_hold_up_s())

    def _recent_hold_up_s(self) -> float:
        return self._hold_up_s if time.monotonic() < self._caught_up_s else 0.0

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            if (silent_s := self.silent_s()) > self._recent_hold_up_s():
                self._hold_up_s, self._caught_up_s = silent_s, time.monotonic() + CATCHING_UP_S
            self._tick_s = time.monotonic()
