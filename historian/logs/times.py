"""Written dates, times of day and durations. A date that can be read two ways is never guessed."""

import calendar
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from historian.logs.numbers import UnreadableError
from historian.logs.options import DateOrder
from plant.columns import Flags, Floats

DAY_S = 86_400

_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+(?P<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., 月]+(?P<c>[0-9]{1,4})[日.]?"
)
_CLOCK = (
    r"(?:(?P<days>[0-9]{1,5})(?: ?d| days?,?|\.) ?)?"
    r"(?P<hour>[0-9]{1,6}):(?P<minute>[0-9]{1,2})(?::(?P<second>[0-9]{1,2})(?:[.,:](?P<part>[0-9]{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]{1,5})? ?(?:(?P<east>[-+])(?P<zone_h>[0-9]{1,2}):?(?P<zone_min>[0-9]{2})?)?"
)
_MOMENT = rf"^(?:{_DATE}(?:$|[t_, -]+(?:at )?))?(?:{_CLOCK})?$"
_RESPELLINGS = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (r"""^[='" ]+|[" ]+$""", ""),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t_ -]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"([t_ ]\d\d?)[-.](\d\d)[-.](\d\d)$", r"\1:\2:\3"),
)
_LOOKS_TIMELY = re.compile(
    rf"(?i)[='\"]*(?:{_DATE}(?:[t_, -]+(?:at )?[0-9][\w:., +-]*)?|{_CLOCK}|[0-9]{{8}}[t_ ][\w:.+-]{{6,}})\"?"
)
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split(), 1)}
_MONTHS |= {"mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_ORDERS: tuple[DateOrder, ...] = ("ymd", "dmy", "mdy")


@dataclass(frozen=True)
class Moments:
    """The parts of each written time, in seconds. A part that is not written is NaN."""

    date_s: Floats
    clock_s: Floats
    """Since midnight, or a duration."""
    east_s: Floats
    """The zone's offset from UTC."""


def looks_like_time(text: str) -> bool:
    return len(text) < 60 and _LOOKS_TIMELY.fullmatch(" ".join(text.split())) is not None


def parse_moments(texts: pa.Array, order: DateOrder | None, zone_given: bool) -> Moments:
    plain = pc.utf8_lower(texts.fill_null(""))
    for pattern, replacement in _RESPELLINGS:
        plain = pc.replace_substring_regex(plain, pattern, replacement)
    found = pc.extract_regex(plain, _MOMENT)

    def refuse(rows: Flags, complaint: str) -> None:
        if rows.any():
            raise UnreadableError(texts[int(rows.argmax())].as_py(), complaint)

    def part(name: str) -> pa.Array:
        return pc.struct_field(found, name).fill_null("")

    def number(name: str) -> Floats:
        return _numbers(part(name))

    unread = _flags(found.is_null()) & _flags(pc.match_substring_regex(plain, "[0-9]"))
    refuse(unread, "is not a time. Write it as 2026-03-01 14:30:00.")
    hour, minute, second = number("hour"), number("minute"), np.nan_to_num(number("second"))
    twelve_hour = _flags(pc.not_equal(part("half"), ""))
    dated = _flags(pc.not_equal(part("a"), ""))
    impossible = (minute > 59) | (second > 60) | (twelve_hour & (hour > 12)) | (dated & (hour > 24))
    refuse(impossible, "is not a time of day. Mend it.")
    hour = np.where(twelve_hour, hour % 12 + 12 * _flags(pc.equal(part("half"), "p")), hour)
    second += np.nan_to_num(number("part")) / 10.0 ** pc.utf8_length(part("part")).to_numpy()
    clock_s = np.nan_to_num(number("days")) * DAY_S + hour * 3600 + minute * 60 + second

    east_s = number("zone_h") * 3600 + np.nan_to_num(number("zone_min")) * 60
    east_s[_flags(pc.equal(part("east"), "-"))] *= -1
    east_s[np.isnan(east_s) & _flags(pc.is_in(part("zone"), pa.array(["z", "utc", "gmt"])))] = 0
    if not zone_given:
        abbreviated = np.isnan(east_s) & _flags(pc.not_equal(part("zone"), ""))
        refuse(abbreviated, "abbreviates its zone. Name it with --zone, such as Europe/Berlin.")

    dates = pc.binary_join_element_wise(part("a"), part("b"), part("c"), " ").dictionary_encode()
    which = dates.indices.to_numpy()
    readings = {
        candidate: np.array([_date_s(date.split(), candidate) for date in dates.dictionary.to_pylist()])[
            which
        ]
        for candidate in ((order,) if order else _ORDERS)
    }
    best = min(readings.values(), key=lambda date_s: np.isnan(date_s).sum())
    refuse(dated & np.isnan(best), "is not a date in the order of the others. Mend it, or give --date-order.")
    fitting = {name: date_s for name, date_s in readings.items() if not np.isnan(date_s[dated]).any()}
    for date_s in fitting.values():
        choices = " or ".join(f"--date-order {name}" for name in fitting)
        refuse(
            dated & (date_s != best), f"does not show which is the day and which the month. Give {choices}."
        )
    return Moments(best, clock_s, east_s)


def _flags(array: pa.Array) -> Flags:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


def _numbers(digits: pa.Array) -> Floats:
    present = pc.if_else(pc.equal(digits, ""), None, digits)
    return np.array(pc.cast(present, pa.float64()).to_numpy(zero_copy_only=False))


def _date_s(parts: list[str], order: DateOrder) -> float:
    """NaN if there is no such date. A year in front, or a month's name, settles the order by itself."""
    if not parts:
        return np.nan
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit() and len(year) in (2, 4)):
        return np.nan
    y = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    m = int(month) if month.isdigit() else _MONTHS.get(month[:3], 0)
    if not (y >= 1 and 1 <= m <= 12 and 1 <= int(day) <= calendar.monthrange(y, m)[1]):
        return np.nan
    return calendar.timegm((y, m, int(day), 0, 0, 0))


def offsets_s(local_s: Floats, zone: tzinfo) -> Floats:
    """The zone's offset at each local time. An hour that autumn repeats is told apart by the rows' order."""
    quarters, which = np.unique(np.nan_to_num(local_s) // 900 * 900, return_inverse=True)
    starts = [datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=second) for second in quarters]
    first, second = (
        np.array([(start.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for start in starts])
        for fold in (0, 1)
    )
    offset_s: Floats = first[which]
    twice = np.flatnonzero((first > second)[which])
    if np.nanmean(np.sign(np.diff(local_s, prepend=local_s[0]))) < 0:
        twice = twice[::-1]
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(local_s[twice])) > DAY_S) + 1):
        again = night[1:][np.cumsum(np.diff(local_s[night]) < 0) > 0]
        offset_s[again] = second[which[again]]
    return offset_s
