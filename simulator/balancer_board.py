"""The balancing circuit of a simulated string controller."""

import zlib
from typing import Literal

from core_rs.balancing import Board
from core_rs.cells import SimulatedCells
from plant.balancing import setup_of
from plant.columns import Floats
from plant.config import StringConfig
from plant.field import BalanceCommand, BalancerFeedback


class BalancerBoard:
    """Not thread-safe. Its parts' tolerances are drawn from the string's name."""

    def __init__(self, config: StringConfig) -> None:
        self._board = Board(setup_of(config), zlib.crc32(config.name.encode()))

    def command(self, command: BalanceCommand) -> None:
        """A command for another method stops the balancer."""
        self._board.command(command.method, command.actions, command.settings, command.lease_s)

    def step(self, dt_s: float, cells: SimulatedCells, current_a: float) -> None:
        """Run the circuit and the cells, and let the lease run out."""
        self._board.step(dt_s, cells, current_a)

    def feedback(self) -> BalancerFeedback:
        actions, moved_ah, report = self._board.feedback()
        return BalancerFeedback(actions, moved_ah, tuple(report))

    def string_voltage_v(self, cell_voltages_v: Floats) -> float:
        """Between the string's terminals: the cells' sum, unless the circuit switches modules out."""
        return self._board.string_voltage_v(cell_voltages_v)

    def set_fault(self, index: int, fault: Literal["dead", "stuck"] | None) -> None:
        """Break the channel of the cell at `index`, from 0, or mend it."""
        self._board.set_fault(index, fault)

    @property
    def current_a(self) -> Floats:
        """The truth: what flowed out of each cell through the balancer in the last step."""
        return self._board.current_a

    @property
    def lost_wh(self) -> float:
        """Turned into heat so far."""
        return self._board.lost_wh

    @property
    def supplied_wh(self) -> float:
        """Taken so far from anywhere but the cells."""
        return self._board.supplied_wh
