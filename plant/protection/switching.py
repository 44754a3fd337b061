"""Connecting a string to its bus and taking it off again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto

from core_rs.protection import Delay
from plant.config import Limits
from plant.field import Abilities, Contactors, Reading
from plant.snapshot import Connection

PRECHARGE_TRIES = 3
_NOT_OPEN = "the contactors did not open, or the controller has not said so"


@dataclass(frozen=True, slots=True)
class Bus:
    """The rest of the bank, as a string that wants to join sees it."""

    voltage_v: float
    """NaN for a dead bus."""
    highest_current_a: float
    """Infinite while a string that may be on the bus cannot be read."""
    taken: bool
    """Another string is joining. They go one at a time."""
    others: tuple[str, ...] = ()
    """The strings that may be on it."""
    current_a: float = 0.0
    """Of those together, as far as it is known."""


@dataclass(frozen=True)
class GearMemory:
    has_feedback: bool = False
    is_leaving: bool = False
    is_ordered_open: bool = False


class Step(IntEnum):
    IDLE = auto()
    AWAIT_BUS = auto()
    PRECHARGE = auto()
    REST = auto()  # lets the resistor cool between tries
    CLOSE_MAIN = auto()
    END_PRECHARGE = auto()
    AWAIT_ZERO = auto()
    OPEN = auto()
    LEFT_OPEN = auto()  # as far as a controller without feedback lets anyone know


_COMMANDS = {
    Step.PRECHARGE: Contactors.PRECHARGE,
    Step.REST: Contactors.OPEN,
    Step.CLOSE_MAIN: Contactors.PRECHARGE | Contactors.MAIN,
    Step.END_PRECHARGE: Contactors.MAIN,
    Step.OPEN: Contactors.OPEN,
    Step.LEFT_OPEN: Contactors.OPEN,
}
_LEAVING = (Step.AWAIT_ZERO, Step.OPEN, Step.LEFT_OPEN)
_AT_REST = (Step.IDLE, Step.LEFT_OPEN)
_CONNECTIONS = {
    None: Connection.UNKNOWN,
    Contactors.OPEN: Connection.OPEN,
    Contactors.PRECHARGE: Connection.PRECHARGING,
    Contactors.MAIN: Connection.CONNECTED,
    Contactors.PRECHARGE | Contactors.MAIN: Connection.CONNECTED,
}
_WAITS_FOR = {
    Step.AWAIT_BUS: "Connecting: waiting for the bank to come to rest, and for its turn.",
    Step.PRECHARGE: "Connecting: waiting for the precharge.",
    Step.REST: "Connecting: waiting for the precharge resistor to cool.",
    Step.CLOSE_MAIN: "Connecting: waiting for the main contactor.",
    Step.END_PRECHARGE: "Connecting: waiting for the precharge contactor to open.",
    Step.AWAIT_ZERO: "Disconnecting: waiting for the current to stop.",
    Step.OPEN: "Disconnecting: waiting for the controller to report open.",
}


def why_not_join(voltage_v: float, bus: Bus, limits: Limits, abilities: Abilities) -> str | None:
    """A precharge cannot move a bus that other strings hold, so the string must be that near already."""
    if bus.highest_current_a > limits.connect_below_a:
        return f"the other strings are not known to carry under {limits.connect_below_a:g} A"
    if math.isnan(voltage_v):
        return "its voltage is unknown"
    within_v = min(
        limits.connect_within_v, math.inf if abilities.precharges_itself else limits.precharge_within_v
    )
    if abs(voltage_v - bus.voltage_v) > within_v:
        return (
            f"it is at {voltage_v:.1f} V and the bus at {bus.voltage_v:.1f} V, over {within_v:g} V apart. "
            f"{'Charge' if voltage_v > bus.voltage_v else 'Discharge'} the bank until it rests that near, "
            "or disconnect the other strings first"
        )
    return None


class Switchgear:
    """Commands the contactors only during a sequence, so what a controller opened is never closed unasked."""

    def __init__(self) -> None:
        self.contactors: Contactors | None = None
        """As last reported; `None` when that is not known. Without feedback, only a closing is assumed."""
        self.failure: str | None = None
        """Why the last sequence failed."""
        self.has_feedback = False
        self.was_closed = False
        """The last state that was known had the main contactor closed."""
        self.is_ordered_open = False
        """By a command, and not by protection."""
        self._step = Step.IDLE
        self._waited_s = 0.0
        self._tries = 0
        self._refusal = Delay(False)
        self._is_just_ordered = False
        """The wait begins with the next scan, since only that tells the inverter."""

    def memory(self) -> GearMemory:
        return GearMemory(self.has_feedback, self.is_leaving, self.is_ordered_open)

    def resume(self, contactors: Contactors | None, memory: GearMemory) -> None:
        self.contactors, self.has_feedback = contactors, memory.has_feedback
        self.was_closed, self.is_ordered_open = self._is_closed(Contactors.MAIN), memory.is_ordered_open
        if memory.is_leaving:
            self._go(Step.AWAIT_ZERO)

    @property
    def command(self) -> Contactors | None:
        return _COMMANDS.get(self._step)

    @property
    def joining(self) -> bool:
        return self.command is not None and not self.is_leaving

    @property
    def is_leaving(self) -> bool:
        return self._step in _LEAVING

    @property
    def is_left_open(self) -> bool:
        return self._step is Step.LEFT_OPEN

    @property
    def is_stuck(self) -> bool:
        """It has gone on reporting closed, after the time that it has to open."""
        return self._refusal.is_on

    @property
    def is_unknown(self) -> bool:
        """The controller should say how its contactors stand, and what it says means nothing."""
        return self.has_feedback and self.contactors is None

    @property
    def waits_for(self) -> str:
        return _WAITS_FOR.get(self._step, "")

    @property
    def connection(self) -> Connection:
        if self._step in _AT_REST:
            return _CONNECTIONS[self.contactors]
        return Connection.DISCONNECTING if self.is_leaving else Connection.PRECHARGING

    @property
    def is_half_way(self) -> bool:
        """The precharge contactor is closed with no sequence running, as after a restart during one."""
        return self._step is Step.IDLE and self._is_closed(Contactors.PRECHARGE)

    def complaint(self, limits: Limits) -> str | None:
        if self.is_half_way and self._waited_s > limits.switching_timeout_s:
            return "the precharge contactor was left closed. Connect the string, or disconnect it"
        return self.failure

    def connect(self) -> None:
        self.failure, self._tries, self.is_ordered_open = None, 0, False
        self._is_just_ordered = True
        self._go(Step.END_PRECHARGE if self._is_closed(Contactors.MAIN) else Step.AWAIT_BUS)

    def disconnect(self) -> None:
        if not self.is_leaving:
            self._go(Step.OPEN if self.contactors == Contactors.PRECHARGE else Step.AWAIT_ZERO)

    def order_open(self) -> None:
        self.disconnect()
        self.is_ordered_open = self._is_just_ordered = True

    def abandon(self) -> None:
        """Control was taken away. A string that was told to open, and cannot be seen, stays out of use."""
        if self._step in (Step.AWAIT_ZERO, Step.OPEN):
            self.failure, self.is_ordered_open = "the disconnect was given up, since `control` is off", False
        if not self.is_left_open:
            self._go(Step.IDLE)

    def interrupt(self, cause: str) -> None:
        """The main contactor is never closed on the strength of an old request. One that is closed stays."""
        if self._step not in (Step.IDLE, Step.END_PRECHARGE, *_LEAVING):
            self._fail(f"{cause} while connecting")

    def step(
        self,
        elapsed_s: float,
        reading: Reading | None,
        limits: Limits,
        tripped: bool,
        bus: Callable[[], Bus],
        abilities: Abilities,
    ) -> None:
        """With no `reading`, only an order to open goes on."""
        if reading:
            self._look(reading, abilities)
        refuses = self._step is Step.OPEN and reading is not None and bool(reading.contactors)
        self._refusal.step(elapsed_s, refuses, limits.switching_timeout_s, 0.0)
        self._waited_s += 0.0 if self._is_just_ordered else elapsed_s
        self._is_just_ordered = False
        if self._step is Step.IDLE:
            self._waited_s = self._waited_s if self.is_half_way else 0.0
            self.is_ordered_open &= not self._is_closed(Contactors.MAIN)
        elif self.is_leaving:
            self._leave(reading, limits, limits.trip_open_s if tripped else limits.switching_timeout_s)
        elif reading and self._step is Step.AWAIT_BUS:
            self._await_bus(reading, limits, bus(), abilities)
        elif reading:
            self._join(reading, limits)

    def _look(self, reading: Reading, abilities: Abilities) -> None:
        self.has_feedback |= reading.contactors is not None or reading.unlisted_state is not None
        if self.has_feedback:
            self.contactors = reading.contactors
        elif self.joining:
            self.contactors = (
                Contactors.MAIN if self.command and abilities.precharges_itself else self.command
            )
        elif self._step is Step.OPEN:
            self.contactors = None
        elif self._step is Step.IDLE and self.contactors == Contactors.OPEN:  # release 0.1 assumed that
            self.contactors, self._step = None, Step.LEFT_OPEN
        if self.contactors is not None:
            self.was_closed = self._is_closed(Contactors.MAIN)

    def _await_bus(self, reading: Reading, limits: Limits, bus: Bus, abilities: Abilities) -> None:
        if bus.taken:
            self._waited_s = 0.0
        elif (hindrance := why_not_join(reading.voltage_v, bus, limits, abilities)) is None:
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
                self._fail("the controller opened the main contactor again, or no longer says")
            case Step.CLOSE_MAIN | Step.END_PRECHARGE if late:
                self._fail("the contactors did not follow the command to close")

    def _leave(self, reading: Reading | None, limits: Limits, wait_s: float) -> None:
        current_a = abs(reading.current_a) if reading else math.nan
        if self._step is not Step.AWAIT_ZERO:
            if reading and not self.has_feedback:
                self._go(Step.LEFT_OPEN)
            elif reading and self.contactors == Contactors.OPEN:
                self.failure = None if self.failure == _NOT_OPEN else self.failure
                self._go(Step.IDLE)
            elif reading and self.is_left_open:
                self._go(Step.OPEN)
            elif self._step is Step.OPEN and self._waited_s > limits.switching_timeout_s:
                self.failure = _NOT_OPEN  # and the command stands
        elif current_a <= limits.open_below_a:
            self.failure = None
            self._go(Step.OPEN)
        elif self._waited_s >= wait_s:
            flow = "the current was unknown" if math.isnan(current_a) else f"{current_a:.1f} A still flowed"
            self.failure = f"opened under load: {flow} after {wait_s:g} s"
            self._go(Step.OPEN)

    def _is_closed(self, contactor: Contactors) -> bool:
        return self.contactors is not None and int(contactor) & int(self.contactors) != 0

    def _fail(self, why: str) -> None:
        self.failure = why
        self._go(Step.OPEN)

    def _go(self, step: Step) -> None:
        self._step, self._waited_s = step, 0.0
