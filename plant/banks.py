"""What follows for a bank, and for the site, from its strings."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from plant.config import Site
from plant.field import Contactors
from plant.protection import Bus, Limit
from plant.snapshot import BankState, Connection, LimitTerm, StringState
from plant.supervisor import Supervisor


def may_be_on_bus(string: Supervisor) -> bool:
    """A string counts until it is known to be open: one that is silent may still carry current."""
    return string.switchgear.connection is not Connection.OPEN


def bus_beside(name: str, bank: Iterable[Supervisor]) -> Bus:
    others = [string for string in bank if string.name != name]
    closed = [
        s.reading for s in others if s.switchgear.contactors not in (Contactors.OPEN, Contactors.PRECHARGE)
    ]
    currents_a = [math.inf if math.isnan(r.current_a) else abs(r.current_a) for r in closed]
    return Bus(
        voltage_v=_mean([reading.voltage_v for reading in closed]),
        highest_current_a=max(currents_a, default=0.0),
        taken=any(string.switchgear.joining for string in others),
    )


def bank_limit(limits: dict[str, Limit], held: bool) -> tuple[Limit, str]:
    """The strings on the bus times the lowest one's limit, and that string. The sum would overload it."""
    if held or not limits:
        return Limit(0.0, LimitTerm.WATCHDOG if held else LimitTerm.NOT_CONNECTED), ""
    weakest = min(limits, key=lambda name: limits[name].current_a)
    return Limit(limits[weakest].current_a * len(limits), limits[weakest].term), weakest


def bank_state(
    name: str, site: Site, strings: Sequence[StringState], on_bus: Sequence[StringState], held: bool
) -> BankState:
    charge, charge_string = bank_limit(
        {s.name: Limit(s.charge_limit_a, s.charge_limit_term) for s in on_bus}, held
    )
    discharge, discharge_string = bank_limit(
        {s.name: Limit(s.discharge_limit_a, s.discharge_limit_term) for s in on_bus}, held
    )
    return BankState(
        **totals(name, site, strings),
        voltage_v=_mean([s.voltage_v for s in on_bus]),
        current_a=_sum([s.current_a for s in strings]),
        charge_limit_a=charge.current_a,
        charge_limit_term=charge.term,
        charge_limit_string=charge_string,
        discharge_limit_a=discharge.current_a,
        discharge_limit_term=discharge.term,
        discharge_limit_string=discharge_string,
        charge_voltage_limit_v=min(_known([s.charge_voltage_limit_v for s in on_bus]), default=math.nan),
        discharge_voltage_limit_v=max(
            _known([s.discharge_voltage_limit_v for s in on_bus]), default=math.nan
        ),
    )


def totals(name: str, site: Site, strings: Sequence[StringState]) -> dict[str, Any]:
    """The fields of `Totals`."""
    kilovolts = [site.by_name[s.name].nominal_v / 1000 for s in strings]
    usable_kwh = [s.usable_ah * kv for s, kv in zip(strings, kilovolts, strict=True)]
    weighed = [(s.soc_pct, kwh) for s, kwh in zip(strings, usable_kwh, strict=True) if s.soc_pct + kwh > 0]
    weight = sum(kwh for _, kwh in weighed)
    return {
        "name": name,
        "strings": tuple(s.name for s in strings),
        "power_kw": _sum([s.power_kw for s in strings]),
        "soc_pct": sum(soc * kwh for soc, kwh in weighed) / weight if weight > 0 else math.nan,
        "usable_kwh": _sum(usable_kwh),
        "recoverable_kwh": _sum([s.recoverable_ah * kv for s, kv in zip(strings, kilovolts, strict=True)]),
        "strings_online": sum(s.online for s in strings),
        "strings_connected": sum(s.connection is Connection.CONNECTED for s in strings),
    }


def _known(values: list[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def _sum(values: list[float]) -> float:
    known = _known(values)
    return sum(known) if known else math.nan


def _mean(values: list[float]) -> float:
    return _sum(values) / max(len(_known(values)), 1)
