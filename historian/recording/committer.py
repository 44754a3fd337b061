"""Commits scans and journal entries, and holds them while the disk refuses."""

import sqlite3
from collections import deque
from collections.abc import Sequence
from functools import cache

from historian.recording.capture import NewFrame, Scan, capture
from historian.recording.timeline import Timeline
from historian.store import journals
from historian.store.catalog import Catalog, add_layout, add_string, counter, set_counter
from historian.store.columns import EARLIEST_MS, to_ms
from historian.store.frames import LAYOUT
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

    def __init__(self, plant: Plant, catalog: Catalog) -> None:
        self._plant, self.catalog = plant, catalog
        self._frames: deque[NewFrame] = deque()
        self._held_bytes = 0
        self._entries: deque[Entry] = deque(maxlen=MAX_HELD_ENTRIES)
        self._last_ms, self._stepped_back = EARLIEST_MS, False
        self._counted_s: float | None = None
        self._timelines: dict[str, Timeline] = {}
        self._earlier_events: int | None = None
        self._layout: int | None = None

    def use(self, catalog: Catalog) -> None:
        """Go on with a rebuilt catalog."""
        self.catalog, self._layout = catalog, None

    def register(self) -> None:
        with self.catalog.writing() as db:
            for string in self._plant.site.strings:
                add_string(db, string.name, string.bank, string.cells)
            layout = add_layout(db, LAYOUT)
        self._layout = layout

    def look_back(self, db: sqlite3.Connection) -> None:
        """Learn where earlier runs ended."""
        unsealed = dict(db.execute("SELECT string, max(last_ms) FROM frames GROUP BY string"))
        for name in self._plant.site.by_name:
            query = "SELECT max(last_ms) FROM parts WHERE string = ? AND tier = 'raw'"
            ends = [EARLIEST_MS, unsealed.get(name), db.execute(query, (name,)).fetchone()[0]]
            self._timelines[name] = Timeline(self.catalog.folder, name, max(e for e in ends if e is not None))
        self._earlier_events = db.execute("SELECT max(id) FROM alarms").fetchone()[0]

    @property
    def is_holding(self) -> bool:
        return bool(self._frames or self._entries)

    def take(self, snapshots: Sequence[Snapshot], entries: Sequence[Entry]) -> None:
        self._entries += entries
        scans: dict[str, list[Scan]] = {name: [] for name in self._timelines}
        for snapshot in snapshots:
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
            if self._layout is None:
                self.register()
            now_s = self._plant.clock.monotonic_s()
            with self.catalog.writing() as db:
                self._write(db)
                ran_ms = to_ms(now_s) - to_ms(now_s if self._counted_s is None else self._counted_s)
                set_counter(db, "running_ms", counter(db, "running_ms") + ran_ms)
        except (OSError, sqlite3.Error):
            self._shed()
            raise
        self._counted_s, self._held_bytes = now_s, 0
        self._frames.clear()
        self._entries.clear()
        for timeline in self._timelines.values():
            timeline.uncommitted.clear()

    def _write(self, db: sqlite3.Connection) -> None:
        # Many rows to a statement: each statement gives up the GIL, and may wait 5 ms to have it back.
        frames, shared = list(self._frames), (self._layout, self._plant.site.historian.keep)
        for first in range(0, len(frames), _ROWS_A_STATEMENT):
            some = frames[first : first + _ROWS_A_STATEMENT]
            db.execute(_insert_frames(len(some)), [value for frame in some for value in (*frame, *shared)])
        for entry in self._entries:
            if isinstance(entry, AlarmEvent):
                journals.add_event(db, entry, self._earlier_events or 0)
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
