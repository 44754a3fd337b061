"""Plants and simulated scans for the historian's benchmarks."""

import math
from collections.abc import Iterator
from pathlib import Path

from plant import Plant, Site
from plant.clock import Clock, ManualClock
from plant.field import Abilities, LinkHealth
from plant.snapshot import Snapshot
from simulator.bank import SimulatedBank
from simulator.modelled import ModelledController

START_S = 1_767_225_600
CELLS, STRINGS_A_BANK = 416, 12


def make_plant(data: Path, clock: Clock, strings: int, cells: int = CELLS) -> Plant:
    common = {"profile": "cellward", "cells": cells, "chemistry": "lfp", "capacity_ah": 280, "control": True}
    tables = [
        common | {"name": f"S{n + 1:02d}", "bank": f"B{n // STRINGS_A_BANK + 1}", "port": 1502 + n}
        for n in range(strings)
    ]
    return Plant(Site.model_validate({"site": {"name": "Benchmark", "data": data}, "strings": tables}), clock)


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
