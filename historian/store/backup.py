"""A copy of a data folder, with its history as of one instant."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from historian.store.catalog import CATALOG, FOLDER, reading
from historian.store.damage import is_whole, report_damage
from historian.store.parquet import files_of
from historian.store.segments import retire
from historian.store.view import holding_files
from plant.support.errors import InputError
from plant.support.files import sync_folder

_LEFT_OUT = (FOLDER, "lock", "sessions.json")
"""A restored folder must not bring back logins that have ended since."""

log = logging.getLogger(__name__)


def back_up(data: Path, target: Path, progress: Callable[[float], None] = lambda _: None) -> int:
    """Returns the bytes copied. The target appears only when it is whole and on the disk."""
    target = target.resolve()
    if target.is_relative_to(data.resolve()):
        raise InputError(f"{target}: this is inside the data folder. Give a folder outside it.")
    partial = target.with_name(f"{target.name}.partial")
    with holding_files(data / FOLDER):
        try:
            if target.exists() and (not target.is_dir() or any(target.iterdir())):
                raise InputError(f"{target}: this exists and is not an empty folder. Give a new one.")
            if partial.exists():
                raise InputError(f"{partial}: another backup is running, or was cut off. If so, delete this.")
            partial.mkdir(parents=True)
            try:
                _copy_history(data / FOLDER, partial / FOLDER, progress)
                _copy_the_rest(data, partial)
                size = _sync(partial)
                partial.replace(target)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
            sync_folder(target.parent)
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(
                f"{target}: no backup was made ({error}). Check the disk and the rights."
            ) from None
    return size


def _copy_history(source: Path, target: Path, progress: Callable[[float], None]) -> None:
    target.mkdir()
    with closing(sqlite3.connect(target / CATALOG)) as copy:
        with reading(source) as db:
            db.backup(copy)
        listed = copy.execute(
            "SELECT id, stem, bytes, checksum FROM segments WHERE state = 'listed'"
        ).fetchall()
        for done, (key, stem, size, checksum) in enumerate(listed, 1):
            if not _copy_segment(source / stem, target / stem, (size, checksum)):
                log.warning("%s is damaged or missing, and is left out of the backup.", source / stem)
                report_damage(source, stem)
                retire(copy, [key])
            progress(done / len(listed))
        copy.execute("DELETE FROM segments WHERE state != 'listed'")
        copy.commit()


def _copy_segment(source: Path, target: Path, expected: tuple[int, int]) -> bool:
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        for original, copy in zip(files_of(source), files_of(target), strict=True):
            shutil.copy2(original, copy)
        if is_whole(target, *expected):
            return True
    for copy in files_of(target):
        copy.unlink(missing_ok=True)
    return False


def _copy_the_rest(data: Path, target: Path) -> None:
    """The service replaces each of these files whole. They keep their modes, since some hold secrets."""

    def ignore(folder: str, names: list[str]) -> list[str]:
        return [n for n in names if n.endswith(".partial") or (Path(folder) == data and n in _LEFT_OUT)]

    shutil.copytree(data, target, ignore=ignore, dirs_exist_ok=True)


def _sync(folder: Path) -> int:
    size = 0
    for path in (folder, *folder.rglob("*")):
        if path.is_dir():
            sync_folder(path)
        else:
            with path.open("rb") as file:
                os.fsync(file.fileno())
            size += path.stat().st_size
    return size
