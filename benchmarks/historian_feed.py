"""Plants and simulated scans for the historian's benchmarks."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.sites import CELLS, site_of, string_tables
from historian import Recorder
from plant import Plant
from plant.clock import Clock, ManualClock
from plant.field import Abilities, LinkHealth
from plant.snapshot import Snapshot
from simulator.bank import SimulatedBank
from simulator.modelled import ModelledController

START_S, HOUR_S = 1_767_225_600, 3600


def make_plant(data: Path, clock: Clock, strings: int, cells: int = CELLS) -> Plant:
    return Plant(site_of(string_tables(strings, cells=cells), data), clock)


def simulated_scans(plant: Plant, clock: ManualClock, seconds: int) -> Iterator[Snapshot]:
    """One LFP string with 0.7 mV of noise, under a current that swings by 0.5 C every 20 minutes."""
    (config,) = plant.site.strings
    controller = ModelledController(config, soc=0.6, noise_v=0.0007)
    bank = SimulatedBank([controller])
    plant.describe(config.name, Abilities(cell_balancing=True, contactors=True))
    for second in range(seconds):
        bank.step(1.0, 140 * math.sin(2 * math.pi * second / 1200))
        reading = controller.read()
        if reading and (outputs := plant.accept(config.name, reading, LinkHealth())):
            controller.write(outputs)
        yield plant.scan()
        clock.advance(1.0)


def copies(scans: Sequence[Snapshot], names: Sequence[str], seconds: int) -> Iterator[Snapshot]:
    """One string's scans as those of many. Each starts at another place in them."""
    states = [scan.strings["S01"] for scan in scans]
    for t, scan in enumerate(scans[:seconds]):
        strings = {
            name: replace(states[(t + 13 * k) % len(states)], name=name) for k, name in enumerate(names)
        }
        yield replace(scan, strings=strings)


def leave_last_hour_unsealed(data: Path, strings: int) -> None:
    """As a service finds its store when an hour has just ended."""
    start_s = (time.time() // HOUR_S - 1) * HOUR_S
    clock = ManualClock(start_s)
    scans = list(simulated_scans(make_plant(data, clock, 1), clock, HOUR_S))
    plant = make_plant(data, ManualClock(start_s), strings)
    with Recorder(plant) as recorder:
        for scan in copies(scans, list(plant.strings), HOUR_S):
            recorder.wait_for_room()
            recorder.on_snapshot(scan)
