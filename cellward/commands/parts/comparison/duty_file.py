"""A duty from the user's table of current or power over time."""

from pathlib import Path

import numpy as np

from historian.logs import Column, LogOptions, Table, find_timeline, read_table, roles
from plant.columns import Flags, Floats
from plant.config import StringConfig
from simulator.studies.duties import Duty

_AMPERES = {"mA": 1e-3, "A": 1.0, "kA": 1e3}
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_POWER_WORDS = {"power", "p", "leistung"}


def read_duty(path: Path, string: StringConfig, options: LogOptions) -> Duty:
    """Each value holds until the next row's time, and the last as long as the one before."""
    table = read_table(path, options)
    time_s = _times_s(table)
    column = _demand_column(table, options)
    current_a = column.numbers() * _amperes_per_unit(table, column, string)
    if options.current_positive == "charge":
        current_a = -current_a

    untimed, empty = np.isnan(time_s), np.isnan(current_a)
    _refuse(column, untimed & ~empty, "has no time. Give the row one, or remove it.")
    _refuse(column, empty & ~untimed, "is not a number. Write 0 for rest, or remove the row.")
    most_a = 10 * max(string.limits.charge_a, string.limits.discharge_a)
    _refuse(
        column,
        abs(current_a) > most_a,
        "is over ten times one string's rating. Check the unit, and --capacity-ah.",
    )
    rows = np.flatnonzero(~untimed)
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    rows = rows[np.diff(time_s[rows], append=np.inf) > 1e-3]  # of rows with one time, the last holds
    if len(rows) < 2:
        raise table.error("needs at least two rows with different times.")
    steps_s = np.diff(time_s[rows])
    duration_s = np.append(steps_s, steps_s[-1])
    return Duty(_about(path, column, duration_s, current_a[rows]), duration_s, current_a[rows], start_soc=0.5)


def _times_s(table: Table) -> Floats:
    """A bare count in a duty is as likely hours, or a spreadsheet's days, as seconds."""
    timeline = find_timeline(table)
    column = timeline.columns[0]
    if not timeline.dated and column.kind == "number" and not (column.unit or table.options.time_unit):
        raise table.error(f"column {column} names no unit. Give --time-unit: s, min, h or d.")
    return timeline.time_s


def _demand_column(table: Table, options: LogOptions) -> Column:
    if options.current_column:
        return table.column(options.current_column, "--current-column")
    found = roles.best(table, roles.current_score) or roles.best(table, _power_score)
    if len(found) != 1:
        raise table.error(
            f"needs one column of current or power, and has {len(found) or 'none'} among {table.listing()}. "
            "Name it with --current-column."
        )
    return found[0]


def _power_score(column: Column) -> int:
    return (column.unit in _WATTS) + bool(column.heading.words & _POWER_WORDS)


def _amperes_per_unit(table: Table, column: Column, string: StringConfig) -> float:
    if column.unit in _WATTS:
        return _WATTS[column.unit] / string.nominal_v
    if column.unit in _AMPERES:
        return _AMPERES[column.unit]
    if column.unit is None and "current" in column.heading.words:
        return 1.0
    raise table.error(f"the unit of {column} is not clear. Head it as `current (A)` or `power (kW)`.")


def _refuse(column: Column, wrong: Flags, complaint: str) -> None:
    if wrong.any():
        raise column.error(int(wrong.argmax()), complaint)


def _about(path: Path, column: Column, duration_s: Floats, current_a: Floats) -> str:
    flowed_ah = duration_s * current_a / 3600
    out_ah, in_ah = flowed_ah.clip(min=0).sum(), flowed_ah.clip(max=0).sum()
    return (
        f"{path.name}, column {column}, repeated every {duration_s.sum() / 3600:.4g} h; it asks for "
        f"{out_ah:.4g} Ah of discharge and {abs(in_ah):.4g} Ah of charge"
    )
