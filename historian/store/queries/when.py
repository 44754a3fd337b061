"""Times, zones and intervals as people type them."""

import math
import re
import time
from datetime import UTC, date, datetime, timedelta, tzinfo
from numbers import Real

from historian.store.columns import EARLIEST_MS, LATEST_MS, to_ms
from historian.zones import find_zone
from plant.support.errors import InputError

When = str | datetime | date | float | None
"""A number is seconds since 1970."""
Interval = str | timedelta | float
"""A number is seconds."""

_UNITS_S = {
    name: seconds
    for names, seconds in {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86400,
        "w week weeks": 7 * 86400,
        "y year years": 365 * 86400,
    }.items()
    for name in names.split()
}
_TERM = r"(\d+(?:\.\d+)?)?\s*([A-Za-z]+)\s*"
_EXAMPLES = "2026-03-01, '2026-03-01 14:30', '2026-03-01 14:30 Europe/Berlin', -7d or now"


def _duration_s(text: str) -> float | None:
    if len(text) > 40 or not re.fullmatch(r"[\w. ]+", text) or re.sub(_TERM, "", text).strip():
        return None
    terms = re.findall(_TERM, text)
    if not terms or any(unit == "M" or unit.lower() not in _UNITS_S for _, unit in terms):  # M may be a month
        return None
    return sum(float(number or 1) * _UNITS_S[unit.lower()] for number, unit in terms)


def interval_ms(every: Interval) -> int:
    if isinstance(every, str):
        seconds = _duration_s(every.strip())
    else:
        seconds = every.total_seconds() if isinstance(every, timedelta) else every
    if seconds is None or not 0.001 <= seconds <= 1e10:
        raise InputError(f"{every!r} is not an interval. Write it as 10s, 1min, 6h or 1d.")
    return to_ms(seconds)


def range_ms(start: When, end: When, zone: tzinfo = UTC) -> tuple[int, int]:
    """An end that is not given is open. `zone` is that of the times that state none."""
    now_s = time.time()
    start_ms = EARLIEST_MS if start is None else to_ms(moment_s(start, zone, now_s))
    end_ms = LATEST_MS if end is None else to_ms(moment_s(end, zone, now_s))
    if end_ms <= start_ms:
        raise InputError(
            f"The range from {start} to {end} is empty. The end is not included: give a later one."
        )
    return start_ms, end_ms


def moment_s(when: When, zone: tzinfo, now_s: float) -> float:
    if isinstance(when, datetime):
        return _in_zone(when, zone)
    if isinstance(when, date):
        return _in_zone(datetime.combine(when, datetime.min.time()), zone)
    if isinstance(when, Real) and not math.isnan(when):
        return float(when)
    text = str(when).strip().replace("−", "-")
    if named := re.fullmatch(r"(.*\S)\s+(UTC|utc|[A-Za-z]+/[\w/+-]+|[A-Z]{3})", text):
        text, zone = named[1], find_zone(named[2])
    word = text.lower()
    if word == "now":
        return now_s
    if word in ("today", "yesterday"):
        day = datetime.fromtimestamp(now_s, zone).date() - timedelta(days=word == "yesterday")
        return moment_s(day, zone, now_s)
    ago = re.fullmatch(r"(?:now\s*)?-\s*(.+)|(.+) ago", text)
    if ago and (seconds := _duration_s(ago[1] or ago[2])) is not None:
        return now_s - seconds
    if re.fullmatch(r"\d{9,10}(\.\d+)?", text):
        return float(text)
    try:
        written = datetime.fromisoformat(_padded(text))
    except ValueError:
        raise InputError(f"{when!r} is not a time. Write it as {_EXAMPLES}.") from None
    return _in_zone(written, zone)


def _padded(text: str) -> str:
    """Makes ISO 8601 of `2026-03`, `2026/3/1 9:05` and `... 14:30 +01:00`."""
    match = re.fullmatch(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T]+(\d\d?)(.*))?)?)?", text)
    if not match:
        return text
    year, month, day, hour, rest = match.groups()
    return f"{year}-{month or 1:0>2}-{day or 1:0>2}T{hour or 0:0>2}{(rest or '').replace(' ', '')}"


def _in_zone(moment: datetime, zone: tzinfo) -> float:
    if moment.tzinfo is None:
        plain = datetime.combine(moment.date(), moment.time())
        moment = plain.replace(tzinfo=zone)
        if moment.utcoffset() != plain.replace(tzinfo=zone, fold=1).utcoffset():
            raise InputError(
                f"The clocks change at {plain} in {zone}, so it is not one moment. Add an offset, as +01:00."
            )
    return moment.timestamp()
