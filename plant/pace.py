"""How often a string's readings come."""

from collections import deque

from plant.clock import Clock

POLLS_REMEMBERED, LATE_POLLS_EXCUSED = 200, 3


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


class BusPace:
    """Tells a slow bus, whose polls often end before the cells are read, from a quick one that was late."""

    def __init__(self) -> None:
        self._without_cells: deque[bool] = deque(maxlen=POLLS_REMEMBERED)

    def note_poll(self, with_cells: bool) -> None:
        self._without_cells.append(not with_cells)

    @property
    def is_slow(self) -> bool:
        return self._without_cells.count(True) > LATE_POLLS_EXCUSED
