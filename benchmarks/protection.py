"""Protection: its cost, and its alarms on measured packs

The cost is the plant's CPU time for one scan of 240 strings of 416 cells under load, with no Modbus and no
servers: the median of 30 scans, and the best of three runs that alternate with release 0.1's.

The two vehicle packs are measured data. Each is played to the plant row by row, on its own clock, as NMC
with the default levels and tapers and its highest current as the rating. The vehicles did not follow
Cellward's limits. An alarm counts each time that it is raised, and an hour is an hour of log, without the
gaps. Trips are not reset. The first pack is published as healthy, and the second has an internal short.
"""

import os
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, measured_data
from benchmarks.release import packages_of
from cellward.service.recorded_pack import (
    LONGEST_GAP_ROWS,
    STRING,
    Pack,
    readings,
    string_table,
    usual_step_s,
)
from historian.logs import read_log
from plant import Plant, Site
from plant.alarms import AlarmEvent, Change, Kind
from plant.clock import ManualClock
from plant.field import LinkHealth
from plant.protocols import Observer
from tests.service import ROOT

MOST_GROWTH = 1.3
CAPACITIES_AH = {"car1": 130.0, "car2": 150.0}


@dataclass
class Tally(Observer):
    hours: float
    raised: Counter[Kind]
    trips: set[Kind]

    def on_alarm(self, event: AlarmEvent) -> None:
        self.raised[event.alarm.kind] += event.change is Change.RAISED
        if event.alarm.latched:
            self.trips.add(event.alarm.kind)


def alarms_of(folder: Path, car: str) -> Tally:
    samples = read_log(folder / f"packs/{car}_processed.zip").samples
    table = string_table(samples, Pack("nmc", CAPACITIES_AH[car], {})) | {"profile": "cellward", "port": 502}
    scan_s, steps_s = usual_step_s(samples), np.diff(samples.time_s)
    site = Site.model_validate({"site": {"name": car, "scan_s": scan_s}, "strings": [table]})
    clock, link = ManualClock(float(samples.time_s[0])), LinkHealth()
    plant, tally = (
        Plant(site, clock),
        Tally(steps_s[steps_s <= LONGEST_GAP_ROWS * scan_s].sum() / 3600, Counter(), set()),
    )
    plant.subscribe(tally)
    for time_s, reading in zip(samples.time_s, readings(samples), strict=True):
        clock.advance_to(float(time_s))
        plant.accept(STRING, reading, link)
        plant.scan()
    return tally


def _scan_s(packages: Path) -> float:
    command = [sys.executable, "-P", str(Path(__file__).with_name("plant_scans.py"))]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(packages)}))


def _pack_figures(car: str, tally: Tally) -> list[Figure]:
    kinds = ", ".join(f"{count} `{kind}`" for kind, count in (+tally.raised).most_common())
    rate = f"{tally.raised.total() / tally.hours:.2f} in {tally.hours:.0f} h: {kinds}"
    trips = ", ".join(f"`{kind}`" for kind in sorted(tally.trips)) or "none"
    judged = ("none", not tally.trips) if car == "car1" else ("", None)
    return [Figure(f"Alarms an hour, {car} (measured)", rate), Figure(f"Trips, {car}", trips, *judged)]


def run() -> list[Figure]:
    folder, peer = measured_data(), packages_of("0.1")
    ours_s, peer_s = np.min([(_scan_s(ROOT), _scan_s(peer)) for _ in range(3)], axis=0)
    cost = f"{ours_s / peer_s:.2f}× ({1e3 * ours_s:.0f} ms against {1e3 * peer_s:.0f} ms)"
    return [
        Figure(
            "The plant's CPU against release 0.1", cost, f"≤ {MOST_GROWTH}×", ours_s <= MOST_GROWTH * peer_s
        ),
        *(figure for car in CAPACITIES_AH for figure in _pack_figures(car, alarms_of(folder, car))),
    ]
