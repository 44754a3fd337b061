"""Commits scans and journal entries, and holds them while the disk refuses."""

import sqlite3
from collections import deque
from collections.abc import Sequence
from functools import cache

from historian.store import journals
from historian.store.catalog import FOLDER, Catalog, add_layout, add_string, counter, reading, set_counter
from historian.store.columns import EARLIEST_MS, MINUTE_MS, to_ms
from historian.store.damage import is_corruption, open_catalog
from historian.store.frames import LAYOUT
from historian.store.recording.capture import NewFrame, Scan, capture
from historian.store.recording.timeline import Timeline
from plant import Plant
from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.snapshot import Snapshot

MAX_HELD_BYTES = 32 << 20
MAX_HELD_ENTRIES = 50_000
_FRAME_OVERHEAD_BYTES = 300
_ROWS_A_STATEMENT = 256

Entry = AlarmEvent | AuditRecord


class Committer:
    """When more is held than the bounds allow, the oldest goes."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._data = plant, plant.site.site.data
        self.catalog: Catalog | None = None
        self._frames: deque[NewFrame] = deque()
        self._held_bytes = 0
        self._entries: deque[Entry] = deque(maxlen=MAX_HELD_ENTRIES)
        self._last_ms, self._stepped_back = EARLIEST_MS, False
        self._counted_ms = to_ms(plant.clock.monotonic_s())
        self._timelines: dict[str, Timeline] = {}
        self._earlier_events = 0
        self._layout: int | None = None

    def open(self, damaged: bool = False) -> Catalog:
        """Until this has worked once, scans are not held, since their times cannot be checked."""
        self.close()
        catalog = self.catalog = open_catalog(self._data, damaged)
        self._layout = None
        try:
            if not self._timelines:
                self._look_back()
        except sqlite3.Error as error:
            self.close()
            if damaged or not is_corruption(error):
                raise
            return self.open(damaged=True)
        return catalog

    def close(self) -> None:
        catalog, self.catalog = self.catalog, None
        if catalog:
            catalog.close()

    def _look_back(self) -> None:
        """Learns where earlier runs ended."""
        folder, timelines = self._data / FOLDER, {}
        with reading(folder) as db:
            self._earlier_events = db.execute("SELECT max(id) FROM alarms").fetchone()[0] or 0
            unsealed = dict(db.execute("SELECT string, max(last_ms) FROM frames GROUP BY string"))
            for name in self._plant.site.by_name:
                query = "SELECT max(last_ms) FROM parts WHERE string = ? AND tier = 'raw'"
                ends = [EARLIEST_MS, unsealed.get(name), db.execute(query, (name,)).fetchone()[0]]
                timelines[name] = Timeline(folder, name, max(end for end in ends if end is not None))
        self._timelines = timelines

    @property
    def is_holding(self) -> bool:
        return bool(self._frames or self._entries)

    def take(self, snapshots: Sequence[Snapshot], entries: Sequence[Entry]) -> None:
        self._entries += entries
        scans: dict[str, list[Scan]] = {name: [] for name in self._timelines}
        for snapshot in snapshots if self._timelines else ():
            time_ms = to_ms(snapshot.time_s)
            self._stepped_back |= time_ms <= self._last_ms
            self._last_ms = time_ms
            for name, state in snapshot.strings.items():
                placed_ms = self._timelines[name].place(
                    time_ms, state.cells.voltage_v, not self._stepped_back
                )
                if placed_ms is not None:
                    scans[name].append((placed_ms, state))
        for frame in capture(scans):
            self._frames.append(frame)
            self._held_bytes += len(frame.content) + _FRAME_OVERHEAD_BYTES

    def commit(self) -> None:
        try:
            ran_ms = (to_ms(self._plant.clock.monotonic_s()) - self._counted_ms) // MINUTE_MS * MINUTE_MS
            with (self.catalog or self.open()).writing() as db:
                layout = self._layout or self._register(db)
                self._write(db, layout)
                if ran_ms:
                    set_counter(db, "running_ms", counter(db, "running_ms") + ran_ms)
        except (OSError, sqlite3.Error):
            self._shed()
            raise
        self._counted_ms += ran_ms
        self._held_bytes, self._layout = 0, layout
        self._frames.clear()
        self._entries.clear()
        for timeline in self._timelines.values():
            timeline.uncommitted.clear()

    def _register(self, db: sqlite3.Connection) -> int:
        for string in self._plant.site.strings:
            add_string(db, string.name, string.bank, string.cells)
        return add_layout(db, LAYOUT)

    def _write(self, db: sqlite3.Connection, layout: int) -> None:
        # Many rows to a statement: each statement gives up the GIL, and may wait 5 ms to have it back.
        frames, shared = list(self._frames), (layout, self._plant.site.historian.keep)
        for first in range(0, len(frames), _ROWS_A_STATEMENT):
            some = frames[first : first + _ROWS_A_STATEMENT]
            db.execute(_insert_frames(len(some)), [value for frame in some for value in (*frame, *shared)])
        for entry in self._entries:
            if isinstance(entry, AlarmEvent):
                journals.add_event(db, entry, self._earlier_events)
            else:
                journals.add_record(db, entry)

    def _shed(self) -> None:
        while self._held_bytes > MAX_HELD_BYTES:
            frame = self._frames.popleft()
            self._held_bytes -= len(frame.content) + _FRAME_OVERHEAD_BYTES
            self._timelines[frame.string].uncommitted.difference_update((frame.first_ms, frame.last_ms))


@cache
def _insert_frames(count: int) -> str:
    columns = [*NewFrame._fields, "layout", "kept"]
    row = f"({', '.join('?' * len(columns))})"
    return f"INSERT INTO frames ({', '.join(columns)}) VALUES {', '.join([row] * count)}"
