"""Plants and simulated scans for the historian's benchmarks."""

import math
from collections.abc import Iterator
from pathlib import Path

from benchmarks.sites import CELLS, site_of, string_tables
from plant import Plant
from plant.clock import Clock, ManualClock
from plant.field import Abilities, LinkHealth
from plant.snapshot import Snapshot
from simulator.bank import SimulatedBank
from simulator.modelled import ModelledController

START_S = 1_767_225_600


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
