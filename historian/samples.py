"""One string over a stretch of time, as matrices: what logs are read into and what diagnosis works on."""

from dataclasses import dataclass

from plant.columns import Floats


@dataclass(frozen=True, slots=True)
class Samples:
    """One row per time. Discharge is positive, and NaN stands for "no reading"."""

    time_s: Floats
    """UTC, to the millisecond, strictly rising."""
    current_a: Floats
    voltage_v: Floats
    soc_pct: Floats
    """The controller's own figure."""
    cell_voltages_v: Floats
    """Rows by cells."""
    temperatures_c: Floats
    """Rows by sensors, which are spread evenly along the string. There may be none, or one per cell."""
