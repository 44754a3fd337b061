"""Seeded simulated strings with one known fault, logged as hourly means, as the historian would give them."""

from dataclasses import dataclass

import numpy as np

from core_rs.cells import SimulatedCells
from historian.maintenance.diagnosis import FindingKind
from historian.samples import Samples
from plant.cell_models import load_model

START_S = 1_767_225_600.0
CAPACITY_AH = 100.0
_STEP_S = 300.0
_STEPS_AN_HOUR = 12
_FULL_AND_EMPTY_V = {"lfp": (3.55, 2.9), "nmc": (4.15, 3.3)}


@dataclass(frozen=True)
class Case:
    samples: Samples
    cell: int
    onset_s: float


def simulate(chemistry: str, kind: FindingKind | None, seed: int, cells: int = 48, days: int = 30) -> Case:
    """A cycle a day, at random rates and to random depths. Three charges in ten go on to full."""
    random = np.random.default_rng(seed)
    string = SimulatedCells(load_model(chemistry), cells, CAPACITY_AH, seed, soc_spread=0.01)
    index, onset_day = int(random.integers(cells)), int(random.integers(days * 2 // 3))
    onset_day = 0 if kind is FindingKind.IMBALANCE else onset_day  # charge that vanishes later is a leak
    full_v, empty_v = _FULL_AND_EMPTY_V[chemistry]
    rows = []
    for day in range(days):
        if day == onset_day and kind is not None:
            _inject(string, index, kind, random)
        top = 1.1 if random.random() < 0.3 else random.uniform(0.7, 0.95)
        bottom, rates = random.uniform(0.05, 0.4), random.uniform(0.15, 0.45, 2) * CAPACITY_AH
        for step in range(24 * _STEPS_AN_HOUR):
            hour, soc, voltage_v = step / _STEPS_AN_HOUR, string.soc.mean(), string.voltage_v
            top = 0.0 if hour > 7 and (voltage_v.max() > full_v or string.soc.max() > 0.995) else top
            bottom = 1.0 if hour > 16 and (voltage_v.min() < empty_v or string.soc.min() < 0.03) else bottom
            current_a = 0.0
            if 7 <= hour < 15 and soc < top:
                current_a = -min(rates[0], CAPACITY_AH * max(4 * (1 - string.soc.max()), 0.05))
            elif hour >= 17 and soc > bottom:
                current_a = rates[1] * random.uniform(0.6, 1.2)
            string.step(_STEP_S, current_a)
            rows.append(np.concatenate([[current_a + random.normal(0, 0.1)], *string.measure()]))
    hourly = np.array(rows).reshape(days * 24, _STEPS_AN_HOUR, -1).mean(axis=1)
    voltages_v, nothing = hourly[:, 1 : cells + 1], np.full(len(hourly), np.nan)
    time_s = START_S + 3600.0 * np.arange(len(hourly))
    samples = Samples(
        time_s, hourly[:, 0], voltages_v.sum(axis=1), nothing, voltages_v, hourly[:, cells + 1 :]
    )
    return Case(samples, index + 1, START_S + onset_day * 86_400.0)


def _inject(string: SimulatedCells, index: int, kind: FindingKind, random: np.random.Generator) -> None:
    match kind:
        case FindingKind.SELF_DISCHARGE:
            string.set(index, leak_a=random.uniform(0.003, 0.01) * CAPACITY_AH / 24)
        case FindingKind.HIGH_RESISTANCE:
            added_ohm = random.uniform(0.6, 2.0) * string.model.total_ohm
            string.set(index, resistance_ohm=string.resistance_ohm[index] + added_ohm)
        case FindingKind.LOW_CAPACITY:
            string.set(index, capacity_ah=random.uniform(0.75, 0.9) * CAPACITY_AH)
        case FindingKind.IMBALANCE:
            shift = random.uniform(0.08, 0.15)
            string.set(index, soc=string.soc[index] + (shift if string.soc[index] < 0.2 else -shift))
        case FindingKind.HEAT:
            string.set(index, heat_w=random.uniform(5, 12) * string.cooling_w_per_k)
        case FindingKind.SENSOR_FAULT:
            string.set(index, sensor_offset_v=random.choice([-1, 1]) * random.uniform(0.02, 0.06))
