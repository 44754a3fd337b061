"""The registered methods, and a string's table as the core wants it."""

from dataclasses import dataclass

from core_rs.balancing import Method, Setup, methods
from plant.config.string import StringConfig

LEASE_SCANS = 5
MIN_LEASE_S = 5.0
MIN_SCANS_BETWEEN_READINGS = 20


def method_names() -> tuple[str, ...]:
    return tuple(method.name for method in methods())


def policies_of(method: str) -> tuple[str, ...]:
    """The default first."""
    return tuple(Method(method).policies)


def actions_of(method: str) -> tuple[str, ...]:
    """The name of each of the method's action codes, from 0."""
    return tuple(Method(method).actions)


def setup_of(config: StringConfig) -> Setup:
    """Raises `ValueError` when the method cannot work on this string."""
    return Setup(
        config.balancing.method,
        cells=config.cells,
        cells_per_module=config.cells_per_module,
        capacity_ah=config.capacity_ah,
        nominal_v=config.nominal_v / config.cells,
        empty_v=config.limits.cell_empty_v,
        full_v=config.limits.cell_full_v,
        current_a=config.balancing.current_a,
        settings=config.balancing.settings,
    )


@dataclass(slots=True)
class Tuning:
    scan_s: float
    lease_s: float
    sensor_tolerance_v: float
    deadband: float
    heat_budget_w: float
    reading_every_s: float
    settle_s: float


def tuning_of(config: StringConfig, scan_s: float) -> Tuning:
    table = config.balancing
    thousandth_s = 3.6 * config.capacity_ah / table.current_a
    every_s = max(min(max(thousandth_s, 20.0), 300.0), MIN_SCANS_BETWEEN_READINGS * scan_s)
    return Tuning(
        scan_s=scan_s,
        lease_s=max(LEASE_SCANS * scan_s, MIN_LEASE_S),
        sensor_tolerance_v=table.sensor_tolerance_v,
        deadband=table.deadband_pct / 100,
        heat_budget_w=table.heat_budget_w,
        reading_every_s=table.reading_every_s or every_s,
        settle_s=table.settle_s,
    )
