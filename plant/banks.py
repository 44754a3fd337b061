"""Draws a bank's part of the snapshot, and the totals that it shares with the site."""

import math
from collections.abc import Sequence
from typing import Any

from plant.config import Site
from plant.protection import BankGuard
from plant.snapshot import BankState, Connection, StringState


def bank_state(guard: BankGuard, site: Site, strings: Sequence[StringState]) -> BankState:
    name, charge, discharge = guard.name, guard.charge, guard.discharge
    on_bus = [string for string in strings if string.on_bus]
    return BankState(
        **totals(name, site, strings),
        voltage_v=_mean([s.voltage_v for s in on_bus]),
        current_a=_sum([s.current_a for s in strings]),
        charge_limit_a=charge.current_a,
        charge_limit_term=charge.term,
        charge_limit_string=charge.string,
        charge_limit_reason=charge.why,
        discharge_limit_a=discharge.current_a,
        discharge_limit_term=discharge.term,
        discharge_limit_string=discharge.string,
        discharge_limit_reason=discharge.why,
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
