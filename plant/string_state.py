"""Draws a string's part of the snapshot from its supervisor."""

import math
from collections.abc import Iterable
from dataclasses import fields
from functools import lru_cache

import numpy as np

from core_rs.plans import charge_voltage_limit, discharge_voltage_limit
from plant.alarms import Alarm
from plant.balancing.decision import Decision
from plant.balancing.reasons import BalanceReason
from plant.columns import Codes, Floats
from plant.estimation import Estimate
from plant.field import Reading
from plant.signals import Quality
from plant.snapshot import Cells, Connection, StringState
from plant.supervisor import Supervisor

NAN = math.nan
_NO_READING = Reading()
_COLUMNS = [field.name for field in fields(Cells)]


def string_state(string: Supervisor, alarms: Iterable[Alarm]) -> StringState:
    config, guard = string.config, string.guard
    reading, watched, heat = guard.reading or _NO_READING, guard.watched, guard.heat.now
    charge, discharge = guard.charge.limit, guard.discharge.limit
    unknown_v, no_estimate, no_decision = _nothing_known(config.cells)
    estimate, decision = string.estimate or no_estimate, string.decision or no_decision
    cells = Cells(
        voltage_v=watched.shown_v if watched else unknown_v,
        temperature_c=heat.cells_c,
        soc_pct=estimate.soc_pct,
        soc_band_pct=estimate.soc_band_pct,
        soh_pct=estimate.soh_pct,
        resistance_mohm=estimate.resistance_mohm,
        balancing=decision.balancing,
        balance_action=decision.balance_action,
        balance_current_a=decision.balance_current_a,
        balance_reason=decision.balance_reason,
        surplus_ah=decision.surplus_ah,
        moved_ah=decision.moved_ah,
        balance_left_h=decision.balance_left_h,
        alarm=_alarm_column(config.cells, alarms),
        quality=_quality_column(string),
    )
    for name in _COLUMNS:
        getattr(cells, name).setflags(write=False)
    min_v, max_v = (watched.min_v, watched.max_v) if watched else (NAN, NAN)
    voltage_v = watched.sum_v if watched and math.isnan(reading.voltage_v) else reading.voltage_v
    full_v = empty_v = NAN
    if watched and not math.isnan(watched.sum_v):
        full_v = charge_voltage_limit(watched.shown_v, string.limits.cell_full_v)
        empty_v = discharge_voltage_limit(watched.shown_v, string.limits.cell_empty_v)
    online = string.freshness is not Quality.LINK_LOST
    return StringState(
        name=config.name,
        bank=config.bank,
        time_s=string.time_s,
        cells_time_s=string.cells_time_s,
        freshness=string.shown_freshness,
        cells=cells,
        cells_per_module=config.cells_per_module,
        link=string.link,
        online=online,
        voltage_v=voltage_v,
        current_a=reading.current_a,
        power_kw=voltage_v * reading.current_a / 1000,
        soc_pct=estimate.string_soc_pct,
        soc_band_pct=estimate.string_soc_band_pct,
        controller_soc_pct=reading.soc_pct,
        soh_pct=estimate.string_soh_pct,
        min_cell_v=min_v,
        max_cell_v=max_v,
        min_cell=watched.cell_at(min_v) if watched else 0,
        max_cell=watched.cell_at(max_v) if watched else 0,
        min_temperature_c=heat.min_c,
        max_temperature_c=heat.max_c,
        charge_limit_a=charge.current_a,
        charge_limit_term=charge.term,
        discharge_limit_a=discharge.current_a,
        discharge_limit_term=discharge.term,
        charge_voltage_limit_v=full_v,
        discharge_voltage_limit_v=empty_v,
        charge_limit_reason=charge.why,
        discharge_limit_reason=discharge.why,
        connection=guard.switchgear.connection if online else Connection.UNKNOWN,
        tripped=string.tripped,
        isolated=guard.isolation is not None,
        on_bus=not guard.is_off_bus,
        pending=guard.switchgear.waits_for,
        control=config.control,
        balance_method=config.balancing.method,
        balance_policy=string.balancer.policy,
        balancing_enabled=string.balancing_enabled,
        balance_reason=decision.reason,
        cells_balancing=int(np.count_nonzero(decision.balancing)),
        usable_ah=decision.usable_ah,
        recoverable_ah=decision.recoverable_ah,
        moved_ah=decision.total_moved_ah,
        balance_left_h=decision.hours_left,
    )


def _quality_column(string: Supervisor) -> Codes:
    if string.guard.watched is None:
        return np.full(string.config.cells, max(string.freshness, Quality.NO_READING), np.uint8)
    if string.shown_freshness is Quality.STALE:
        return np.maximum(string.guard.watched.quality, np.uint8(Quality.STALE))
    return string.guard.watched.quality


def _alarm_column(cells: int, alarms: Iterable[Alarm]) -> Codes:
    column = np.zeros(cells, np.uint8)
    for alarm in alarms:
        if alarm.cell and alarm.cell <= cells and (alarm.active or alarm.latched) and not alarm.silenced:
            column[alarm.cell - 1] = max(column[alarm.cell - 1], alarm.priority)
    return column


@lru_cache
def _nothing_known(cells: int) -> tuple[Floats, Estimate, Decision]:
    unknown = np.full(cells, NAN)
    decision = Decision(
        command=None,
        balancing=np.zeros(cells, bool),
        balance_action=np.zeros(cells, np.uint8),
        balance_current_a=unknown,
        balance_reason=np.full(cells, BalanceReason.BAD_QUALITY, np.uint8),
        surplus_ah=unknown,
        moved_ah=unknown,
        balance_left_h=unknown,
        reason=BalanceReason.BAD_QUALITY,
        usable_ah=NAN,
        recoverable_ah=NAN,
        total_moved_ah=NAN,
        hours_left=NAN,
        dead_cell=0,
        unasked_cell=0,
    )
    return unknown, Estimate(unknown, unknown, unknown, unknown, NAN, NAN, NAN), decision
