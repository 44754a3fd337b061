"""One cell's measurements over time, checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from plant.columns import Floats
from plant.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MAX_CELL_V = 6.0


@dataclass(frozen=True)
class Run:
    name: str
    """What an error calls it."""
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    """NaN where it was not measured."""

    def __post_init__(self) -> None:
        if not len(self.time_s):
            raise InputError(f"{self.name} has no rows. Check that it is the right data.")
        if np.any(np.abs(self.voltage_v) > MAX_CELL_V):
            raise InputError(
                f"{self.name}: the voltage reaches {np.nanmax(np.abs(self.voltage_v)):g}. "
                "Give one cell's voltage, in volts."
            )

    @classmethod
    def of_frame(cls, name: str, frame: "pd.DataFrame") -> Self:
        time_s, current_a, voltage_v = (
            _numbers(name, frame, column) for column in ("time_s", "current_a", "voltage_v")
        )
        if "temperature_c" in frame:
            temperature_c = _numbers(name, frame, "temperature_c", may_lack=True)
        else:
            temperature_c = np.full(len(frame), np.nan)
        return cls(name, time_s, current_a, voltage_v, temperature_c)

    @cached_property
    def dt_s(self) -> Floats:
        """The time that leads up to each row. Zero where the cycler's clock restarts."""
        return np.diff(self.time_s, prepend=self.time_s[0]).clip(min=0)

    @cached_property
    def restarts(self) -> list[int]:
        """The rows whose time is before that of the row above."""
        return [int(row) + 1 for row in np.flatnonzero(np.diff(self.time_s) < 0)]

    @cached_property
    def out_ah(self) -> Floats:
        """The charge taken out in the time that leads up to each row."""
        return self.current_a * self.dt_s / 3600

    def first(self, rows: int) -> Self:
        columns = (self.time_s, self.current_a, self.voltage_v, self.temperature_c)
        return type(self)(self.name, *(column[:rows] for column in columns))

    def with_other_sign(self) -> Self:
        return replace(self, current_a=-self.current_a)

    def counts_charge_as_positive(self) -> bool:
        """Whether the voltage plainly rises when the current does, which no cell's does under load."""
        step_a, step_v = np.diff(self.current_a), np.diff(self.voltage_v)
        large = np.abs(step_a) > 0.2 * np.abs(self.current_a).max()
        return bool(large.sum() >= 10 and np.mean(step_a[large] * step_v[large] > 0) > 0.9)


def _numbers(name: str, frame: "pd.DataFrame", column: str, *, may_lack: bool = False) -> Floats:
    if column not in getattr(frame, "columns", ()):
        raise InputError(f"{name} has no column {column}. Give a frame with time_s, current_a and voltage_v.")
    not_numbers = InputError(f"{name}: {column} must be one column of plain numbers. Convert it.")
    given = np.asarray(frame[column])
    if given.ndim != 1 or given.dtype.kind in "mMc":
        raise not_numbers
    try:
        values = given.astype(np.float64)
    except (TypeError, ValueError):
        raise not_numbers from None
    bad = np.flatnonzero(np.isinf(values) if may_lack else ~np.isfinite(values))
    if bad.size:
        raise InputError(
            f"{name}: {column} is {values[bad[0]]} at index {frame.index[bad[0]]}. Drop that row."
        )
    return values
