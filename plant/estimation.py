"""Per-cell state of charge, capacity and resistance."""

from dataclasses import dataclass

from plant.columns import Floats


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
