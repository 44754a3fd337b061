"""A string's `[strings.limits]` table, and the defaults for each chemistry."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.cell_models import CHEMISTRIES
from plant.config.table import Table

CellVolts = Annotated[float, Field(ge=0, le=5)]
Celsius = Annotated[float, Field(ge=-60, le=125)]
Positive = Annotated[float, Field(gt=0)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Percent = Annotated[float, Field(ge=0, le=100)]


class Limits(Table):
    cell_low_trip_v: CellVolts
    """A cell at or below this trips the string."""
    cell_low_v: CellVolts
    """A cell at or below this raises a warning."""
    cell_high_v: CellVolts
    """A cell at or above this raises a warning."""
    cell_high_trip_v: CellVolts
    """A cell at or above this trips the string."""
    cell_deadband_v: CellVolts
    """How far back inside a level a cell must come before that level clears."""
    cell_empty_v: CellVolts
    """The discharge limit reaches zero when the lowest cell is here."""
    discharge_taper_v: CellVolts
    """The discharge limit starts to fall when the lowest cell is here."""
    charge_taper_v: CellVolts
    """The charge limit starts to fall when the highest cell is here."""
    cell_full_v: CellVolts
    """The charge limit reaches zero when the highest cell is here."""
    string_low_trip_v: float = Field(ge=0)
    """As for a cell. The four string levels default to the cell levels times the number of cells."""
    string_low_v: float = Field(ge=0)
    """The string's undervoltage warning."""
    string_high_v: Positive
    """The string's overvoltage warning."""
    string_high_trip_v: Positive
    """The string's overvoltage trip."""
    temperature_low_trip_c: Celsius
    """A sensor at or below this trips the string."""
    temperature_low_c: Celsius
    """A sensor at or below this raises a warning; the discharge limit is zero."""
    temperature_high_c: Celsius
    """A sensor at or above this raises a warning; both limits are zero."""
    temperature_high_trip_c: Celsius
    """A sensor at or above this trips the string."""
    temperature_deadband_c: float = Field(default=2.0, ge=0)
    """How far back inside a level the temperature must come before that level clears."""
    temperature_rise_k_min: Positive = 6.0
    """A sensor that keeps rising this fast, in K a minute, raises a warning."""
    temperature_rise_trip_k_min: Positive = 30.0
    """A sensor that keeps rising this fast trips the string."""
    temperature_spread_k: Positive = 15.0
    """The spread between the hottest and the coldest sensor that raises an alarm after a minute."""
    charge_cold_c: Celsius
    """No charging at or below this; the full current from 15 K above it."""
    charge_a: Positive
    """The rated charge current. Defaults to a multiple of `capacity_ah`."""
    discharge_a: Positive
    """The rated discharge current. Defaults to a multiple of `capacity_ah`."""
    current_warning_pct: float = Field(default=110.0, ge=100)
    """The overcurrent warning, as a share of the rated current."""
    current_trip_pct: float = Field(default=130.0, ge=100)
    """The overcurrent trip, as a share of the rated current."""
    soc_low_pct: Percent = 0.0
    """No discharging at or below this SoC. 0 leaves it to the cell voltages."""
    soc_high_pct: Percent = 100.0
    """No charging at or above this SoC. 100 leaves it to the cell voltages."""
    imbalance_v: Positive
    """The spread between the highest and lowest cell that raises the imbalance alarm."""
    imbalance_delay_s: Seconds = 300.0
    """How long that spread must last."""
    warning_delay_s: Seconds = 3.0
    """How long a warning level must be passed before the alarm is raised."""
    trip_delay_s: Seconds = 2.0
    """How long a trip level must be passed before the string trips."""
    clear_delay_s: Seconds = 10.0
    """How long the cause of an alarm must have been gone before it clears."""
    follow_s: Seconds = 10.0
    """How long the inverter may take to follow a limit. Forbidden current trips after twice this."""
    recovery_floor_v: CellVolts
    """No recovery charge is given to a string with a cell that has been below this since its trip."""
    ramp_s: Seconds = 20.0
    """The time in which a current limit may rise from zero to the rating. Falls are immediate."""
    connect_within_v: Positive = 3.0
    """A string joins a live bus only when their voltages are this close."""
    connect_below_a: Positive = 20.0
    """A string joins a live bus only while each connected string carries less than this."""
    precharge_within_v: Positive = 1.0
    """Precharge is done when the bus is this close to the string. A live bus must be so before it starts."""
    open_below_a: Positive
    """Contactors open once the current is below this. Defaults to 5% of the default rating."""
    trip_open_s: Seconds = 3.0
    """After a trip, the longest wait for that before they open anyway."""
    switching_timeout_s: Positive = 10.0
    """The longest wait in each step of connecting or disconnecting."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for ladder in _LADDERS:
            for lower, upper in pairwise(ladder):
                if getattr(self, lower) >= getattr(self, upper):
                    raise ValueError(
                        f"`{lower}` ({getattr(self, lower):g}) must be below `{upper}` "
                        f"({getattr(self, upper):g}). Change one of them."
                    )
        return self


_LADDERS = (
    ("cell_low_trip_v", "cell_low_v", "cell_high_v", "cell_high_trip_v"),
    ("cell_empty_v", "discharge_taper_v", "charge_taper_v", "cell_full_v"),
    ("string_low_trip_v", "string_low_v", "string_high_v", "string_high_trip_v"),
    ("temperature_low_trip_c", "temperature_low_c", "temperature_high_c", "temperature_high_trip_c"),
    ("current_warning_pct", "current_trip_pct"),
    ("temperature_rise_k_min", "temperature_rise_trip_k_min"),
    ("soc_low_pct", "soc_high_pct"),
)

ADJUSTABLE: dict[str, bool] = {
    "cell_low_trip_v": False,
    "cell_low_v": False,
    "cell_high_v": True,
    "cell_high_trip_v": True,
    "temperature_low_trip_c": False,
    "temperature_low_c": False,
    "temperature_high_c": True,
    "temperature_high_trip_c": True,
    "charge_a": True,
    "discharge_a": True,
    "soc_low_pct": False,
    "soc_high_pct": True,
    "imbalance_v": True,
}
"""The limits that an engineer may change while running, and whether a lower value is the tighter one."""

NOMINAL_CELL_V = dict(zip(CHEMISTRIES, (3.2, 3.65, 2.0), strict=True))
CELLS_PER_MODULE = dict(zip(CHEMISTRIES, (16, 12, 18), strict=True))
_C_RATE = dict(zip(CHEMISTRIES, (1.0, 2.0, 200.0), strict=True))

# fmt: off
_DEFAULTS = {
    #                            lfp    nmc    ultracap
    "recovery_floor_v":         (2.00,  2.50,  0.00),
    "cell_low_trip_v":          (2.50,  2.80,  0.10),
    "cell_low_v":               (2.70,  3.00,  0.50),
    "cell_empty_v":             (2.85,  3.10,  1.00),
    "discharge_taper_v":        (3.10,  3.35,  1.30),
    "charge_taper_v":           (3.45,  4.08,  2.45),
    "cell_full_v":              (3.58,  4.18,  2.70),
    "cell_high_v":              (3.60,  4.22,  2.75),
    "cell_high_trip_v":         (3.65,  4.27,  2.85),
    "cell_deadband_v":          (0.03,  0.03,  0.03),
    "imbalance_v":              (0.30,  0.15,  0.30),
    "temperature_low_trip_c":   (-25,   -25,   -45),
    "temperature_low_c":        (-20,   -20,   -40),
    "charge_cold_c":            (0,     0,     -40),
    "temperature_high_c":       (55,    50,    60),
    "temperature_high_trip_c":  (60,    60,    65),
}
# fmt: on


def default_limits(
    chemistry: str, cells: int, capacity_ah: float, given: dict[str, object]
) -> dict[str, object]:
    """The keys of `Limits`: those given, over the chemistry's defaults."""
    column = CHEMISTRIES.index(chemistry)
    defaults = {key: float(row[column]) for key, row in _DEFAULTS.items()}
    for level in ("low_trip", "low", "high", "high_trip"):
        cell_v = given.get(f"cell_{level}_v")
        per_cell = cell_v if isinstance(cell_v, int | float) else defaults[f"cell_{level}_v"]
        defaults[f"string_{level}_v"] = round(per_cell * cells, 3)
    defaults["charge_a"] = defaults["discharge_a"] = _C_RATE[chemistry] * capacity_ah
    defaults["open_below_a"] = 0.05 * defaults["charge_a"]
    return {**defaults, **given}
