"""What the plant remembers across a restart, in the data folder's `state/`.

`plant.json` has the alarms and what operators have set, and is written as soon as either changes.
`cells.zip` has each string's estimator and balancing ledger, and is written every `CELLS_EVERY_S`.
"""

import io
import json
import logging
import threading
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from pydantic import BaseModel, ConfigDict

from plant.alarms import Alarm, AlarmEvent, Kind
from plant.commands import AuditRecord
from plant.errors import InputError
from plant.field import Contactors
from plant.files import write_atomically
from plant.names import SITE
from plant.plant import Plant
from plant.protocols import Observer
from plant.right_of_way import give_way
from plant.supervisor import Supervisor

log = logging.getLogger(__name__)

FORMAT = 1
CELLS_EVERY_S = 120.0
SETTLE_S = 0.1


class _Header(BaseModel):
    format: int = FORMAT
    saved_s: float


class _String(BaseModel):
    """Settings are kept only where they differ from the site file."""

    balancing_enabled: bool | None = None
    policy: str | None = None
    limits: dict[str, float] = {}
    contactors: int | None = None
    marks: list[tuple[int, int, int]] = []


class _Plant(_Header):
    model_config = ConfigDict(ser_json_inf_nan="strings")

    alarms: list[Alarm]
    strings: dict[str, _String]


class StateKeeper(Observer):
    """Restores the plant on entry, and saves it from a thread of its own until exit."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._folder = plant.site.site.data / "state"
        self._changed, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, name="state", daemon=True)

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        self._load("plant.json", self._resume_plant)
        self._load("cells.zip", self._resume_cells)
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
            self._changed.wait(max(due_s - time.monotonic(), 0))
            stopping = self._stopping.wait(SETTLE_S)  # a burst of alarms is one write
            self._changed.clear()
            stopping = stopping or self._stopping.is_set()
            self._save("plant.json", self._plant_file())
            if stopping or time.monotonic() >= due_s:
                self._save("cells.zip", self._cells_file())
                due_s = time.monotonic() + CELLS_EVERY_S
            if stopping:
                return

    def _save(self, name: str, content: bytes) -> None:
        try:
            write_atomically(self._folder / name, content)
        except OSError as error:  # the historian raises the alarm for a full disk
            log.warning("%s could not be saved: %s", self._folder / name, error.strerror)

    def _load(self, name: str, resume: Callable[[bytes], None]) -> None:
        path = self._folder / name
        try:
            resume(path.read_bytes())
        except FileNotFoundError:
            pass
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, KeyError, OverflowError, EOFError, NotImplementedError, zipfile.BadZipFile):
            aside = path.replace(path.with_name(f"{name}.damaged"))
            self._plant.set_condition(
                Kind.DAMAGED_FILE, SITE, f"{aside} could not be read; its state is lost"
            )

    def _plant_file(self) -> bytes:
        with self._plant.lock:
            strings = {name: _settings_of(string) for name, string in self._plant.strings.items()}
            alarms = self._plant.alarms()
        return (
            _Plant(saved_s=self._plant.clock.utc_s(), alarms=alarms, strings=strings)
            .model_dump_json()
            .encode()
        )

    def _resume_plant(self, content: bytes) -> None:
        _header(content)
        saved = _Plant.model_validate_json(content)
        for alarm in saved.alarms:
            if self._plant.alarm(alarm.id):  # the site file may have lost the string
                self._plant.book.resume(alarm)
                if alarm.string is None:  # whoever found it raises it again if it still stands
                    self._plant.set_condition(alarm.kind, alarm.source, None)
        for name in saved.strings.keys() & self._plant.strings.keys():
            _resume_settings(self._plant.strings[name], saved.strings[name])

    def _cells_file(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("header.json", _Header(saved_s=self._plant.clock.utc_s()).model_dump_json())
            for name, string in self._plant.strings.items():
                give_way()
                with self._plant.lock:
                    estimator, balancer = string.estimator.save(), string.balancer.save()
                archive.writestr(f"{name}/estimator", estimator)
                archive.writestr(f"{name}/balancer", balancer)
        return buffer.getvalue()

    def _resume_cells(self, content: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            downtime_s = max(self._plant.clock.utc_s() - _header(archive.read("header.json")).saved_s, 0.0)
            for name, string in self._plant.strings.items():
                string.downtime_s = downtime_s
                for part, restore in (
                    ("estimator", string.estimator.restore),
                    ("balancer", string.balancer.restore),
                ):
                    try:
                        restore(archive.read(f"{name}/{part}"))
                    except (KeyError, ValueError) as error:
                        log.warning("%s's %s starts afresh: %s", name, part, error)


def _header(content: bytes) -> _Header:
    header = _Header.model_validate(json.loads(content))
    if header.format > FORMAT:
        raise InputError(f"format {header.format} is from a newer Cellward. Upgrade, or move the file away.")
    return header


def _settings_of(string: Supervisor) -> _String:
    config, contactors = string.config, string.switchgear.contactors
    return _String(
        balancing_enabled=None
        if string.balancing_enabled == config.balancing.enabled
        else string.balancing_enabled,
        policy=None if string.balancer.policy == config.balancing.policy else string.balancer.policy,
        limits=string.adjustments,
        contactors=None if contactors is None else int(contactors),
        marks=list(string.cell_alarms.marks()),
    )


def _resume_settings(string: Supervisor, saved: _String) -> None:
    if saved.balancing_enabled is not None:
        string.balancing_enabled = saved.balancing_enabled
    if saved.policy is not None:
        with suppress(ValueError):  # the site file may now name another method
            string.balancer.choose_policy(saved.policy)
    if saved.contactors is not None:
        string.switchgear.contactors = Contactors(saved.contactors)
    string.resume_adjustments(saved.limits)
    string.cell_alarms.resume(saved.marks)
