"""Finding damaged files, setting them aside in `damaged/`, and rebuilding a damaged catalog."""

import errno
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from historian.store.catalog import (
    CATALOG,
    FOLDER,
    SUSPECT,
    WRITE_LOCK,
    Catalog,
    add_string,
    counter,
    read_only_address,
    reading,
    set_counter,
)
from historian.store.catalog_tables import column_names
from historian.store.columns import Tier
from historian.store.locks import locked
from historian.store.parquet import DamagedFileError, Part, SegmentReader, files_of
from historian.store.segments import Segment, enlist, fingerprint, retire

DAMAGED = "damaged"
_SCRUB_BYTES, _SCRUB_SEGMENTS = 16 << 20, 100
_REBUILT = ("segments", "parts", "counters")
"""These tables follow from the files, and are not salvaged."""
_LISTED = "SELECT id, stem, bytes, checksum FROM segments WHERE state = 'listed'"

log = logging.getLogger(__name__)


class DamagedCatalogError(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


def is_corruption(error: BaseException | None) -> bool:
    """Whether SQLite found the catalog damaged, here or in the error that led to this one."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return error is not None and (
        code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or is_corruption(error.__context__)
    )


def check_catalog(folder: Path) -> None:
    with reading(folder) as db:
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedCatalogError(f"{CATALOG} is damaged")


def place_aside(folder: Path, name: str) -> Path:
    """A free name in `damaged/`."""
    (folder / DAMAGED).mkdir(exist_ok=True)
    names = (name if number == 1 else f"{number}-{name}" for number in count(1))
    return next(path for name in names if not (path := folder / DAMAGED / name).exists())


def lying_aside(folder: Path) -> list[str]:
    return sorted(path.name for path in (folder / DAMAGED).glob("*"))


def report_damage(folder: Path, stem: str) -> None:
    """A reader asks the service to check a segment. It may lack the right to, and then the scrub finds it."""
    with suppress(OSError):
        (folder / SUSPECT / stem.rpartition("-")[2]).touch()


def check_suspects(catalog: Catalog) -> None:
    for note in list((catalog.folder / SUSPECT).glob("*")):
        with reading(catalog.folder) as db:
            suspect = db.execute(f"{_LISTED} AND id = ?", (note.name,)).fetchone()
        if suspect:
            _check(catalog, *suspect)
        note.unlink()


def scrub(catalog: Catalog, after: int) -> int:
    """Checks some megabytes of the segments past this id. Returns where to go on, or 0 at the end."""
    with reading(catalog.folder) as db:
        following = db.execute(
            f"{_LISTED} AND id > ? ORDER BY id LIMIT ?", (after, _SCRUB_SEGMENTS)
        ).fetchall()
    checked = 0
    for key, stem, size, checksum in following:
        _check(catalog, key, stem, size, checksum)
        if (checked := checked + size) > _SCRUB_BYTES:
            return int(key)
    return following[-1][0] if len(following) == _SCRUB_SEGMENTS else 0


def first_damaged(folder: Path) -> str | None:
    """The stem of a listed segment whose files are not as they were written. It may read them all."""
    with reading(folder) as db:
        listed = db.execute(_LISTED).fetchall()
    return next((stem for _, stem, *expected in listed if not is_whole(folder / stem, *expected)), None)


def is_whole(stem: Path, size: int, checksum: int) -> bool:
    try:
        return fingerprint(stem) == (size, checksum)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.EIO):
            return False
        raise


def _check(catalog: Catalog, key: int, stem: str, size: int, checksum: int) -> None:
    if is_whole(catalog.folder / stem, size, checksum):
        return
    for path in files_of(catalog.folder / stem):
        if not path.exists():
            place_aside(catalog.folder, f"{path.name}.missing").write_text(f"{stem} lacked this file.\n")
    _set_aside(catalog.folder, stem)
    with catalog.writing() as db:
        retire(db, [key])


def _set_aside(folder: Path, stem: str) -> None:
    log.error("%s is damaged, and is set aside in %s.", folder / stem, folder / DAMAGED)
    for path in files_of(folder / stem):
        with suppress(FileNotFoundError):
            path.rename(place_aside(folder, f"{stem.partition('/')[0]}-{path.parent.name}-{path.name}"))


def open_catalog(data: Path, damaged: bool = False) -> Catalog:
    """Opens it for writing. One that is damaged or missing is made again from the segments' footers."""
    folder = data / FOLDER
    if not damaged:
        try:
            catalog = Catalog(data)
            with reading(folder) as db:
                is_complete = counter(db, "whole")
            return catalog if is_complete else _relist(catalog)
        except sqlite3.DatabaseError as error:
            if not is_corruption(error):
                raise
    aside = place_aside(folder, CATALOG)
    log.error("%s is damaged. It is set aside as %s, and rebuilt.", folder / CATALOG, aside)
    with locked(folder / WRITE_LOCK):
        (folder / f"{CATALOG}-shm").unlink(missing_ok=True)
        for suffix in ("-wal", ""):
            with suppress(FileNotFoundError):
                (folder / f"{CATALOG}{suffix}").rename(f"{aside}{suffix}")
    return _relist(Catalog(data), aside)


def _relist(catalog: Catalog, old: Path | None = None) -> Catalog:
    with catalog.filing():
        with reading(catalog.folder) as db:
            if counter(db, "whole"):
                return catalog
        found = sorted(_segments_on_disk(catalog.folder), key=lambda found: found[0].id)
        with catalog.writing() as db:
            enlist(db, found)
            for segment, _, _ in found:
                for part in segment.parts:
                    add_string(db, part.string, segment.bank, part.cells)
            set_counter(db, "running_ms", max((segment.running_ms for segment, _, _ in found), default=0))
            if old:
                _salvage(old, db)
            set_counter(db, "whole", 1)
    return catalog


def _segments_on_disk(folder: Path) -> Iterator[tuple[Segment, int, int]]:
    for tier in Tier:
        for path in sorted(folder.glob(f"{tier}/*/*.cells.parquet")):
            stem = str(path.relative_to(folder)).removesuffix(".cells.parquet")
            try:
                with closing(SegmentReader(folder / stem, tier)) as files:
                    note = files.note()["segment"]
            except DamagedFileError:
                _set_aside(folder, stem)
                continue
            parts = [Part(**part) for part in note["parts"]]
            yield Segment(**note | {"stem": stem, "parts": parts}), *fingerprint(folder / stem)


def _salvage(old: Path, db: sqlite3.Connection) -> None:
    """Copies what can still be read of the journals and the frames."""
    with closing(sqlite3.connect(read_only_address(old.absolute()), uri=True)) as source:
        for table, known in column_names().items():
            if table not in _REBUILT:
                with suppress(sqlite3.DatabaseError):
                    _copy_rows(source, db, table, known)
    for suffix in ("-shm", "-wal"):
        if (path := Path(f"{old}{suffix}")).exists() and (suffix == "-shm" or not path.stat().st_size):
            path.unlink()
    db.execute(  # those that cannot be read, and those of a seal that had not been listed
        "DELETE FROM frames WHERE layout NOT IN (SELECT id FROM layouts) OR EXISTS (SELECT 1 FROM parts "
        "WHERE string = frames.string AND tier = 'raw' AND last_ms >= frames.last_ms "
        "AND first_ms <= frames.first_ms)"
    )


def _copy_rows(source: sqlite3.Connection, db: sqlite3.Connection, table: str, known: list[str]) -> None:
    """By name, since a catalog of another release has other columns, or the same in another order."""
    names = [f'"{name}"' for _, name, *_ in source.execute(f"PRAGMA table_info({table})") if name in known]
    columns, marks = ", ".join(names), ", ".join("?" * len(names))
    for row in source.execute(f"SELECT {columns} FROM {table}") if names else ():
        db.execute(f"INSERT OR IGNORE INTO {table} ({columns}) VALUES ({marks})", row)
