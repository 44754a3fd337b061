"""How a signal is declared. The declarations themselves are the fields of the classes in `snapshot`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cache
from typing import Any, Literal


class Quality(IntEnum):
    """How far a value can be trusted. The numbers are stored, so they never change."""

    GOOD = 0
    SUSPECT = 1  # uncertain: the sensor is in doubt, as with a loose sense wire
    STALE = 2  # uncertain: the last value, held while a poll is late
    NO_READING = 3  # bad: the device gave none, or one that cannot be true
    LINK_LOST = 4  # bad: the device does not answer

    @property
    def is_bad(self) -> bool:
        """A bad number is always NaN: never the last value, never zero."""
        return self >= Quality.NO_READING


@dataclass(frozen=True, slots=True)
class Signal:
    """`name` is the column and JSON key, `node` the last part of the OPC UA node id."""

    name: str
    node: str
    description: str
    kind: Literal["number", "count", "flag", "state", "text"]
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    decimals: int = 0
    """The resolution to which a number is shown and stored."""
    states: type[IntEnum] | None = None
    local: bool = False
    """Cellward's own knowledge, which stays good when the link to the device is lost."""


def _declare(signal: Signal) -> Any:
    return field(metadata={"signal": signal})


def number(
    node: str, unit: str, low: float, high: float, decimals: int, description: str, *, local: bool = False
) -> Any:
    """A float, NaN when there is no value."""
    return _declare(Signal("", node, description, "number", unit, low, high, decimals, local=local))


def count(node: str, description: str, *, local: bool = False) -> Any:
    return _declare(Signal("", node, description, "count", low=0, local=local))


def flag(node: str, description: str, *, local: bool = False) -> Any:
    return _declare(Signal("", node, description, "flag", local=local))


def state(node: str, states: type[IntEnum], description: str, *, local: bool = False) -> Any:
    return _declare(Signal("", node, description, "state", states=states, local=local))


def text(node: str, description: str) -> Any:
    return _declare(Signal("", node, description, "text", local=True))


@cache
def signals_of(holder: Any) -> Mapping[str, Signal]:
    """The signals that a dataclass declares, by name, in order."""
    return {f.name: replace(f.metadata["signal"], name=f.name) for f in fields(holder) if f.metadata}
