"""Optimal balancing plans and the other pure balancing functions.

A bad argument raises `ValueError`. `cellward.plans` and `cellward.circuits` wrap and describe these.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "ac_bus_switches",
    "bridge_switches",
    "charge_voltage_limit",
    "coil_pulse",
    "coil_switches",
    "discharge_voltage_limit",
    "plan_balancing",
    "stepped_sine",
    "switching_states",
    "three_phase_states",
]

_Column: TypeAlias = NDArray[np.float64]

def plan_balancing(
    method: str, capacity_ah: _Column, charge_ah: _Column, current_a: float, efficiency: float, align: str
) -> tuple[_Column, float, float, _Column]:
    """Each cell's change, the charge moved, the hours, and what each link draws."""

def charge_voltage_limit(cell_voltages_v: _Column, max_cell_v: float) -> float: ...
def discharge_voltage_limit(cell_voltages_v: _Column, min_cell_v: float) -> float: ...
def switching_states(modules: int, level: int, bridge: str) -> list[tuple[int, ...]]: ...
def three_phase_states(modules: int, levels: Sequence[int], bridge: str) -> list[tuple[int, int, int]]: ...
def stepped_sine(
    modules: int, amplitude: float, soc: Sequence[float], lag_rad: float, steps: int, bridge: str
) -> list[list[int]]: ...
def coil_pulse(
    pulse: Sequence[float], turn_off: str, tolerances: Sequence[float]
) -> tuple[float, float, float, float, _Column, _Column]:
    """`pulse` is henries, ohms, the diode's, source's and sink's volts, and period I. `tolerances` are of
    inductance, resistance, voltage and timing. Gives period II, the peak, the charge drawn and delivered,
    and the waveform."""

def coil_switches(
    cell: int, to_previous: bool, to_next: bool, first_switches: bool
) -> list[list[tuple[int, int]]]:
    """`cell` is an index."""

def ac_bus_switches(command: str, signal_high: bool) -> tuple[bool, bool]: ...
def bridge_switches(output: int, bridge: str) -> list[int]: ...
