"""The SQLite file that holds the frames and the journals, and lists the segments."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from functools import partial
from pathlib import Path, PurePath

from historian.store.catalog_tables import additions, stand_in
from historian.store.frames import Layout
from historian.store.locks import Turn, check_locking, locked
from plant.support.errors import InputError

FORMAT_VERSION = 1
FOLDER, CATALOG, SUSPECT, WRITE_LOCK = "history", "catalog.sqlite", "suspect", "write.lock"
_BUSY_S = 30.0


class Catalog:
    """The writing side. It may be shared between threads.

    SQLite before 3.51.3 has a rare race between a checkpoint and another connection's write. So the service
    and an import take turns, under `write.lock`, for everything that can checkpoint.
    """

    def __init__(self, data: Path) -> None:
        self.folder = data / FOLDER
        check_locking(self.folder)
        (self.folder / SUSPECT).mkdir(parents=True, exist_ok=True)
        self._turn = Turn(self.folder / WRITE_LOCK)
        with self._turn:
            self._connect()

    def _connect(self) -> None:
        self._db = sqlite3.connect(
            self.folder / CATALOG, _BUSY_S, isolation_level=None, check_same_thread=False
        )
        try:
            _version(self._db, self.folder)
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432;"
            )
            if statements := additions(self._db):
                version = f"PRAGMA user_version = {FORMAT_VERSION}"
                self._db.executescript(";".join(["BEGIN IMMEDIATE", *statements, version, "COMMIT"]))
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
        with locked(self.folder / "filing.lock", wait):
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
    with closing(_connect_to_read(path)) as db:
        db.execute("BEGIN")
        if _version(db, folder) == 0:
            raise InputError(f"{folder.parent}: there is no history here yet. Check the data folder.")
        stand_in(db)
        yield db


def read_only_address(path: PurePath) -> str:
    """SQLite takes no host in an address, so the server of a Windows share has to be a part of the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri()) + "?mode=ro"


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """SQLite has to try, since `os.access` calls every folder writable on Windows."""
    connect = partial(sqlite3.connect, timeout=_BUSY_S, isolation_level=None, uri=True)
    db = connect(read_only_address(path))
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        db.close()
        log, index = (path.with_name(f"{CATALOG}-{suffix}") for suffix in ("wal", "shm"))
        is_refused = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
        if not is_refused or (log.exists() and (index.exists() or log.stat().st_size)):
            raise
        # It may not make its log and index here. A writer would have made them, so there is none.
        return connect(f"{read_only_address(path)}&immutable=1")
    return db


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
