"""The four levels of each supervised quantity, and the words for passing one."""

from dataclasses import dataclass

from core_rs.protection import Levels
from plant.alarms import Kind, Level
from plant.alarms.book import Condition
from plant.config import Limits


@dataclass(frozen=True, slots=True)
class Quantity:
    below: str
    above: str
    style: str
    thresholds: tuple[float, float, float, float]
    deadband: float

    def levels(self, limits: Limits) -> Levels:
        return Levels(
            self.thresholds, self.deadband, limits.warning_delay_s, limits.trip_delay_s, limits.clear_delay_s
        )

    def condition(self, code: int, subject: str, value: float, cell: int | None = None) -> Condition | None:
        if code == 0:
            return None
        level = Level(code)
        limit = self.thresholds[list(Level).index(level)]
        what = f"{self.above if code > 0 else self.below} {'trip' if level.trips else 'warning'}"
        message = f"{subject} {what}: {self.style.format(value)}, limit {self.style.format(limit)}"
        return Condition(message, level, value, limit, cell)


def quantities(limits: Limits, cells: int) -> dict[Kind, Quantity]:
    warning, trip = limits.current_warning_pct / 100, limits.current_trip_pct / 100
    charge_a, discharge_a = limits.charge_a, limits.discharge_a
    return {
        Kind.CELL_VOLTAGE: Quantity(
            "undervoltage",
            "overvoltage",
            "{:.3f} V",
            (limits.cell_low_trip_v, limits.cell_low_v, limits.cell_high_v, limits.cell_high_trip_v),
            limits.cell_deadband_v,
        ),
        Kind.STRING_VOLTAGE: Quantity(
            "undervoltage",
            "overvoltage",
            "{:.1f} V",
            (limits.string_low_trip_v, limits.string_low_v, limits.string_high_v, limits.string_high_trip_v),
            limits.cell_deadband_v * cells,
        ),
        Kind.TEMPERATURE: Quantity(
            "low temperature",
            "high temperature",
            "{:.1f} °C",
            (
                limits.temperature_low_trip_c,
                limits.temperature_low_c,
                limits.temperature_high_c,
                limits.temperature_high_trip_c,
            ),
            limits.temperature_deadband_c,
        ),
        Kind.CURRENT: Quantity(
            "charge overcurrent",
            "discharge overcurrent",
            "{:.1f} A",
            (-charge_a * trip, -charge_a * warning, discharge_a * warning, discharge_a * trip),
            0.05 * min(charge_a, discharge_a),
        ),
    }
