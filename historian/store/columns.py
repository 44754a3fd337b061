"""Which signals are stored, in which tiers, and as which integers."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant.columns import Floats
from plant.protocols import Tag
from plant.signals import Signal
from plant.snapshot import STORED_CELL_SIGNALS as STORED_CELL_SIGNALS
from plant.snapshot import STORED_STRING_SIGNALS as STORED_STRING_SIGNALS

MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
EARLIEST_MS, LATEST_MS = -(2**53), 2**53
EVER = (EARLIEST_MS, LATEST_MS)

STATISTICS = ("min", "max", "mean", "count")


def is_stored(tag: Tag) -> bool:
    """Whether the historian keeps this kind of tag."""
    return tag.signal in (STORED_STRING_SIGNALS if tag.cell is None else STORED_CELL_SIGNALS)


def state_names(signal: Signal) -> dict[int, str]:
    """As results show them. Empty for a signal that is not a state."""
    return {int(state): state.name.lower() for state in signal.states or ()}


class Tier(StrEnum):
    RAW = "raw"
    MINUTE = "minute"
    HOUR = "hour"

    @property
    def step_ms(self) -> int:
        return {Tier.RAW: 1, Tier.MINUTE: MINUTE_MS, Tier.HOUR: HOUR_MS}[self]

    @classmethod
    def for_buckets(cls, every_ms: int, origin_ms: int) -> "Tier":
        """The coarsest tier whose rows each fall in one bucket."""
        return next(t for t in reversed(cls) if every_ms % t.step_ms == origin_ms % t.step_ms == 0)


@dataclass(frozen=True, slots=True)
class Column:
    """A value is stored as the integer nearest to `value * scale`."""

    name: str
    scale: int

    @property
    def stored_name(self) -> str:
        return self.name if self.scale == 1 else f"{self.name}_x{self.scale}"

    def integers(self, values: Floats, dtype: str) -> NDArray[Any]:
        """Flattened. The type's lowest integer stands for NaN, and for a value too large to be true."""
        limits, steps = np.iinfo(dtype), np.rint(values.ravel() * self.scale)
        steps[~(np.abs(steps) < limits.max)] = limits.min
        return steps.astype(dtype)


def _columns(signals: Iterable[Signal], tier: Tier) -> dict[str, Column]:
    columns = []
    for signal in signals:
        scale = 10**signal.decimals
        if tier is Tier.RAW:
            columns.append(Column(signal.name, scale))
        else:
            scales = (scale, scale, 10 * scale if signal.kind == "number" else 1000, 1)
            columns += [Column(f"{signal.name}_{s}", k) for s, k in zip(STATISTICS, scales, strict=True)]
    return {column.name: column for column in columns}


CELL_COLUMNS = {tier: _columns(STORED_CELL_SIGNALS.values(), tier) for tier in Tier}
STRING_COLUMNS = {tier: _columns(STORED_STRING_SIGNALS.values(), tier) for tier in Tier}


def to_ms(time_s: float) -> int:
    """Infinite times stand for the open ends of a range."""
    return round(min(max(time_s * 1000, EARLIEST_MS), LATEST_MS))


def whole_buckets(start_ms: int, end_ms: int, every_ms: int) -> tuple[int, int]:
    """Widens a range to the edges of buckets that count from 1970."""
    if start_ms >= end_ms:
        return start_ms, start_ms
    return start_ms - start_ms % every_ms, end_ms + -end_ms % every_ms
