"""A string controller that shows whatever row of a log it was last given."""

from plant.field import Outputs, Reading


class ReplayedController:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading

    def read(self) -> Reading:
        return self.reading

    def write(self, outputs: Outputs) -> None:
        """A recording cannot be commanded."""
