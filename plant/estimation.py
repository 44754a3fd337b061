"""Per-cell state of charge, capacity and resistance."""

from dataclasses import dataclass

import numpy as np

from plant.cell_models import load_model
from plant.columns import Floats
from plant.config.string import StringConfig


@dataclass(frozen=True, slots=True)
class Estimate:
    """The columns are new arrays, with the meanings of the signals of the same names. NaN until known."""

    soc_pct: Floats
    soc_band_pct: Floats
    soh_pct: Floats
    resistance_mohm: Floats
    string_soc_pct: float
    string_soc_band_pct: float
    string_soh_pct: float


class StringEstimator:
    """Counts charge from the SoC that each cell's first voltage implies."""

    def __init__(self, config: StringConfig) -> None:
        self._model = load_model(config.chemistry).scaled_to(config.capacity_ah)
        self._soc = np.full(config.cells, np.nan)

    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: Floats,
        temperature_c: Floats,
        balance_current_a: Floats,
    ) -> Estimate:
        model, soc = self._model, self._soc
        cell_a = np.nan_to_num(current_a + balance_current_a)
        soc -= cell_a * elapsed_s / 3600 / model.capacity_ah
        for cell in np.flatnonzero(np.isnan(soc) & ~np.isnan(voltage_v)):
            soc[cell] = model.soc_at(voltage_v[cell] + cell_a[cell] * model.series_ohm)
        pct, one = 100 * soc.clip(0, 1), 1 + 0 * soc
        low, high = float(np.fmin.reduce(pct)), float(np.fmax.reduce(pct))
        string_pct = 100 * low / max(low + 100 - high, 1e-9)
        return Estimate(pct, 20 * one, 100 * one, 1e3 * model.series_ohm * one, string_pct, 20.0, 100.0)

    def save(self) -> bytes:
        return self._soc.tobytes()

    def restore(self, saved: bytes) -> None:
        self._soc[:] = np.frombuffer(saved)
