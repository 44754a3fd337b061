"""What can be made to go wrong in a simulated string."""

from enum import StrEnum

from core_rs.cells import SimulatedCells
from plant.columns import Floats
from plant.config import Limits

WEAK_CAPACITY, WEAK_RESISTANCE = 0.8, 4.0
LOOSE_WIRE_V = 0.45
HEAT_RISE_K = 32.0


class Fault(StrEnum):
    OVERVOLTAGE = "overvoltage"  # held between the warning and the trip
    OVERVOLTAGE_TRIP = "overvoltage_trip"
    WEAK_CELL = "weak_cell"
    HOT_CELL = "hot_cell"
    LOOSE_WIRE = "loose_wire"
    DEAD_LINK = "dead_link"


class Faults:
    def __init__(self, cells: SimulatedCells, limits: Limits) -> None:
        self._cells, self._limits = cells, limits
        self.standing: list[tuple[Fault, int]] = []
        """Each fault with its cell, from 1."""

    @property
    def link_is_dead(self) -> bool:
        return any(fault is Fault.DEAD_LINK for fault, _ in self.standing)

    def inject(self, fault: Fault, cell: int) -> None:
        if (fault, cell) not in self.standing:
            self.standing.append((fault, cell))
            if fault is Fault.WEAK_CELL:
                self._weaken(cell - 1, 1)

    def clear(self, only: tuple[Fault, int] | None = None) -> None:
        for fault, cell in [entry for entry in self.standing if only in (None, entry)]:
            self.standing.remove((fault, cell))
            if fault is Fault.WEAK_CELL:
                self._weaken(cell - 1, -1)

    def _weaken(self, index: int, times: int) -> None:
        self._cells.set(
            index,
            capacity_ah=self._cells.capacity_ah[index] * WEAK_CAPACITY**times,
            resistance_ohm=self._cells.resistance_ohm[index] * WEAK_RESISTANCE**times,
        )

    def distort(self, volts: Floats, celsius: Floats) -> None:
        """Applies, in place, the faults that show only in the measurements."""
        warning_v, trip_v = self._limits.cell_high_v, self._limits.cell_high_trip_v
        for fault, cell in self.standing:
            match fault:
                case Fault.OVERVOLTAGE:
                    volts[cell - 1] = round((warning_v + trip_v) / 2, 3)
                case Fault.OVERVOLTAGE_TRIP:
                    volts[cell - 1] = round(trip_v + 0.05, 3)
                case Fault.HOT_CELL:
                    celsius[cell - 1] += HEAT_RISE_K
                case Fault.LOOSE_WIRE:
                    volts[cell - 1] += LOOSE_WIRE_V
                    volts[cell if cell < len(volts) else cell - 2] -= LOOSE_WIRE_V
