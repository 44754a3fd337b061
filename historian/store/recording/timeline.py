"""Keeps each string's stored times unique when a log is replayed again or the clock is set back."""

from pathlib import Path

from historian.store.block import Block, Selection, join, readings_differ
from historian.store.columns import CELL_COLUMNS, HOUR_MS, Tier
from historian.store.recording.capture import Row
from historian.store.view import viewing


class Timeline:
    """One string. Time that only goes forward, as it nearly always does, costs one comparison."""

    def __init__(self, folder: Path, string: str, latest_ms: int) -> None:
        self._folder, self._string = folder, string
        self._latest_ms = self._latest_of_earlier_runs_ms = latest_ms
        self._window = range(0)
        self._taken = bytearray()
        """One bit for each millisecond of the window."""
        self._readings: Block | None = None
        self.uncommitted: set[int] = set()
        """The times given out that the store does not show yet."""

    def place(self, time_ms: int, row: Row, may_repeat: bool) -> int | None:
        """The first free millisecond from `time_ms`, or None if an earlier run stored this scan."""
        while time_ms <= self._latest_ms and self._is_taken(time_ms):
            if may_repeat and time_ms <= self._latest_of_earlier_runs_ms and self._holds(time_ms, row):
                return None
            time_ms += 1
        self._latest_ms = max(self._latest_ms, time_ms)
        self.uncommitted.add(time_ms)
        self._mark(time_ms)
        return time_ms

    def _is_taken(self, time_ms: int) -> bool:
        if time_ms not in self._window:
            window = range(time_ms, time_ms + HOUR_MS // 6)
            with viewing(self._folder, self._string, Tier.RAW, window.start, window.stop) as view:
                stored = [ms for block in view.rows(Selection()) for ms in block.time_ms.tolist()]
            self._window, self._taken, self._readings = window, bytearray(len(window) // 8), None
            for taken_ms in (*stored, *self.uncommitted):
                self._mark(taken_ms)
        byte, bit = divmod(time_ms - self._window.start, 8)
        return bool(self._taken[byte] >> bit & 1)

    def _mark(self, time_ms: int) -> None:
        if time_ms in self._window:
            byte, bit = divmod(time_ms - self._window.start, 8)
            self._taken[byte] |= 1 << bit

    def _holds(self, time_ms: int, row: Row) -> bool:
        voltages_v = row.voltage_steps.astype(float) / CELL_COLUMNS[Tier.RAW]["voltage_v"].scale
        if self._readings is None:
            selection = Selection(range(len(voltages_v)), ["voltage_v"])
            with viewing(self._folder, self._string, Tier.RAW, self._window.start, self._window.stop) as view:
                blocks = list(view.rows(selection))
            if not blocks:
                return False
            self._readings = join(blocks)
        stored = self._readings.between(time_ms, time_ms + 1).cells["voltage_v"]
        return bool(stored.size) and not readings_differ(stored, voltages_v[:, None]).any()
