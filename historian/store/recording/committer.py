"""Commits scans and journal entries, and holds them while the disk refuses."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import cache

from historian.store import journals
from historian.store.catalog import FOLDER, Catalog, add_layout, add_string, counter, reading, set_counter
from historian.store.columns import EARLIEST_MS, MINUTE_MS, to_ms
from historian.store.damage import is_corruption, open_catalog
from historian.store.frames import LAYOUT
from historian.store.recording.capture import NewFrame, Scan, capture, rows_of
from historian.store.recording.timeline import Timeline
from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.link.packing import StoredScan, StringShape
from plant.link.view import PlantView

MAX_HELD_BYTES = 32 << 20
MAX_HELD_ENTRIES = 50_000
_FRAME_OVERHEAD_BYTES = 300
_ROWS_A_STATEMENT = 256

Entry = AlarmEvent | AuditRecord
Item = StoredScan | Entry


class Committer:
    """When more is held than the bounds allow, the oldest goes.

    With the `run` of a stream, each commit notes how far in it the history has got. What a restarted
    historian is then sent again is left out.
    """

    def __init__(self, plant: PlantView, run: int | None) -> None:
        self._plant, self._data, self._run = plant, plant.site.site.data, run
        self.taken = 0
        """The number of the last item that is held or stored."""
        self.is_ready = False
        """Until the catalog has opened once, no scan can be taken, since its time cannot be checked."""
        self._strings = {s.name: StringShape(s.name, s.bank, s.cells) for s in plant.site.strings}
        self._known: set[StringShape] = set()
        self.catalog: Catalog | None = None
        self._frames: deque[NewFrame] = deque()
        self._held_bytes = 0
        self._entries: deque[Entry] = deque(maxlen=MAX_HELD_ENTRIES)
        self._last_ms, self._stepped_back = EARLIEST_MS, False
        self._counted_ms = to_ms(plant.clock.monotonic_s())
        self._timelines: dict[str, Timeline] = {}
        self._unsealed_ms: dict[str, int] = {}
        self._earlier_events = 0
        self._layout: int | None = None

    def open(self, damaged: bool = False) -> Catalog:
        self.close()
        catalog = self.catalog = open_catalog(self._data, damaged)
        self._layout = None
        try:
            if not self.is_ready:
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
        with reading(self._data / FOLDER) as db:
            self._earlier_events = db.execute("SELECT max(id) FROM alarms").fetchone()[0] or 0
            self._unsealed_ms = dict(db.execute("SELECT string, max(last_ms) FROM frames GROUP BY string"))
            self._timelines = {name: self._timeline(db, name) for name in self._strings}
            if counter(db, "stream run") == self._run:
                self.taken = counter(db, "stream number")
        self.is_ready = True

    def _timeline(self, db: sqlite3.Connection, string: str) -> Timeline:
        query = "SELECT max(last_ms) FROM parts WHERE string = ? AND tier = 'raw'"
        ends = [EARLIEST_MS, self._unsealed_ms.get(string), db.execute(query, (string,)).fetchone()[0]]
        return Timeline(self._data / FOLDER, string, max(end for end in ends if end is not None))

    @property
    def is_holding(self) -> bool:
        return bool(self._frames or self._entries)

    def take(self, items: Sequence[tuple[int, Item]]) -> None:
        scans: dict[str, list[Scan]] = defaultdict(list)
        for number, item in items:
            if number <= self.taken:
                continue
            self.taken = number
            if isinstance(item, StoredScan):
                self._place(item, scans)
            else:
                self._entries.append(item)
        for frame in capture(scans):
            self._frames.append(frame)
            self._held_bytes += len(frame.content) + _FRAME_OVERHEAD_BYTES

    def _place(self, scan: StoredScan, scans: dict[str, list[Scan]]) -> None:
        time_ms = to_ms(scan.time_s)
        self._stepped_back |= time_ms <= self._last_ms
        self._last_ms = time_ms
        for string, row in zip(scan.strings, rows_of(scan), strict=True):
            if string not in self._known:
                self._meet(string)
            placed_ms = self._timelines[string.name].place(time_ms, row, not self._stepped_back)
            if placed_ms is not None:
                scans[string.name].append((placed_ms, row))

    def _meet(self, string: StringShape) -> None:
        """A scan from before a reload may have strings that the site file has lost, or changed."""
        if string.name not in self._timelines:
            with reading(self._data / FOLDER) as db:
                self._timelines[string.name] = self._timeline(db, string.name)
        present = self._strings.get(string.name, string)
        self._strings[string.name] = present._replace(cells=max(present.cells, string.cells))
        self._known.add(string)
        self._layout = None

    def commit(self) -> None:
        try:
            ran_ms = (to_ms(self._plant.clock.monotonic_s()) - self._counted_ms) // MINUTE_MS * MINUTE_MS
            with (self.catalog or self.open()).writing() as db:
                layout = self._layout or self._register(db)
                self._write(db, layout)
                if self._run is not None:
                    set_counter(db, "stream run", self._run)
                    set_counter(db, "stream number", self.taken)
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
        for string in self._strings.values():
            add_string(db, *string)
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
