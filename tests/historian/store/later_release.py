"""A process in which Cellward has the declarations that a later release might add, and nothing else new."""

import math
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import plant.alarms
import plant.commands
from plant.alarms import Level
from plant.signals import Signal
from plant.snapshot import STORED_CELL_SIGNALS, STORED_STRING_SIGNALS, STRING_SIGNALS, Connection

RELEASE_0_1 = Path(__file__).parents[2] / "promises/released/0.1"


def copy_of_0_1(folder):
    return shutil.copytree(RELEASE_0_1 / "data", folder / "data")


def later_release():
    """What is submitted to it is imported after the declarations are made."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _declare)


def _declare():
    @dataclass(frozen=True, slots=True)
    class Alarm(plant.alarms.Alarm):
        later_level: Level | None = None
        later_note: str = "it's unknown"
        later_peak: float = math.nan
        later_flag: bool = True

    @dataclass(frozen=True, slots=True)
    class AuditRecord(plant.commands.AuditRecord):
        group: int = 7  # a word of SQL

    plant.alarms.Alarm, plant.commands.AuditRecord = Alarm, AuditRecord
    states = IntEnum("Connection", {state.name: state.value for state in Connection} | {"LATER_STATE": 99})
    STRING_SIGNALS["connection"] = replace(STRING_SIGNALS["connection"], states=states)
    STRING_SIGNALS["later_kohm"] = Signal("later_kohm", "", "", "number", decimals=1)
    STORED_STRING_SIGNALS.update({name: STRING_SIGNALS[name] for name in ("connection", "later_kohm")})
    STORED_CELL_SIGNALS["later_mm"] = Signal("later_mm", "", "", "number", decimals=2)

    from historian.store import catalog_tables

    catalog_tables._SCHEMA += "CREATE TABLE later (note TEXT); CREATE INDEX later_by_note ON later (note);"


def store_later_rows(data):
    """One scan of S01, half an hour after the sample's, and one entry in each journal."""
    import numpy as np

    from historian.store import journals
    from historian.store.block import Block, Selection
    from historian.store.columns import Tier
    from historian.store.damage import open_catalog
    from historian.store.segments import Draft, enlist
    from plant.alarms import Alarm, AlarmEvent, Change, Kind, Priority
    from plant.commands import AuditRecord

    time_s, cells = 1_767_227_400, range(17)
    block = Block.blank(np.array([time_s * 1000]), Selection.of_band(Tier.RAW, cells))
    block.cells["later_mm"][:], block.cells["voltage_v"][:] = 1.25, 3.3
    block.string["later_kohm"][:], block.string["connection"][:] = 470.5, 99
    alarm = Alarm("S01", Kind.STORAGE, "S01", None, Priority.HIGH, "Later", time_s)
    alarm = replace(alarm, later_level=Level.HIGH_HIGH, later_note="seen", later_peak=2.5, later_flag=False)
    catalog = open_catalog(data)
    with catalog.filing(), Draft(catalog, list(Tier), "B1", True, time_s * 1000).open() as draft:
        draft.add_raw("S01", len(cells), cells, block)
        finished = draft.finish()
        with catalog.writing() as db:
            enlist(db, finished)
            journals.add_event(db, AlarmEvent("later", time_s, Change.RAISED, alarm), 0)
            journals.add_record(
                db, AuditRecord(time_s, "ada", "hmi", "Later", "S01", "", True, "", True, group=3)
            )
            db.execute("INSERT INTO later VALUES ('kept')")
    catalog.close()
