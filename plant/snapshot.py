"""The immutable state of the site after one scan, and with it the declaration of every signal.

OPC UA nodes, historian columns, the HTTP API and the reference docs all follow from these fields.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from plant.balancing.reasons import BalanceReason
from plant.columns import Codes, Flags, Floats
from plant.field import LinkHealth
from plant.signals import Quality, Signal, count, flag, number, signals_of, state, text


class Connection(IntEnum):
    UNKNOWN = 0
    OPEN = 1
    PRECHARGING = 2
    CONNECTED = 3
    DISCONNECTING = 4


class LimitTerm(IntEnum):
    """What can bind a current limit."""

    RATING = 0
    CONTROLLER = 1
    CELL_VOLTAGE = 2
    TEMPERATURE = 3
    SOC = 4
    RAMP = 5
    TRIP = 6
    NOT_CONNECTED = 7
    NO_DATA = 8
    SWITCHING = 9
    WATCHDOG = 10
    ISOLATED = 11
    SHARING = 12
    RECOVERY = 13


@dataclass(frozen=True, slots=True)
class Cells:
    """Read-only columns, one element per cell."""

    voltage_v: Floats = number("Voltage", "V", 0, 5, 3, "Cell voltage")
    temperature_c: Floats = number("Temperature", "°C", -40, 125, 1, "Temperature at the nearest sensor")
    soc_pct: Floats = number("Soc", "%", 0, 100, 1, "State of charge")
    soc_band_pct: Floats = number("SocBand", "%", 0, 100, 1, "Half the width of the band around the SoC")
    soh_pct: Floats = number("Soh", "%", 0, 120, 1, "Capacity, as a share of the rated capacity")
    resistance_mohm: Floats = number("Resistance", "mΩ", 0, 100, 3, "Series resistance")
    balancing: Flags = flag("Balancing", "The balancer is working on this cell")
    balance_action: Codes = count("BalanceAction", "What the balancer is doing, in the method's own codes")
    balance_current_a: Floats = number("BalanceCurrent", "A", -10, 10, 3, "Current out through the balancer")
    balance_reason: Codes = state("BalanceReason", BalanceReason, "Why the cell is or is not balanced")
    surplus_ah: Floats = number("Surplus", "Ah", -100, 100, 3, "Charge still to be taken out")
    moved_ah: Floats = number("Moved", "Ah", -1e4, 1e4, 3, "Net charge taken out by balancing so far")
    balance_left_h: Floats = number("BalanceTimeLeft", "h", 0, 1e4, 2, "Balancing time still needed")
    alarm: Codes = count("AlarmPriority", "Highest priority of the cell's active alarms, or 0", local=True)
    quality: Codes = state("Quality", Quality, "Quality of the voltage reading", local=True)


@dataclass(frozen=True, slots=True)
class Modules:
    """Read-only columns, one element per module."""

    voltage_v: Floats = number("Voltage", "V", 0, 500, 3, "Sum of the module's cells")
    min_cell_v: Floats = number("MinCellVoltage", "V", 0, 5, 3, "Lowest cell voltage")
    max_cell_v: Floats = number("MaxCellVoltage", "V", 0, 5, 3, "Highest cell voltage")
    max_temperature_c: Floats = number("MaxTemperature", "°C", -40, 125, 1, "Highest temperature")
    soc_pct: Floats = number("Soc", "%", 0, 100, 1, "Mean state of charge")


@dataclass(frozen=True)
class StringState:
    name: str
    bank: str
    time_s: float
    """UTC of the last reading, or of the loss of the link."""
    cells_time_s: float
    """The same for the cell columns, which lag on a slow bus."""
    freshness: Quality
    """`GOOD`, `STALE` or `LINK_LOST`: the best quality that any value from the device can have."""
    cells: Cells
    cells_per_module: int
    link: LinkHealth

    online: bool = flag("Online", "The controller answers", local=True)
    voltage_v: float = number("Voltage", "V", 0, 2000, 2, "String voltage")
    current_a: float = number("Current", "A", -1000, 1000, 2, "String current; discharge is positive")
    power_kw: float = number("Power", "kW", -2000, 2000, 2, "Power; discharge is positive")
    soc_pct: float = number("Soc", "%", 0, 100, 1, "State of charge, as a share of the usable capacity")
    soc_band_pct: float = number("SocBand", "%", 0, 100, 1, "Half the width of the band around the SoC")
    controller_soc_pct: float = number("ControllerSoc", "%", 0, 100, 1, "The controller's own SoC")
    soh_pct: float = number("Soh", "%", 0, 120, 1, "Capacity of the weakest cell, as a share of the rating")
    min_cell_v: float = number("MinCellVoltage", "V", 0, 5, 3, "Lowest cell voltage")
    max_cell_v: float = number("MaxCellVoltage", "V", 0, 5, 3, "Highest cell voltage")
    min_cell: int = count("MinCell", "Number of the lowest cell, or 0")
    max_cell: int = count("MaxCell", "Number of the highest cell, or 0")
    min_temperature_c: float = number("MinTemperature", "°C", -40, 125, 1, "Lowest temperature")
    max_temperature_c: float = number("MaxTemperature", "°C", -40, 125, 1, "Highest temperature")

    charge_limit_a: float = number("ChargeCurrentLimit", "A", 0, 1000, 1, "Allowed charge", local=True)
    charge_limit_term: LimitTerm = state("ChargeLimitTerm", LimitTerm, "What binds charging", local=True)
    discharge_limit_a: float = number(
        "DischargeCurrentLimit", "A", 0, 1000, 1, "Allowed discharge", local=True
    )
    discharge_limit_term: LimitTerm = state(
        "DischargeLimitTerm", LimitTerm, "What binds discharging", local=True
    )
    charge_voltage_limit_v: float = number(
        "ChargeVoltageLimit", "V", 0, 2000, 1, "String voltage at which the highest cell is full"
    )
    discharge_voltage_limit_v: float = number(
        "DischargeVoltageLimit", "V", 0, 2000, 1, "String voltage at which the lowest cell is empty"
    )
    charge_limit_reason: str = text("ChargeLimitReason", "Why charging is limited, and what releases it")
    discharge_limit_reason: str = text("DischargeLimitReason", "The same for discharging")
    connection: Connection = state("Connection", Connection, "State of the contactors")
    tripped: bool = flag("Tripped", "A trip is latched", local=True)
    isolated: bool = flag("Isolated", "It has been taken out of service", local=True)
    on_bus: bool = flag("OnBus", "It counts in its bank's limits", local=True)
    pending: str = text("Pending", "What a connect or disconnect is waiting for")
    control: bool = flag("Control", "Cellward may write to the controller", local=True)

    balance_method: str = text("BalanceMethod", "The balancing circuit")
    balance_policy: str = text("BalancePolicy", "The rule that drives it")
    balancing_enabled: bool = flag("BalancingEnabled", "Balancing is switched on", local=True)
    balance_reason: BalanceReason = state("BalanceReason", BalanceReason, "Why it is or is not balancing")
    cells_balancing: int = count("CellsBalancing", "Cells that the balancer is working on")
    usable_ah: float = number("UsableCapacity", "Ah", 0, 2000, 2, "From the first cell full to one empty")
    recoverable_ah: float = number("RecoverableCapacity", "Ah", 0, 2000, 2, "What balancing can win back")
    moved_ah: float = number("Moved", "Ah", 0, 1e6, 3, "Charge moved by balancing so far")
    balance_left_h: float = number("BalanceTimeLeft", "h", 0, 1e4, 2, "Balancing time still needed")

    own_freshness: Quality = Quality.GOOD
    """The quality of the `local` signals: `STALE` while the scan is stalled."""

    def quality(self, signal: str) -> Quality:
        if STRING_SIGNALS[signal].local:
            return self.own_freshness
        value = getattr(self, signal)
        missing = isinstance(value, float) and math.isnan(value)
        return max(self.freshness, Quality.NO_READING if missing else Quality.GOOD)

    def cell_quality(self, signal: str) -> Codes:
        """One `Quality` per cell."""
        if signal == "voltage_v":
            return self.cells.quality
        if CELL_SIGNALS[signal].local:
            return np.full_like(self.cells.quality, self.own_freshness)
        return self._column_quality(getattr(self.cells, signal))

    def module_quality(self, signal: str) -> Codes:
        return self._column_quality(getattr(self.modules, signal))

    def _column_quality(self, column: Floats) -> Codes:
        missing = np.isnan(column) * np.uint8(Quality.NO_READING)
        return np.maximum(missing, np.uint8(self.freshness))

    @cached_property
    def modules(self) -> Modules:
        cells = self.cells
        starts = np.arange(0, len(cells.voltage_v), self.cells_per_module)
        return Modules(
            voltage_v=np.add.reduceat(cells.voltage_v, starts),
            min_cell_v=np.fmin.reduceat(cells.voltage_v, starts),
            max_cell_v=np.fmax.reduceat(cells.voltage_v, starts),
            max_temperature_c=np.fmax.reduceat(cells.temperature_c, starts),
            soc_pct=np.add.reduceat(cells.soc_pct, starts) / np.diff(starts, append=len(cells.soc_pct)),
        )


@dataclass(frozen=True, slots=True)
class Totals:
    """A number that cannot be known is NaN, and then its quality is `NO_READING`."""

    name: str
    strings: tuple[str, ...]
    power_kw: float = number("Power", "kW", -1e6, 1e6, 1, "Power of the strings that answer")
    soc_pct: float = number("Soc", "%", 0, 100, 1, "State of charge, weighted by usable capacity")
    usable_kwh: float = number("UsableEnergy", "kWh", 0, 1e7, 1, "Energy between full and empty")
    recoverable_kwh: float = number("RecoverableEnergy", "kWh", 0, 1e7, 1, "Energy lost to imbalance")
    strings_online: int = count("StringsOnline", "Strings whose controller answers", local=True)
    strings_connected: int = count("StringsConnected", "Strings known to be on the bus", local=True)


@dataclass(frozen=True, slots=True)
class BankState(Totals):
    voltage_v: float = number("Voltage", "V", 0, 2000, 2, "Mean voltage of the connected strings")
    current_a: float = number("Current", "A", -2e4, 2e4, 2, "Current of the strings that answer")
    charge_limit_a: float = number("ChargeCurrentLimit", "A", 0, 2e4, 1, "Allowed charge", local=True)
    charge_limit_term: LimitTerm = state("ChargeLimitTerm", LimitTerm, "What binds charging", local=True)
    charge_limit_string: str = text("ChargeLimitString", "The string that binds charging")
    discharge_limit_a: float = number(
        "DischargeCurrentLimit", "A", 0, 2e4, 1, "Allowed discharge", local=True
    )
    discharge_limit_term: LimitTerm = state(
        "DischargeLimitTerm", LimitTerm, "What binds discharging", local=True
    )
    discharge_limit_string: str = text("DischargeLimitString", "The string that binds discharging")
    charge_limit_reason: str = text("ChargeLimitReason", "Why charging is limited, and what releases it")
    discharge_limit_reason: str = text("DischargeLimitReason", "The same for discharging")
    charge_voltage_limit_v: float = number(
        "ChargeVoltageLimit", "V", 0, 2000, 1, "Bus voltage at which the first cell is full"
    )
    discharge_voltage_limit_v: float = number(
        "DischargeVoltageLimit", "V", 0, 2000, 1, "Bus voltage at which the first cell is empty"
    )


@dataclass(frozen=True, slots=True)
class SiteState(Totals):
    active_alarms: int = count("ActiveAlarms", "Alarms that are active and shown", local=True)
    unacknowledged_alarms: int = count("UnacknowledgedAlarms", "Alarms that await an operator", local=True)
    scan_ms: float = number("ScanTime", "ms", 0, 1e5, 1, "How long the last scan took", local=True)
    missed_scans: int = count("MissedScans", "Scans skipped since start-up", local=True)


@dataclass(frozen=True, slots=True)
class Snapshot:
    scan: int
    """Counts from 1 at start-up. Snapshot 0 stands before the first poll, with nothing known."""
    time_s: float
    site: SiteState
    banks: Mapping[str, BankState]
    strings: Mapping[str, StringState]
    freshness: Quality = Quality.GOOD
    """`STALE` while the scan is stalled: the best quality that any value can have."""


CELL_SIGNALS = signals_of(Cells)
MODULE_SIGNALS = signals_of(Modules)
STRING_SIGNALS = signals_of(StringState)
BANK_SIGNALS = signals_of(BankState)
SITE_SIGNALS = signals_of(SiteState)

STORED_CELL_SIGNALS = {
    name: CELL_SIGNALS[name]
    for name in ("voltage_v", "temperature_c", "soc_pct", "balancing", "moved_ah", "quality")
}
STORED_STRING_SIGNALS = {name: signal for name, signal in STRING_SIGNALS.items() if signal.kind != "text"} | {
    "freshness": Signal("freshness", "", "The best quality of any value", "state", states=Quality, local=True)
}
