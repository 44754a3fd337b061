"""Historian under kill -9

A process with a real plant of two strings records scans as fast as it can, while a second thread seals every
few milliseconds. It reports each scan once it is committed, and is killed at a seeded random moment. Each
new process starts a few scans before the last one reported. After every kill the latest scans are checked
for loss and doubling, and at the end all of them, with their voltages and rollups.
"""

import multiprocessing
import random
import threading
import time
from dataclasses import dataclass
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.figures import Figure
from benchmarks.historian_feed import START_S, make_plant
from historian import Reader, Recorder
from historian.store.catalog import reading
from plant.clock import ManualClock
from plant.columns import Floats
from plant.field import LinkHealth, Reading
from plant.protocols import Tag

KILLS, CELLS = 200, 16


@dataclass
class Tally:
    scans: int = 0
    during_seals: int = 0
    lost: int = 0
    doubled: int = 0
    wrong: int = 0
    stray_files: int = 0


def voltages_v(scan: Floats) -> Floats:
    return np.asarray((3250 + (scan[:, None] * 7 + np.arange(CELLS)) % 50) / 1000)


def record(data: Path, first: int, committed: Connection) -> None:
    clock = ManualClock(START_S + first - 1)
    plant = make_plant(data, clock, strings=2, cells=CELLS)

    def keep_sealing() -> None:
        while True:
            time.sleep(0.03)
            recorder.seal()

    with Recorder(plant) as recorder:
        threading.Thread(target=keep_sealing, daemon=True).start()
        for scan in count(first):
            clock.advance(1)
            volts = voltages_v(np.array([scan]))[0]
            for name in plant.site.by_name:
                plant.accept(name, Reading(volts.sum(), 0.0, cell_voltages_v=volts.copy()), LinkHealth())
            plant.scan()
            recorder.flush()
            committed.send(scan)


def _run_until_killed(data: Path, first: int, seconds: float) -> int:
    """Returns the last scan that was reported."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=record, args=(data, first, theirs))
    process.start()
    theirs.close()
    try:
        last: int = ours.recv()
        time.sleep(seconds)
    finally:
        process.kill()
        process.join()
    try:
        while True:
            last = ours.recv()
    except EOFError:
        return last


def survive(data: Path, kills: int) -> Tally:
    tally, chance, reader = Tally(), random.Random(1), Reader(data)

    def check(first: int) -> None:
        for name in reader.strings():
            samples = reader.samples(name, START_S + first)
            scans = samples.time_s - START_S
            tally.lost += len(np.setdiff1d(np.arange(first, tally.scans + 1), scans))
            tally.doubled += len(scans) - len(np.unique(scans.round()))
            tally.wrong += int((samples.cell_voltages_v != voltages_v(scans)).any(axis=1).sum())

    for _ in range(kills):
        first = max(tally.scans - 3, 1)
        tally.scans = max(tally.scans, _run_until_killed(data, first, chance.uniform(0, 0.3)))
        with reading(reader.folder) as db:
            tally.during_seals += db.execute(
                "SELECT count(*) > 0 FROM segments WHERE state = 'pending'"
            ).fetchone()[0]
        check(first)
    with Recorder(make_plant(data, ManualClock(START_S + 86400), strings=2, cells=CELLS)) as recorder:
        recorder.seal()
    check(1)
    rows = len(reader.samples("S01").time_s)
    for every_s in (60, 3600):
        tally.wrong += int(
            reader.buckets(Tag("S01", "voltage_v", 1), START_S, START_S + 86400, every_s).count.sum() != rows
        )
    with reading(reader.folder) as db:
        (listed,) = db.execute("SELECT count(*) FROM segments").fetchone()
    tally.stray_files = len(list(reader.folder.glob("*/*/*"))) - 2 * listed
    return tally


def run() -> list[Figure]:
    with TemporaryDirectory() as folder:
        tally = survive(Path(folder), KILLS)
    faults = {"lost": tally.lost, "doubled": tally.doubled, "altered": tally.wrong}
    return [
        Figure("Kills, and those during a seal", f"{KILLS}, {tally.during_seals}"),
        Figure("Scans committed", f"{tally.scans:,}"),
        *(
            Figure(f"Committed scans {what}", str(number), "0", number == 0)
            for what, number in faults.items()
        ),
        Figure("Stray files left", str(tally.stray_files), "0", tally.stray_files == 0),
    ]
