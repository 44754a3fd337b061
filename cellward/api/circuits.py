"""The waveforms and switch states of the balancing circuits, for those who design one or its firmware.

Switches have the numbers that they have in the patents. A bad argument raises `ValueError`.
"""

from collections.abc import Collection
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.api.arguments import as_whole
from core_rs import plans as core

__all__ = ["CoilPulse", "CoilTolerances", "ac_bus_switches", "bridge_switches", "coil_pulse", "coil_switches"]


@dataclass(frozen=True)
class CoilTolerances:
    """How far each quantity may be off, as a share of it."""

    inductance: float = 0.1
    resistance: float = 0.3
    voltage: float = 0.01
    timing: float = 0.01


@dataclass(frozen=True, eq=False)
class CoilPulse:
    freewheel_s: float
    """Period II."""
    peak_a: float
    drawn_c: float
    """From the source, less what a reversed current gives back to it."""
    delivered_c: float
    time_s: NDArray[np.float64]
    current_a: NDArray[np.float64]
    """The coil's waveform, until it is empty."""


def coil_pulse(
    inductance_h: float,
    source_v: float,
    sink_v: float,
    on_s: float,
    *,
    turn_off: str = "exact",
    resistance_ohm: float = 0.0,
    diode_v: float = 0.7,
    tolerances: CoilTolerances | None = None,
) -> CoilPulse:
    """One pulse from a cell to its neighbour.

    `turn_off` is `exact`, `early` by the margin that the tolerances need, `late` by as much, or `diode_only`.
    """
    pulse = (inductance_h, resistance_ohm, diode_v, source_v, sink_v, on_s)
    return CoilPulse(*core.coil_pulse(pulse, turn_off, astuple(tolerances or CoilTolerances())))


def coil_switches(
    cells: int, source: int, sinks: Collection[int], *, first_switches: bool = True
) -> list[tuple[str, ...]]:
    """The closed switches of each period, while cell `source` feeds `sinks`. Cells count from 1."""
    cells, source = as_whole("cells", cells), as_whole("source", source)
    if not 1 <= source <= cells:
        raise ValueError(f"source must be a cell from 1 to {cells}, not {source}")
    neighbours = [cell for cell in (source - 1, source + 1) if 1 <= cell <= cells]
    if not set(sinks) <= set(neighbours):
        raise ValueError(f"sinks must be among {neighbours}, the neighbours of cell {source}, not {sinks}")
    periods = core.coil_switches(source - 1, source - 1 in sinks, source + 1 in sinks, first_switches)
    return [tuple(f"{kind}-{number}" for kind, number in closed) for closed in periods]


def ac_bus_switches(command: str, signal_high: bool) -> tuple[bool, bool]:
    """Whether SW1 and SW2 of a cell's unit are closed, to `charge`, `discharge` or stay `idle`."""
    return core.ac_bus_switches(command, bool(signal_high))


def bridge_switches(output: int, bridge: str = "full") -> tuple[int, ...]:
    """The closed switches of a module that gives -1, 0 or +1 times its voltage."""
    return tuple(core.bridge_switches(as_whole("output", output), bridge))
