"""Per-cell state of charge, capacity and resistance."""

from typing import NamedTuple

import numpy as np

from core_rs.cells import Estimator
from plant.columns import Floats
from plant.config.string import StringConfig


class Estimate(NamedTuple):
    """The columns are new arrays, with the meanings of the signals of the same names. NaN until known."""

    soc_pct: Floats
    soc_band_pct: Floats
    soh_pct: Floats
    resistance_mohm: Floats
    string_soc_pct: float
    string_soc_band_pct: float
    string_soh_pct: float


class StringEstimator:
    def __init__(self, config: StringConfig) -> None:
        self._shape = (4, config.cells)
        self._core = Estimator(config.cell_model.scaled_to(config.capacity_ah), config.cells)

    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: Floats,
        temperature_c: Floats,
        balance_current_a: Floats,
    ) -> Estimate:
        """Any reading may be NaN. A long `elapsed_s` is a gap, in which anything may have happened."""
        out = np.empty(self._shape)
        string = self._core.step(elapsed_s, current_a, voltage_v, temperature_c, balance_current_a, out)
        return Estimate(out[0], out[1], out[2], out[3], *string)

    def save(self) -> bytes:
        return self._core.save()

    def restore(self, saved: bytes) -> None:
        """Raises `ValueError`, and changes nothing, if they are damaged or of another kind of string."""
        self._core.restore(saved)
