"""Finds when each row was taken: from a written date, an epoch count, an elapsed time, or two of those."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from historian.logs.column import Column
from historian.logs.heading import parse_heading
from historian.logs.table import Table
from historian.logs.times import DAY_S, looks_like_time, offsets_s
from historian.logs.wording import listed, written
from historian.zones import find_zone
from plant.columns import Floats
from plant.support.errors import InputError

UNDATED_START_S = 946_684_800.0
"""2000-01-01: where a log that names no date is put."""
_LAST_S = 7_258_118_400.0  # 2200
_UNIT_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
_EPOCH_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_SPREADSHEET_DAYS_AT_1970 = 25_569
_TIME_WORDS = {"time", "date", "elapsed", "epoch", "unix", "utc", "seconds", "millis", "uptime", "runtime"}
_OTHER_TIMES = {"step", "remaining", "left", "delta", "dt", "interval", "zone", "to", "start", "end"}


@dataclass(frozen=True)
class Timeline:
    time_s: Floats
    """UTC, for each row in the file's order. NaN where a row has no time."""
    dated: bool
    """False if neither the file nor the options give a date, so that only differences mean anything."""
    columns: tuple[Column, ...]
    decision: str


def find_timeline(table: Table, may_restart: bool = False) -> Timeline:
    """Raises `InputError` if no time can be read, or an elapsed one starts again and may not."""
    candidates = _candidates(table)
    dates = [column for column in candidates if _holds_dates(column)]
    counters = [column for column in candidates if not any(column is date for date in dates)]
    if dates:
        timeline = _refined(_from_dates(table, dates, counters), counters)
    elif counters:
        timeline = _from_elapsed(table, counters, may_restart)
    else:
        raise table.error(f"has no column of times among {table.listing()}. Name it with --time-column.")
    if np.isnan(timeline.time_s).all():
        raise table.error(f"column {timeline.columns[0]} holds no times. Check --time-column.")
    _check_range(timeline.time_s, timeline.columns[0])
    return timeline


def _check_range(time_s: Floats, column: Column) -> None:
    outside = (time_s < 0) | (time_s > _LAST_S)
    if outside.any():
        raise column.error(
            int(outside.argmax()), "is not between 1970 and 2200. Mend it, or check --time-unit."
        )


def _candidates(table: Table) -> list[Column]:
    """Best first."""
    if (given := table.options.time_column) is not None:
        whole = any(column.heading.text == given for column in table.columns)
        return [table.column(name, "--time-column") for name in ([given] if whole else given.split("+"))]

    def is_time(column: Column) -> bool:
        named = column.heading.words & _TIME_WORDS or column.name.lower() == "t" or column.unit in _UNIT_S
        counts = named and column.unit in (None, *_UNIT_S) and not column.heading.numbers
        return column.kind == "time" or bool(counts and column.kind == "number")

    return sorted(
        filter(is_time, table.columns), key=lambda column: bool(column.heading.words & _OTHER_TIMES)
    )


def _usual(column: Column) -> float:
    values = column.numbers()
    return float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0


def _number_form(column: Column) -> str | None:
    """How a column of numbers gives dates, if it does. The ranges are the years 1990 to 2100."""
    usual, words = _usual(column), column.heading.words
    if 19_900_101e6 < usual < 21_000_101e6 or ("date" in words and 19_900_101 < usual < 21_000_101):
        return "digits"
    unit = column.options.time_unit or column.unit
    for name, per_second in _EPOCH_UNITS.items():
        if 6.3e8 < usual / per_second < 4.1e9 and _UNIT_S.get(unit or "", 0) in (0, 1 / per_second):
            return name
    if unit in (None, "d") and 32_874 < usual < 73_051:
        steps = np.abs(np.diff(column.numbers()))
        steps = steps[steps > 0]
        if (
            unit
            or "date" in words
            or (len(steps) and np.median(steps) < 1 and _is_part_of_a_day(np.median(steps)))
        ):
            return "days"
    return None


def _is_part_of_a_day(step: float) -> bool:
    """Too small for seconds, or round as a fraction of a day and not by itself."""
    seconds = step * DAY_S
    return bool(step < 5e-4 or (abs(step * 1000 - round(step * 1000)) > 1e-3 and round(seconds) % 30 == 0))


def _holds_dates(column: Column) -> bool:
    if column.kind == "number":
        return _number_form(column) is not None
    first = next((text for text in column.texts().drop_null()[:50].to_pylist() if looks_like_time(text)), "")
    return re.match(r"[='\"]*(?:[0-9]+(?: ?d| days?,?|\.) ?)?[0-9]+:", first) is None


def _from_dates(table: Table, dates: list[Column], counters: list[Column]) -> Timeline:
    """The first column that tells rows apart, rather than, say, the date of the export."""
    varied = [column for column in dates if len(column.values.unique()) > 1]
    clocks = [column for column in counters if column.kind == "time"]
    column = (varied or dates)[0]
    form = _number_form(column) if column.kind == "number" else "digits"
    if form in _EPOCH_UNITS:
        time_s = column.numbers() / _EPOCH_UNITS[form]
        return Timeline(time_s, True, (column,), f"Time: {column}, {form} since 1970.")
    if form == "days":
        local_s = (column.numbers() - _SPREADSHEET_DAYS_AT_1970) * DAY_S
        local_s, east_s = _snapped(local_s), np.full(len(table), np.nan)
    else:
        moments = column.moments()
        if (undated := np.isnan(moments.date_s) & ~np.isnan(moments.clock_s)).any():
            raise column.error(int(undated.argmax()), "has no date. Mend it.")
        local_s, east_s = moments.date_s + np.nan_to_num(moments.clock_s), moments.east_s
    used: tuple[Column, ...] = (column,)
    if not np.nansum(local_s % DAY_S):
        if clocks:
            moments, used = clocks[0].moments(), (column, clocks[0])
            local_s, east_s = local_s + moments.clock_s, moments.east_s
        elif others := [date for date in dates if date is not column]:
            return _from_dates(table, others, counters)
    _check_range(local_s, column)
    time_s, zone = _to_utc(local_s, east_s, table.options.zone)
    days = ", a spreadsheet's count of days" if form == "days" else ""
    return Timeline(time_s, True, used, f"Time: {' and '.join(map(str, used))}{days}, {zone}.")


def _snapped(time_s: Floats) -> Floats:
    """Whole seconds, if the fractions are only what writing them as days has left."""
    whole = np.round(time_s)
    return whole if np.nanmax(np.abs(time_s - whole)) < 0.05 else time_s


def _to_utc(local_s: Floats, east_s: Floats, zone: str | None) -> tuple[Floats, str]:
    unzoned = np.isnan(east_s) & ~np.isnan(local_s)
    if not unzoned.any():
        return local_s - east_s, "in the zone that it states"
    if zone is None:
        return local_s - np.nan_to_num(east_s), "taken as UTC (--zone says otherwise)"
    return local_s - np.where(unzoned, offsets_s(local_s, find_zone(zone)), east_s), f"in {zone}"


def _elapsed_s(column: Column) -> Floats:
    if column.kind == "time":
        return column.moments().clock_s
    return column.numbers() * _UNIT_S.get(column.options.time_unit or column.unit or "s", 1.0)


def _refined(wall: Timeline, counters: list[Column]) -> Timeline:
    """Where the wall clock is too coarse to tell rows apart, a counter that keeps step with it does."""
    steps_s = np.diff(wall.time_s)
    if not (steps_s == 0).any():
        return wall
    tick_s = next((tick for tick in (DAY_S, 60) if not np.nansum(wall.time_s % tick)), 1)
    for column in counters:
        if any(column is used for used in wall.columns):
            continue
        try:
            elapsed_s = _elapsed_s(column)
        except InputError:
            continue
        if column.unit == "ms" and tick_s == 1 and np.all((elapsed_s >= 0) & (elapsed_s < 1000)):
            time_s = wall.time_s + elapsed_s
        else:
            # The counter stands still in a pause and may restart, so each stretch has its own origin.
            origin_s = wall.time_s - elapsed_s
            begins = np.append(True, ~(np.abs(np.diff(origin_s)) <= tick_s + 1))
            time_s = elapsed_s + origin_s[begins][np.cumsum(begins) - 1]
            time_s = np.where(np.isnan(time_s), wall.time_s, time_s)
        in_step = not (np.abs(time_s - wall.time_s) > tick_s + 30).any()
        in_order = (np.diff(time_s) < 0).sum() <= (steps_s < 0).sum() + len(time_s) // 100
        if in_step and in_order and len(np.unique(time_s)) > len(np.unique(wall.time_s)):
            decision = f"{wall.decision[:-1]}, made finer by {column}."
            return Timeline(time_s, True, (*wall.columns, column), decision)
    return wall


def _from_elapsed(table: Table, counters: list[Column], may_restart: bool) -> Timeline:
    column = counters[0]
    elapsed_s = _elapsed_s(column)
    known = np.flatnonzero(~np.isnan(elapsed_s))
    if column.kind == "time" and len(known) and elapsed_s[known].max() < DAY_S:
        elapsed_s[known[1:]] += DAY_S * np.cumsum(np.diff(elapsed_s[known]) < -DAY_S / 2)  # midnight
    steps_s = np.diff(elapsed_s[known])
    if not may_restart and (steps_s > 0).sum() > (steps_s < 0).sum():
        restarts = known[1:][steps_s < -20 * np.median(steps_s[steps_s > 0])]
        if len(restarts):
            others = f" of {listed([other.heading.text for other in counters[1:]])}" if counters[1:] else ""
            raise column.error(
                int(restarts[0]),
                f"starts the count again. Split the log there, or give another --time-column{others}.",
            )
    unit = "h:mm:ss" if column.kind == "time" else table.options.time_unit or column.unit
    counted = f"Time: {column}, elapsed, in {unit or 's (--time-unit says otherwise)'}"
    if (start := _start(table, column)) is None:
        decision = (
            f"{counted}. The log names no date, so 0 is put at {written(UNDATED_START_S)}: give --start."
        )
        return Timeline(UNDATED_START_S + elapsed_s, False, (column,), decision)
    return Timeline(start + elapsed_s, True, (column,), f"{counted}, from {written(start)}.")


def _start(table: Table, like: Column) -> float | None:
    """When the count was 0: by --start, or by a line such as `Start Time,10/25/2018 4:08:59 AM`."""
    stated = (
        text
        for label, *rest in table.preamble
        if re.search(r"(?i)start|test date|begin", label)
        for text in [*rest[:1], label.partition(":")[2].strip()]
        if looks_like_time(text)
    )
    if (text := table.options.start or next(stated, None)) is None:
        return None
    try:
        moments = replace(like, heading=parse_heading("start"), values=pa.array([text])).moments()
    except InputError:
        moments = None
    if moments is None or not 0 <= moments.date_s[0] < _LAST_S:
        raise table.error(f"the start {listed([text])} is not a clear date. Give --start '2026-03-01 14:30'.")
    local_s = moments.date_s + np.nan_to_num(moments.clock_s)
    return float(_to_utc(local_s, moments.east_s, table.options.zone)[0][0])
