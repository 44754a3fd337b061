"""A string controller over modelled cells, a balancing board and contactors."""

import threading
from typing import Any

import numpy as np

from core_rs.cells import SimulatedCells
from plant.config import StringConfig
from plant.field import Contactors, Outputs, Reading
from simulator.balancer_board import BalancerBoard
from simulator.faults import Faults

CELLS_PER_SENSOR = 4
CURRENT_NOISE_C = 0.0002
"""The current sensor's noise, as a share of the capacity per hour."""


class ModelledController:
    """`cells` is the truth. Only its quantised, noisy measurement leaves through `read`."""

    def __init__(self, config: StringConfig, seed: int = 1, **spread: Any) -> None:
        """`spread` goes to `SimulatedCells`: `soc`, `soc_spread`, `noise_v` and so on."""
        self.config = config
        self.lock = threading.Lock()
        self.cells = SimulatedCells(config.cell_model, config.cells, config.capacity_ah, seed, **spread)
        self.board = BalancerBoard(config)
        self.faults = Faults(self.cells, config.limits)
        self.contactors = Contactors.MAIN
        self.current_a = 0.0
        self._random = np.random.default_rng(seed)
        self._sensor_starts = np.arange(0, config.cells, CELLS_PER_SENSOR)
        self._reading: Reading | None = None
        self.measure(self.voltage_v)

    @property
    def voltage_v(self) -> float:
        return self.board.string_voltage_v(self.cells.voltage_v)

    def read(self) -> Reading | None:
        return self._reading

    def write(self, outputs: Outputs) -> None:
        with self.lock:
            if outputs.balance is not None:
                self.board.command(outputs.balance)
            if outputs.contactors is not None:
                self.contactors = outputs.contactors

    def step(self, dt_s: float, current_a: float) -> None:
        with self.lock:
            self.current_a = current_a if Contactors.MAIN in self.contactors else 0.0
            self.board.step(dt_s, self.cells, self.current_a)

    def measure(self, bus_voltage_v: float) -> None:
        with self.lock:
            volts, celsius = self.cells.measure()
            self.faults.distort(volts, celsius)
            noise_a = self._random.normal(0, CURRENT_NOISE_C * self.config.capacity_ah)
            reading = Reading(
                voltage_v=self.board.string_voltage_v(volts),
                current_a=self.current_a + noise_a,
                cell_voltages_v=volts,
                temperatures_c=np.maximum.reduceat(celsius, self._sensor_starts).round(1),
                soc_pct=float(np.clip(self.cells.soc.mean() * 100, 0, 100).round()),
                soh_pct=100.0,
                charge_limit_a=self.config.limits.charge_a,
                discharge_limit_a=self.config.limits.discharge_a,
                bus_voltage_v=bus_voltage_v,
                contactors=self.contactors,
                balancer=self.board.feedback(),
            )
            self._reading = None if self.faults.link_is_dead else reading
