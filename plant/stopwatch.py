"""The age of a string's readings."""

from plant.clock import Clock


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
