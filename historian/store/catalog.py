"""The SQLite file that holds the frames and the journals, and lists the segments."""

import fcntl
import json
import os
import sqlite3
import threading
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path

from historian.store.frames import Layout
from plant.support.errors import InputError

FORMAT_VERSION = 1
FOLDER, CATALOG, SUSPECT, WRITE_LOCK = "history", "catalog.sqlite", "suspect", "write.lock"
_BUSY_S = 30.0

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
CREATE TABLE strings (name TEXT PRIMARY KEY, bank TEXT NOT NULL, cells INTEGER NOT NULL);
CREATE TABLE layouts (id INTEGER PRIMARY KEY, columns TEXT NOT NULL UNIQUE);
CREATE TABLE frames (
    id INTEGER PRIMARY KEY, string TEXT NOT NULL, first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL,
    rows INTEGER NOT NULL, cells INTEGER NOT NULL, layout INTEGER NOT NULL, kept INTEGER NOT NULL,
    content BLOB NOT NULL
);
-- Time leads, so that a commit touches the index's last page and not a page for every string.
CREATE INDEX frames_by_time ON frames (first_ms, string, last_ms, rows, cells, layout, kept);
CREATE TABLE segments (
    id INTEGER PRIMARY KEY AUTOINCREMENT, state TEXT NOT NULL, tier TEXT NOT NULL, bank TEXT NOT NULL,
    kept INTEGER NOT NULL, stem TEXT NOT NULL DEFAULT '', first_ms INTEGER, last_ms INTEGER,
    running_ms INTEGER, bytes INTEGER, checksum INTEGER
);
CREATE INDEX segments_by_state ON segments (state, tier, last_ms);
CREATE TABLE parts (
    string TEXT NOT NULL, tier TEXT NOT NULL, last_ms INTEGER NOT NULL, segment INTEGER NOT NULL,
    position INTEGER NOT NULL, first_ms INTEGER NOT NULL, rows INTEGER NOT NULL, cells INTEGER NOT NULL,
    first_group INTEGER NOT NULL, band INTEGER NOT NULL,
    PRIMARY KEY (string, tier, last_ms, segment, position)
) WITHOUT ROWID;
CREATE INDEX parts_by_segment ON parts (segment);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, event_id TEXT NOT NULL UNIQUE, change TEXT NOT NULL,
    source TEXT NOT NULL, kind TEXT NOT NULL, string TEXT, cell INTEGER, priority INTEGER NOT NULL,
    message TEXT NOT NULL, since_s REAL NOT NULL, level INTEGER, value REAL, "limit" REAL,
    active INTEGER NOT NULL, acknowledged INTEGER NOT NULL, latched INTEGER NOT NULL, shelved_until_s REAL,
    one_shot INTEGER NOT NULL, in_service INTEGER NOT NULL, comment TEXT NOT NULL, user TEXT NOT NULL
);
CREATE INDEX alarms_by_time ON alarms (time_ms);
CREATE INDEX alarms_by_source ON alarms (source, time_ms);
CREATE INDEX alarms_by_string ON alarms (string, time_ms);
CREATE TABLE audit (
    id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, user TEXT NOT NULL, via TEXT NOT NULL,
    action TEXT NOT NULL, target TEXT NOT NULL, details TEXT NOT NULL, accepted INTEGER NOT NULL,
    reason TEXT NOT NULL, is_command INTEGER NOT NULL
);
CREATE INDEX audit_by_time ON audit (time_ms);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


@contextmanager
def locked(path: Path, mode: int = fcntl.LOCK_EX) -> Iterator[None]:
    """A lock between threads and processes, on a folder or `.lock` file. It may raise BlockingIOError."""
    descriptor = os.open(path, os.O_RDONLY | (os.O_CREAT if path.name.endswith(".lock") else 0), 0o644)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


class _Turn:
    """Like `locked`, but the file stays open, since opening it would be a twentieth of a scan's cost."""

    def __init__(self, path: Path) -> None:
        self._mutex, self._descriptor = threading.Lock(), os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        weakref.finalize(self, os.close, self._descriptor)

    def __enter__(self) -> None:
        self._mutex.acquire()
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        except BaseException:
            self._mutex.release()
            raise

    def __exit__(self, *_: object) -> None:
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        self._mutex.release()


class Catalog:
    """The writing side. It may be shared between threads.

    SQLite before 3.51.3 has a rare race between a checkpoint and another connection's write. So the service
    and an import take turns, under `write.lock`, for everything that can checkpoint.
    """

    def __init__(self, data: Path) -> None:
        self.folder = data / FOLDER
        (self.folder / SUSPECT).mkdir(parents=True, exist_ok=True)
        self._turn = _Turn(self.folder / WRITE_LOCK)
        with self._turn:
            self._connect()

    def _connect(self) -> None:
        self._db = sqlite3.connect(
            self.folder / CATALOG, _BUSY_S, isolation_level=None, check_same_thread=False
        )
        try:
            version = _version(self._db, self.folder)
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432;"
            )
            if version == 0:
                self._db.executescript(_SCHEMA)
        except BaseException:
            self._db.close()
            raise

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which is on the disk when the block ends."""
        with self._turn:
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield self._db

    @contextmanager
    def filing(self, wait: bool = True) -> Iterator[None]:
        """Held by whoever makes or removes segments."""
        with locked(self.folder / "filing.lock", fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB)):
            yield

    def close(self) -> None:
        with self._turn:
            self._db.close()


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent, read-only view of the catalog. Keep it short: it holds checkpoints back."""
    path = folder.absolute() / CATALOG
    if not path.is_file():
        raise InputError(f"{folder.parent}: there is no history here. Check the data folder.")
    # Without a log beside it nobody is writing, and SQLite could not make one in a folder like this.
    frozen = not os.access(folder, os.W_OK) and not path.with_name(f"{CATALOG}-wal").exists()
    address = f"{path.as_uri()}?mode=ro&immutable={frozen:d}"
    with closing(sqlite3.connect(address, _BUSY_S, isolation_level=None, uri=True)) as db:
        db.execute("BEGIN")
        if _version(db, folder) == 0:
            raise InputError(f"{folder.parent}: there is no history here yet. Check the data folder.")
        yield db


def _version(db: sqlite3.Connection, folder: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: this history has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade Cellward."
        )
    return version


def counter(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT value FROM counters WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else 0


def set_counter(db: sqlite3.Connection, name: str, value: int) -> None:
    db.execute("INSERT OR REPLACE INTO counters VALUES (?, ?)", (name, value))


def add_string(db: sqlite3.Connection, name: str, bank: str, cells: int) -> None:
    """`cells` is the most that the string ever had."""
    db.execute(
        "INSERT INTO strings VALUES (?, ?, ?) "
        "ON CONFLICT (name) DO UPDATE SET bank = excluded.bank, cells = max(cells, excluded.cells)",
        (name, bank, cells),
    )


def cell_counts(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT name, cells FROM strings ORDER BY name"))


def add_layout(db: sqlite3.Connection, layout: Layout) -> int:
    columns = json.dumps(astuple(layout))
    db.execute("INSERT OR IGNORE INTO layouts (columns) VALUES (?)", (columns,))
    return int(db.execute("SELECT id FROM layouts WHERE columns = ?", (columns,)).fetchone()[0])


def layouts(db: sqlite3.Connection) -> dict[int, Layout]:
    return {key: Layout(*map(tuple, json.loads(text))) for key, text in db.execute("SELECT * FROM layouts")}
