"""What passes between the plant and a string controller, whatever the register map.

Discharge is positive. A number that the device does not offer, or reports as "no reading", is NaN.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import NamedTuple, Protocol

from plant.columns import Codes, Floats

MAX_ACTION = 15
MAX_SETTINGS = 16
MAX_REPORT = 32


class Contactors(IntFlag):
    """Which contactors are closed. A controller that precharges by itself takes any of them as "connect"."""

    OPEN = 0
    PRECHARGE = 1
    MAIN = 2


class Cause(StrEnum):
    """The kinds of trip, mildest first. After the first four, a bank runs on without the string by itself."""

    UNDERVOLTAGE = "undervoltage"
    OVERVOLTAGE = "overvoltage"
    OVERCURRENT = "overcurrent"
    SENSOR = "sensor"
    UNKNOWN = "unknown"
    UNDERTEMPERATURE = "undertemperature"
    CONTACTOR = "contactor"
    OVERTEMPERATURE = "overtemperature"
    INSULATION = "insulation"

    @property
    def rank(self) -> int:
        return list(Cause).index(self)

    @property
    def may_spread(self) -> bool:
        return self.rank > Cause.SENSOR.rank

    @property
    def in_words(self) -> str:
        return {
            Cause.UNKNOWN: "cause unknown",
            Cause.SENSOR: "sensor fault",
            Cause.CONTACTOR: "contactor fault",
        }.get(self, self.value)

    @staticmethod
    def worst(causes: "Iterable[Cause]") -> "Cause":
        return max(causes, key=lambda cause: cause.rank)


class Direction(StrEnum):
    """What a stop stops."""

    CHARGE = "charge"
    DISCHARGE = "discharge"
    BOTH = "both"

    @staticmethod
    def of(directions: "Iterable[Direction]") -> "Direction":
        """Several stops together."""
        (first, *others) = set(directions)
        return Direction.BOTH if others else first


class Meaning(NamedTuple):
    """Of one of a controller's trips."""

    cause: Cause = Cause.UNKNOWN
    direction: Direction = Direction.BOTH


@dataclass(frozen=True, slots=True)
class BalanceCommand:
    """One shape for every balancing method, so that a new method needs no new registers."""

    method: int
    actions: Codes
    """One code per cell, 0 to `MAX_ACTION`. 0 is idle; the method defines the rest."""
    settings: tuple[int, ...]
    """Up to `MAX_SETTINGS` 16-bit words that the method defines."""
    lease_s: float
    """The controller drops the command when it is not renewed within this time."""


@dataclass(frozen=True, slots=True)
class BalancerFeedback:
    actions: Codes
    """What each cell's balancer is doing now. A device that only has a status bit gives 0 or 1."""
    moved_ah: Floats | None = None
    """Net charge taken out of each cell so far. Only differences count; `None` when not read in this poll."""
    report: tuple[int, ...] = ()
    """Up to `MAX_REPORT` 16-bit words that the method defines."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One poll of one string. The arrays belong to the receiver."""

    voltage_v: float = math.nan
    current_a: float = math.nan
    cell_voltages_v: Floats | None = None
    """`None` when a slow bus brought only the summary this time."""
    temperatures_c: Floats | None = None
    """One per sensor, spread evenly along the string. `None` when not read in this poll."""
    soc_pct: float = math.nan
    soh_pct: float = math.nan
    charge_limit_a: float = math.nan
    discharge_limit_a: float = math.nan
    """The controller's own limits, both as magnitudes."""
    bus_voltage_v: float = math.nan
    """On the inverter's side of the contactors."""
    contactors: Contactors | None = None
    warnings: tuple[str, ...] = ()
    trips: tuple[str, ...] = ()
    """The names of the controller's own alarm bits that are set."""
    balancer: BalancerFeedback | None = None
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """Of the trips, by name, as far as the profile gives them."""
    no_charge: tuple[str, ...] = ()
    no_discharge: tuple[str, ...] = ()
    """The names of the permissions that the controller has withdrawn."""
    unread: frozenset[str] = frozenset()
    """The names of the alarm bits and permissions for which it gave no reading."""
    unlisted_state: int | None = None
    """The contactors' code, if the profile does not list it."""


@dataclass(frozen=True, slots=True)
class Outputs:
    """What the controller should be doing. `None` leaves that part alone."""

    balance: BalanceCommand | None = None
    """Sent in every scan in which it is given, because that renews the lease."""
    balancing_enabled: bool | None = None
    """For controllers that balance by their own rule and offer only a switch."""
    contactors: Contactors | None = None
    insists: bool = False
    """`contactors` is written even if the controller already reports that state."""


@dataclass(frozen=True, slots=True)
class Abilities:
    """Which commands a string's profile can carry."""

    cell_balancing: bool = False
    balancing_switch: bool = False
    contactors: bool = False
    precharges_itself: bool = False


@dataclass(frozen=True, slots=True)
class LinkHealth:
    """Counts are since start-up."""

    address: str = ""
    requests: int = 0
    timeouts: int = 0
    exceptions: int = 0
    bad_replies: int = 0
    reconnects: int = 0
    writes: int = 0
    latency_ms: float = math.nan
    cell_period_s: float = math.nan
    """How long one round of all the cells takes, on a bus too slow to read them in every scan."""
    last_error: str = ""
    slow_bus: bool = False
    """The bus is slow even at its best, so a poll without the cells is no fault."""


class FieldPort(Protocol):
    """The plant as the Modbus bridge sees it."""

    def describe(self, string: str, abilities: Abilities) -> None: ...

    def accept(self, string: str, reading: Reading, link: LinkHealth) -> Outputs | None:
        """Run the core on a reading as soon as it is complete. `None` means: write nothing at all."""

    def fail(self, string: str, link: LinkHealth) -> Outputs | None:
        """A poll brought no reading. An order to open is sent all the same."""

    def break_down(self, string: str, error: BaseException) -> None:
        """Cellward's own code failed in a poll."""
