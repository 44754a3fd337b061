"""Time is injected, so that tests and replays run timelines without sleeping."""

import time
from typing import Protocol


class Clock(Protocol):
    def utc_s(self) -> float:
        """Seconds since 1970, for stamping. It may step either way."""

    def monotonic_s(self) -> float:
        """For delays. It never goes back."""


class SystemClock:
    def utc_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()


class ScaledClock:
    """Starts now and runs `speed` times as fast as the wall clock."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._start_utc_s = time.time()
        self._start_s = time.monotonic()

    def utc_s(self) -> float:
        return self._start_utc_s + self.monotonic_s()

    def monotonic_s(self) -> float:
        return (time.monotonic() - self._start_s) * self._speed


class ManualClock:
    """Moves only when told to."""

    def __init__(self, utc_s: float = 1_767_225_600.0) -> None:
        self._utc_s = utc_s
        self._monotonic_s = 0.0

    def utc_s(self) -> float:
        return self._utc_s

    def monotonic_s(self) -> float:
        return self._monotonic_s

    def advance(self, seconds: float) -> None:
        self.advance_to(self._utc_s + seconds)

    def advance_to(self, utc_s: float) -> None:
        self._monotonic_s += max(utc_s - self._utc_s, 0.0)
        self._utc_s = utc_s

    def step(self, seconds: float) -> None:
        """Set the wall clock, as NTP would, while no time passes."""
        self._utc_s += seconds


class Stopwatch:
    """Time since a kind of reading last came."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._last_s: float | None = None
        self.scans = 0

    def lap(self) -> float:
        now_s = self._clock.monotonic_s()
        elapsed_s = 0.0 if self._last_s is None else now_s - self._last_s
        self._last_s, self.scans = now_s, 0
        return elapsed_s
