"""What stands behind a simulated Modbus server."""

from typing import Protocol

from plant.field import Outputs, Reading


class Controller(Protocol):
    """A string controller without its register map. Thread-safe."""

    def read(self) -> Reading | None:
        """The latest measurement: the same object until there is a new one. `None` plays dead."""

    def write(self, outputs: Outputs) -> None:
        """Take a command. The controller itself drops a balancing command when its lease runs out."""
