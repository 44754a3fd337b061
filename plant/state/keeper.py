"""When the state files are read and written, and what happens when they cannot be."""

import logging
import threading
import time
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Self

from plant.alarms import AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.names import SITE
from plant.plant import Plant
from plant.protocols import Observer
from plant.state import cells_file, plant_file
from plant.support.containing import Containing, in_words
from plant.support.errors import InputError
from plant.support.files import write_atomically

log = logging.getLogger(__name__)

CELLS_EVERY_S, CELLS_RETRY_S = 120.0, 10.0
SETTLE_S = 0.1
RETRY_S = 2.0
"""A latched trip that a full disk refused is saved soon after there is room."""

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
    """Restores the plant on entry, and saves it from a thread of its own until exit."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._folder = plant.site.site.data / "state"
        self._unsaved: dict[str, str] = {}
        """Why each file's last save failed."""
        self._changed, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, name="state", daemon=True)

    def __enter__(self) -> Self:
        self._load(plant_file.NAME, plant_file.resume)
        self._load(cells_file.NAME, cells_file.resume)
        self._plant.draw_first()
        self._plant.subscribe(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._plant.unsubscribe(self)
        self._stopping.set()
        self._changed.set()
        self._thread.join()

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
            if stopping:
                return

    def _save(self, name: str, content_of: Callable[[Plant], bytes]) -> None:
        """No failure ends the thread: it raises an alarm, and the file is tried again."""
        with Containing(partial(self._note_failure, name)):
            content = content_of(self._plant)
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._folder / name, content)
            self._unsaved.pop(name, None)
        self._plant.set_condition(Kind.STATE, SITE, next(iter(self._unsaved.values()), None))

    def _note_failure(self, name: str, error: BaseException) -> None:
        if name not in self._unsaved:
            self._unsaved[name] = f"{self._folder / name} could not be saved: {in_words(error)}"
            log.error("%s", self._unsaved[name], exc_info=None if isinstance(error, OSError) else error)

    def _load(self, name: str, resume: Callable[[Plant, bytes], None]) -> None:
        path = self._folder / name
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Run as the folder's owner.") from None
        try:
            resume(self._plant, content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGE:
            aside = path.replace(path.with_name(f"{name}.damaged"))
            self._plant.set_condition(
                Kind.DAMAGED_FILE, SITE, f"{aside} could not be read; its state is lost"
            )
