"""Prints the plant's CPU seconds for a whole site's scan. It imports only what every release has."""

import statistics
import time

import numpy as np

from plant import Plant, Site
from plant.clock import ManualClock
from plant.field import Abilities, Contactors, LinkHealth, Reading

STRINGS, CELLS, SENSORS, PER_BANK = 240, 416, 104, 12
WARM_UP, SCANS = 25, 30


def scan_cpu_s() -> float:
    common = {"profile": "cellward", "cells": CELLS, "chemistry": "lfp", "capacity_ah": 280, "control": True}
    strings = [
        common | {"name": f"S{n:03d}", "bank": f"B{n // PER_BANK}", "port": 2000 + n} for n in range(STRINGS)
    ]
    site, clock = Site.model_validate({"site": {"name": "Scans"}, "strings": strings}), ManualClock()
    plant, link, noise, times = Plant(site, clock), LinkHealth(), np.random.default_rng(0), []
    for string in site.strings:
        plant.describe(string.name, Abilities(cell_balancing=True, contactors=True))
    for _ in range(WARM_UP + SCANS):
        readings = [_reading(noise) for _ in site.strings]
        clock.advance(1.0)
        start = time.process_time()
        for string, reading in zip(site.strings, readings, strict=True):
            plant.accept(string.name, reading, link)
        plant.scan()
        times.append(time.process_time() - start)
    if plant.alarms():
        raise AssertionError(f"the site is not healthy: {plant.alarms()[0].message}")
    return statistics.median(times[WARM_UP:])


def _reading(noise: np.random.Generator) -> Reading:
    volts, celsius = noise.normal(3.28, 0.002, CELLS).round(3), noise.normal(25, 0.3, SENSORS).round(1)
    summary = float(volts.sum()), float(noise.normal(160, 2))
    return Reading(
        *summary, volts, celsius, charge_limit_a=280, discharge_limit_a=280, contactors=Contactors.MAIN
    )


if __name__ == "__main__":
    print(scan_cpu_s())
