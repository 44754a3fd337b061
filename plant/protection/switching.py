"""Connecting a string to its bus and taking it off again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from plant.config import Limits
from plant.field import Contactors, Reading
from plant.snapshot import Connection

PRECHARGE_TRIES = 3


@dataclass(frozen=True, slots=True)
class Bus:
    """The rest of the bank, as a string that wants to join sees it."""

    voltage_v: float
    """NaN for a dead bus."""
    highest_current_a: float
    """Infinite while a string that may be on the bus cannot be read."""
    taken: bool
    """Another string is joining. They go one at a time."""


class Step(Enum):
    IDLE = auto()
    AWAIT_BUS = auto()
    PRECHARGE = auto()
    REST = auto()  # lets the resistor cool between tries
    CLOSE_MAIN = auto()
    END_PRECHARGE = auto()
    AWAIT_ZERO = auto()
    OPEN = auto()


_COMMANDS = {
    Step.PRECHARGE: Contactors.PRECHARGE,
    Step.REST: Contactors.OPEN,
    Step.CLOSE_MAIN: Contactors.PRECHARGE | Contactors.MAIN,
    Step.END_PRECHARGE: Contactors.MAIN,
    Step.OPEN: Contactors.OPEN,
}
_LEAVING = (Step.AWAIT_ZERO, Step.OPEN)


def why_not_join(voltage_v: float, bus: Bus, limits: Limits) -> str | None:
    if bus.highest_current_a > limits.connect_below_a:
        return f"the other strings are not known to carry under {limits.connect_below_a:g} A"
    if math.isnan(voltage_v):
        return "its voltage is unknown"
    if abs(voltage_v - bus.voltage_v) > limits.connect_within_v:
        return (
            f"it is at {voltage_v:.1f} V and the bus at {bus.voltage_v:.1f} V, "
            f"more than {limits.connect_within_v:g} V apart"
        )
    return None


class Switchgear:
    """Commands the contactors only during a sequence, so what a controller opened is never closed unasked."""

    def __init__(self) -> None:
        self.contactors: Contactors | None = None
        """As last reported, or as last commanded when the controller does not say."""
        self.failure: str | None = None
        """Why the last sequence failed."""
        self._step = Step.IDLE
        self._waited_s = 0.0
        self._tries = 0

    @property
    def command(self) -> Contactors | None:
        return _COMMANDS.get(self._step)

    @property
    def joining(self) -> bool:
        return self.command is not None and self._step is not Step.OPEN

    @property
    def connection(self) -> Connection:
        if self._step is not Step.IDLE:
            return Connection.DISCONNECTING if self._step in _LEAVING else Connection.PRECHARGING
        if self.contactors is None:
            return Connection.UNKNOWN
        if Contactors.MAIN in self.contactors:
            return Connection.CONNECTED
        return Connection.PRECHARGING if self.contactors else Connection.OPEN

    @property
    def is_half_way(self) -> bool:
        """The precharge contactor is closed with no sequence running, as after a restart during one."""
        return self._step is Step.IDLE and self._is_closed(Contactors.PRECHARGE)

    def complaint(self, limits: Limits) -> str | None:
        if self.is_half_way and self._waited_s > limits.switching_timeout_s:
            return "the precharge contactor was left closed. Connect the string, or disconnect it"
        return self.failure

    def connect(self) -> None:
        self.failure, self._tries = None, 0
        self._go(Step.END_PRECHARGE if self._is_closed(Contactors.MAIN) else Step.AWAIT_BUS)

    def disconnect(self) -> None:
        if self._step not in _LEAVING:
            self._go(Step.OPEN if self.contactors == Contactors.PRECHARGE else Step.AWAIT_ZERO)

    def abandon(self) -> None:
        """Control was taken away."""
        self._go(Step.IDLE)

    def interrupt(self, cause: str) -> None:
        """The main contactor is never closed on the strength of an old request. One that is closed stays."""
        if self._step not in (Step.IDLE, Step.END_PRECHARGE, *_LEAVING):
            self._fail(f"{cause} while connecting")

    def step(
        self, elapsed_s: float, reading: Reading, limits: Limits, tripped: bool, bus: Callable[[], Bus]
    ) -> None:
        if reading.contactors is not None:
            self.contactors = reading.contactors
        elif self.command is not None:
            self.contactors = Contactors.MAIN if self.joining and self.command else Contactors.OPEN
        self._waited_s += elapsed_s
        if self._step is Step.IDLE:
            self._waited_s = self._waited_s if self.is_half_way else 0.0
        elif self._step in _LEAVING:
            self._leave(reading, limits, limits.trip_open_s if tripped else limits.switching_timeout_s)
        elif self._step is Step.AWAIT_BUS:
            self._await_bus(reading, limits, bus())
        else:
            self._join(reading, limits)

    def _await_bus(self, reading: Reading, limits: Limits, bus: Bus) -> None:
        if bus.taken:
            self._waited_s = 0.0
        elif (hindrance := why_not_join(reading.voltage_v, bus, limits)) is None:
            self._go(Step.PRECHARGE)
        elif self._waited_s > limits.switching_timeout_s:
            self._fail(f"not connected: {hindrance}")

    def _join(self, reading: Reading, limits: Limits) -> None:
        late = self._waited_s > limits.switching_timeout_s
        closed = self._is_closed(Contactors.MAIN)
        met = abs(reading.voltage_v - reading.bus_voltage_v) <= limits.precharge_within_v
        match self._step:
            case Step.PRECHARGE if closed or (met and self.contactors == Contactors.PRECHARGE):
                self._go(Step.CLOSE_MAIN)
            case Step.PRECHARGE if late:
                self._tries += 1
                if self._tries < PRECHARGE_TRIES:
                    self._go(Step.REST)
                else:
                    self._fail(f"precharge did not finish in {PRECHARGE_TRIES} tries")
            case Step.REST if late:
                self._go(Step.AWAIT_BUS)
            case Step.CLOSE_MAIN if closed:
                self._go(Step.END_PRECHARGE)
            case Step.END_PRECHARGE if self.contactors == Contactors.MAIN:
                self._go(Step.IDLE)
            case Step.END_PRECHARGE if not closed:
                self._fail("the controller opened the main contactor again")
            case Step.CLOSE_MAIN | Step.END_PRECHARGE if late:
                self._fail("the contactors did not follow the command to close")

    def _leave(self, reading: Reading, limits: Limits, wait_s: float) -> None:
        if self._step is Step.OPEN:
            if self.contactors == Contactors.OPEN:
                self._go(Step.IDLE)
            elif self._waited_s > limits.switching_timeout_s:
                self.failure = "the contactors did not open"  # and the command stands
        elif abs(reading.current_a) <= limits.open_below_a:
            self.failure = None
            self._go(Step.OPEN)
        elif self._waited_s >= wait_s:
            self.failure = (
                f"opened under load: {abs(reading.current_a):.1f} A still flowed after {wait_s:g} s"
            )
            self._go(Step.OPEN)

    def _is_closed(self, contactor: Contactors) -> bool:
        return self.contactors is not None and contactor in self.contactors

    def _fail(self, why: str) -> None:
        self.failure = why
        self._go(Step.OPEN)

    def _go(self, step: Step) -> None:
        self._step, self._waited_s = step, 0.0
