"""Modelled strings in parallel on one DC bus."""

import math
from collections.abc import Sequence

import numpy as np

from plant.field import Contactors
from simulator.modelled import ModelledController

MAX_STEP_S = 5.0
"""The sharing of current is stepped explicitly, which is stable for steps up to about this length."""
PRECHARGE_S = 0.5
BLEED_DOWN_S = 2.0


def stable_steps(dt_s: float) -> list[float]:
    steps = max(math.ceil(dt_s / MAX_STEP_S), 1)
    return [dt_s / steps] * steps


class SimulatedBank:
    def __init__(self, strings: Sequence[ModelledController]) -> None:
        self.strings = strings
        self.bus_voltage_v = float(np.mean([string.voltage_v for string in strings]))

    def step(self, dt_s: float, current_a: float) -> None:
        """Draw the inverter's current for a while, then let every controller measure."""
        for step_s in stable_steps(dt_s):
            shares_a = self._share(current_a, step_s)
            for string in self.strings:
                string.step(step_s, shares_a.get(string, 0.0))
        self._settle_bus(dt_s)
        for string in self.strings:
            string.measure(self.bus_voltage_v)

    def _on(self, contactor: Contactors) -> list[ModelledController]:
        return [string for string in self.strings if contactor in string.contactors]

    def _share(self, current_a: float, dt_s: float) -> dict[ModelledController, float]:
        """Each string is a source behind a resistance, and all have the bus's voltage."""
        closed = self._on(Contactors.MAIN)
        if len(closed) < 2:
            return dict.fromkeys(closed, current_a)
        source_v = np.array([string.cells.inner_v.sum() for string in closed])
        siemens = 1 / np.array([_stiffness_ohm(string, dt_s) for string in closed])
        bus_v = (source_v @ siemens - current_a) / siemens.sum()
        return dict(zip(closed, ((source_v - bus_v) * siemens).tolist(), strict=True))

    def _settle_bus(self, dt_s: float) -> None:
        if closed := self._on(Contactors.MAIN):
            self.bus_voltage_v = float(np.mean([string.voltage_v for string in closed]))
            return
        feeding = self._on(Contactors.PRECHARGE)
        target_v, time_constant_s = (feeding[0].voltage_v, PRECHARGE_S) if feeding else (0.0, BLEED_DOWN_S)
        self.bus_voltage_v = target_v + (self.bus_voltage_v - target_v) * math.exp(-dt_s / time_constant_s)


def _stiffness_ohm(string: ModelledController, dt_s: float) -> float:
    """Series resistance, plus what a step moves the voltage by at 3 V a cell from empty to full."""
    cells = string.cells
    return float(cells.resistance_ohm.sum()) + 3 * len(cells) * dt_s / 3600 / string.config.capacity_ah
