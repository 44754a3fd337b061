"""The values of models 1 and 802 to 805, from a snapshot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from modbus_bridge.sunspec.events import event_bits
from modbus_bridge.sunspec.models import Values, scale_factor, symbols
from plant.alarms import Alarm, Kind
from plant.columns import Floats
from plant.config import Limits, StringConfig
from plant.snapshot import BankState, Connection, LimitTerm, StringState

CONNECT, DISCONNECT = 1, 2
ENABLE, DISABLE = 1, 2
HEADROOM = 2.0
"""Scale factors leave room for this many times the rating."""

Filled = tuple[Values, Sequence[Values]]
"""A model's fixed points, and those of each repeat."""


@dataclass(frozen=True, slots=True)
class Spread:
    """Of the known values in a column. Places count from 1."""

    low: float = math.nan
    low_at: int | None = None
    high: float = math.nan
    high_at: int | None = None
    mean: float = math.nan

    @classmethod
    def of(cls, values: Floats | Sequence[float]) -> Self:
        column = np.asarray(values, dtype=float)
        known = np.flatnonzero(~np.isnan(column))
        if not len(known):
            return cls()
        present = column[known]
        low, high = int(known[present.argmin()]), int(known[present.argmax()])
        return cls(float(column[low]), low + 1, float(column[high]), high + 1, float(present.mean()))

    def points(self, prefix: str, place: str, group: int = 1) -> Values:
        """As `CellVMax`, `CellVMaxMod` and so on, where `group` cells make one place."""
        return {
            f"{prefix}Max": self.high,
            f"{prefix}Max{place}": self.high_at and (self.high_at - 1) // group + 1,
            f"{prefix}Min": self.low,
            f"{prefix}Min{place}": self.low_at and (self.low_at - 1) // group + 1,
            f"{prefix}Avg": self.mean,
        }


def scales(strings: Sequence[StringConfig]) -> Values:
    """From the site file's ratings, so they stay constant."""
    volts = max(string.limits.string_high_trip_v for string in strings)
    amperes = HEADROOM * sum(max(s.limits.charge_a, s.limits.discharge_a) for s in strings)
    capacity_ah = sum(string.capacity_ah for string in strings)
    return {
        **dict.fromkeys(["SoC_SF", "SoH_SF", "DoD_SF", "ModTmp_SF", "Tmp_SF"], -1),
        **dict.fromkeys(["A_SF", "AMax_SF"], scale_factor(amperes)),
        **dict.fromkeys(["W_SF", "WChaDisChaMax_SF"], scale_factor(volts * amperes)),
        "CellV_SF": -3,
        "V_SF": scale_factor(volts),
        "AHRtg_SF": scale_factor(capacity_ah),
        "WHRtg_SF": scale_factor(volts * capacity_ah),
    }


def battery(
    bank: BankState,
    strings: Sequence[StringState],
    configs: Sequence[StringConfig],
    limits: Sequence[Limits],
    alarms: Sequence[Alarm],
    sign: int,
) -> Values:
    """Model 802."""
    chemistry = configs[0].cell_model.chemistry
    return {
        "AHRtg": sum(config.capacity_ah for config in configs),
        "WHRtg": sum(config.capacity_ah * config.nominal_v for config in configs),
        "WChaRteMax": sum(config.limits.charge_a * config.nominal_v for config in configs),
        "WDisChaRteMax": sum(config.limits.discharge_a * config.nominal_v for config in configs),
        "SoCMax": min(config.limits.soc_high_pct for config in configs),
        "SoCMin": max(config.limits.soc_low_pct for config in configs),
        "SocRsvMax": min(limit.soc_high_pct for limit in limits),
        "SoCRsvMin": max(limit.soc_low_pct for limit in limits),
        "SoC": bank.soc_pct,
        "DoD": 100 - bank.soc_pct,
        "SoH": Spread.of([string.soh_pct for string in strings]).mean,
        "ChaSt": symbols(802, "ChaSt").get(_charge_state(bank, strings, limits)),
        "AlmRst": 0,
        "Typ": symbols(802, "Typ")["OTHER" if chemistry == "ultracap" else "LITHIUM_ION"],
        "State": symbols(802, "State")[_state(bank, strings)],
        "Evt1": event_bits(alarms),
        **dict.fromkeys(["Evt2", "EvtVnd1", "EvtVnd2"], 0),
        "V": bank.voltage_v,
        "VMax": bank.charge_voltage_limit_v,
        "VMin": bank.discharge_voltage_limit_v,
        **_across(strings, "voltage_v", "CellV"),
        "A": sign * bank.current_a,
        "AChaMax": bank.charge_limit_a,
        "ADisChaMax": bank.discharge_limit_a,
        "W": sign * bank.power_kw * 1000,
        "SetOp": DISCONNECT if all(map(_is_off, strings)) else CONNECT,
    }


def _state(bank: BankState, strings: Sequence[StringState]) -> str:
    connections = {string.connection for string in strings if string.online}
    is_held = bank.charge_limit_term is bank.discharge_limit_term is LimitTerm.TRIP
    if not connections or is_held:
        return "FAULT"
    if connections & {Connection.CONNECTED, Connection.UNKNOWN}:
        return "CONNECTED"
    if connections != {Connection.OPEN}:
        return "INITIALIZING" if Connection.PRECHARGING in connections else "SUSPENDING"
    return "FAULT" if any(string.tripped for string in strings) else "DISCONNECTED"


def _charge_state(bank: BankState, strings: Sequence[StringState], limits: Sequence[Limits]) -> str:
    ends = (LimitTerm.CELL_VOLTAGE, LimitTerm.SOC)
    if math.isnan(bank.current_a):
        return "unknown"
    if all(string.connection is Connection.OPEN for string in strings):
        return "OFF"
    if abs(bank.current_a) > 0.01 * sum(limit.discharge_a for limit in limits):
        return "DISCHARGING" if bank.current_a > 0 else "CHARGING"
    if bank.charge_limit_a == 0 and bank.charge_limit_term in ends:
        return "FULL"
    return "EMPTY" if bank.discharge_limit_a == 0 and bank.discharge_limit_term in ends else "HOLDING"


def _across(strings: Sequence[StringState], signal: str, prefix: str) -> Values:
    """A bank's extremes of a cell signal, each with its string and module."""
    spreads = [Spread.of(getattr(string.cells, signal)) for string in strings]
    points = [
        s.points(prefix, "Mod", string.cells_per_module) for s, string in zip(spreads, strings, strict=True)
    ]
    values: dict[str, float | str | None] = {f"{prefix}Avg": Spread.of([s.mean for s in spreads]).mean}
    highest, lowest = Spread.of([s.high for s in spreads]).high_at, Spread.of([s.low for s in spreads]).low_at
    for name, at in ((f"{prefix}Max", highest), (f"{prefix}Min", lowest)):
        if at:
            values |= {
                name: points[at - 1][name],
                f"{name}Str": at,
                f"{name}Mod": points[at - 1][f"{name}Mod"],
            }
    return values


def bank_of_strings(
    bank: BankState, strings: Sequence[StringState], alarms: Sequence[Alarm], sign: int
) -> Filled:
    """Model 803, whose repeats are model 804's points under other names."""
    fixed = {
        "NStr": len(strings),
        "NStrCon": bank.strings_connected,
        **_across(strings, "temperature_c", "ModTmp"),
        **Spread.of([string.voltage_v for string in strings]).points("StrV", "Str"),
        **Spread.of([sign * string.current_a for string in strings]).points("StrA", "Str"),
        "NCellBal": sum(string.cells_balancing for string in strings),
    }
    rows = [_string_points(string, alarms, sign) for string in strings]
    return fixed, [{f"Str{name}": value for name, value in row.items()} for row in rows]


def _is_off(string: StringState) -> bool:
    return string.connection in (Connection.OPEN, Connection.DISCONNECTING)


def _string_points(string: StringState, alarms: Sequence[Alarm], sign: int) -> Values:
    own = [alarm for alarm in alarms if alarm.string == string.name]
    closed = string.connection in (Connection.CONNECTED, Connection.DISCONNECTING)
    failed = any(alarm.kind is Kind.CONTACTOR and alarm.active for alarm in own)
    return {
        "NMod": len(string.modules.voltage_v),
        "St": (not string.isolated) | closed << 1 if string.online else None,
        "ConFail": symbols(804, "ConFail")[
            "STRING_FAULT" if string.tripped else "CONTACTOR_FAILURE" if failed else "NO_FAILURE"
        ],
        "NCellBal": string.cells_balancing if string.online else None,
        "SoC": string.soc_pct,
        "DoD": 100 - string.soc_pct,
        "SoH": string.soh_pct,
        "A": sign * string.current_a,
        "V": string.voltage_v,
        **Spread.of(string.cells.voltage_v).points("CellV", "Mod", string.cells_per_module),
        **Spread.of(string.cells.temperature_c).points("ModTmp", "Mod", string.cells_per_module),
        "ConSt": None if string.connection is Connection.UNKNOWN else closed,
        "Evt1": event_bits(own),
        "SetEna": DISABLE if string.isolated else ENABLE,
        "SetCon": DISCONNECT if _is_off(string) else CONNECT,
    }


def string_of_modules(string: StringState, index: int, alarms: Sequence[Alarm], sign: int) -> Filled:
    """Model 804."""
    modules = [_module_points(string, module, "ModCell") for module in range(len(string.modules.voltage_v))]
    rows = [{**row, **{f"Mod{name}": row[name] for name in ("NCell", "SoC", "SoH")}} for row in modules]
    return {"Idx": index, **_string_points(string, alarms, sign)}, rows


def _cells_of(string: StringState, module: int) -> slice:
    return slice(module * string.cells_per_module, (module + 1) * string.cells_per_module)


def _module_points(string: StringState, module: int, prefix: str) -> Values:
    cells, own = string.cells, _cells_of(string, module)
    return {
        "NCell": len(cells.voltage_v[own]),
        "SoC": string.modules.soc_pct[module],
        "DoD": 100 - string.modules.soc_pct[module],
        "SoH": cells.soh_pct[own].min(),
        "V": string.modules.voltage_v[module],
        **Spread.of(cells.voltage_v[own]).points(f"{prefix}V", "Cell"),
        **Spread.of(cells.temperature_c[own]).points(f"{prefix}Tmp", "Cell"),
        "NCellBal": int(cells.balancing[own].sum()) if string.online else None,
    }


def module_of_cells(string: StringState, index: int, module: int) -> Filled:
    """Model 805, for a module counted from 0."""
    cells, own = string.cells, _cells_of(string, module)
    columns = (
        cells.voltage_v[own].tolist(),
        cells.temperature_c[own].tolist(),
        cells.balancing[own].tolist(),
    )
    rows = [
        {"CellV": volts, "CellTmp": celsius, "CellSt": balancing if string.online else None}
        for volts, celsius, balancing in zip(*columns, strict=True)
    ]
    return {"StrIdx": index, "ModIdx": module + 1, **_module_points(string, module, "Cell")}, rows
