"""When the state files are read and written, and what happens when they cannot be."""

import logging
import os
import shutil
import threading
import time
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Self

from plant.alarms import AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.names import SITE
from plant.plant import Plant
from plant.protocols import Observer
from plant.snapshot import Snapshot
from plant.state import cells_file, plant_file
from plant.support.containing import Containing, in_words
from plant.support.errors import InputError
from plant.support.files import write_atomically

log = logging.getLogger(__name__)

CELLS_EVERY_S, CELLS_RETRY_S = 120.0, 10.0
SETTLE_S = 0.1
RETRY_S = 2.0
"""A latched trip that a full disk refused is saved soon after there is room."""

_ASIDE = ".damaged"
_DAMAGE = (
    ValueError,
    KeyError,
    OverflowError,
    EOFError,
    RuntimeError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


class StateKeeper(Observer):
    """Restores the plant on entry, and saves it from a thread of its own until exit.

    `carried` has the files' latest contents. A reload hands it to the next keeper, in case the disk has not.
    """

    def __init__(self, plant: Plant, carried: dict[str, bytes] | None = None) -> None:
        self._plant, self._carried = plant, {} if carried is None else carried
        self._gist: object = None
        self._folder = plant.site.site.data / "state"
        self._unsaved: dict[str, str] = {}
        """Why each file's last save failed."""
        self._changed, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, name="state", daemon=True)

    def __enter__(self) -> Self:
        is_whole = self._load(plant_file.NAME, plant_file.resume)
        if is_whole is False or (is_whole is None and self._has_run_before()):
            for string in self._plant.strings:
                plant_file.stop(self._plant, string, f"{self._folder / plant_file.NAME} could not be read")
            for bank in self._plant.banks.values():
                bank.holds.resume(bank.holds.memory())  # these are no second trips
        self._load(cells_file.NAME, cells_file.resume)
        self._look_for_damage()
        self._changed.set()
        self._plant.draw_first()
        self._plant.subscribe(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._plant.unsubscribe(self)
        self._stopping.set()
        self._changed.set()
        self._thread.join()

    def on_snapshot(self, snapshot: Snapshot) -> None:
        before, self._gist = self._gist, plant_file.gist(self._plant)
        if self._gist != before:
            self._changed.set()

    def on_alarm(self, event: AlarmEvent) -> None:
        self._changed.set()

    def on_audit(self, record: AuditRecord) -> None:
        if record.accepted:
            self._changed.set()

    def _keep(self) -> None:
        due_s = time.monotonic() + CELLS_EVERY_S
        while True:
            left_s = due_s - time.monotonic()
            self._changed.wait(min(RETRY_S, left_s) if plant_file.NAME in self._unsaved else left_s)
            self._stopping.wait(SETTLE_S)  # a burst of alarms is one write
            self._changed.clear()
            stopping = self._stopping.is_set()
            self._save(plant_file.NAME, plant_file.save)
            if stopping or time.monotonic() >= due_s:
                self._save(cells_file.NAME, cells_file.save)
                due_s = time.monotonic() + (
                    CELLS_RETRY_S if cells_file.NAME in self._unsaved else CELLS_EVERY_S
                )
                self._look_for_damage()
            if stopping:
                return

    def _save(self, name: str, content_of: Callable[[Plant], bytes]) -> None:
        """No failure ends the thread: it raises an alarm, and the file is tried again."""
        with Containing(partial(self._note_failure, name)):
            content = content_of(self._plant)
            if name == plant_file.NAME or self._stopping.is_set():
                self._carried[name] = content
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._folder / name, content)
            self._unsaved.pop(name, None)
        self._plant.set_condition(Kind.STATE, SITE, next(iter(self._unsaved.values()), None))

    def _note_failure(self, name: str, error: BaseException) -> None:
        if name not in self._unsaved:
            self._unsaved[name] = f"{self._folder / name} could not be saved: {in_words(error)}"
            log.error("%s", self._unsaved[name], exc_info=None if isinstance(error, OSError) else error)

    def _load(self, name: str, resume: Callable[[Plant, bytes], None]) -> bool | None:
        """Whether it could be read; `None` if there is none. A damaged one stays until it is replaced."""
        path = self._folder / name
        try:
            resume(self._plant, self._carried.pop(name) if name in self._carried else path.read_bytes())
        except FileNotFoundError:
            return None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGE as error:
            log.error("%s could not be read: %s", path, in_words(error))
            with suppress(OSError):
                (aside := path.with_name(f"{name}{_ASIDE}")).unlink(missing_ok=True)
                try:
                    aside.hardlink_to(path)
                except OSError:
                    shutil.copyfile(path, aside)
            return False
        return True

    def _has_run_before(self) -> bool:
        return os.path.lexists(self._folder / cells_file.NAME)

    def _look_for_damage(self) -> None:
        names = [f"{name}{_ASIDE}" for name in (plant_file.NAME, cells_file.NAME)]
        aside = ", ".join(name for name in names if os.path.lexists(self._folder / name))
        message = f"Set aside in {self._folder}, unread: {aside}. Remove that to clear this alarm."
        self._plant.set_condition(Kind.DAMAGED_FILE, SITE, message if aside else None, finder="state")
