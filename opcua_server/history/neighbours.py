"""The stored values on either side of given times, and the values between them (Part 13, 3.1.8 and 3.1.9)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opcua_server.history.archive import LATEST, MILLISECOND, Archive, joined, missing, taken
from opcua_server.transport.encoding import BAD, GOOD, Samples, Status
from plant.protocols import Tag

Ticks = NDArray[np.int64]

SEARCH = 64
"""At least this many bad values are passed over in search of a bound."""
WINDOW = 2000
MAX_WINDOWS = 128
"""In one page. Times that lie far apart take a window each."""

INTERPOLATED = 0x0402


class Neighbours(NamedTuple):
    """`BadNoData` stands where there is none."""

    before: Samples
    """The last value before each time."""
    after: Samples
    """The first value at or after it."""
    passed_bad: NDArray[np.bool_]


async def neighbours(archive: Archive, tag: Tag, times: Ticks, *, skip_bad: bool) -> Neighbours:
    """For as many of the times, from the first, as a page's work allows."""
    parts: list[Neighbours] = []
    while len(times) and len(parts) < MAX_WINDOWS:
        start = int(times[0])
        runs_back = len(times) > 1 and times[1] < start
        back, on = (WINDOW, SEARCH) if runs_back else (SEARCH, WINDOW)
        earlier = await archive.samples(tag, start - 1, 0, back)
        later = await archive.samples(tag, start, LATEST + 1, on)
        first = earlier.source[-SEARCH] + 1 if len(earlier.source) == back else 0
        last = later.source[-SEARCH] if len(later.source) == on else LATEST + MILLISECOND
        is_covered = (first <= times) & (times <= last)
        count = len(times) if is_covered.all() else max(int(is_covered.argmin()), 1)
        parts.append(
            _in_window(joined(taken(earlier, slice(None, None, -1)), later), times[:count], skip_bad)
        )
        times = times[count:]
    before, after, passed_bad = zip(*parts, strict=True)
    return Neighbours(joined(*before), joined(*after), np.concatenate(passed_bad))


def _in_window(window: Samples, times: Ticks, skip_bad: bool) -> Neighbours:
    usable = np.flatnonzero(window.status < BAD) if skip_bad else np.arange(len(window.source))
    following = np.searchsorted(window.source[usable], times)
    indices = np.concatenate([[-1], usable, [len(window.source)]])  # both ends lead to the missing value
    before, after = indices[following], indices[following + 1]
    padded = joined(window, missing([0]))
    return Neighbours(taken(padded, before), taken(padded, after), after - before > 1)


def interpolate(times: Ticks, around: Neighbours, *, is_stepped: bool) -> Samples:
    """A stored value where there is one. Past the last, that value is held, and marked uncertain."""
    before, after, passed_bad = around
    is_exact, has_after = after.source == times, after.status < BAD
    if is_stepped:
        value, is_sure = before.value, (before.status == GOOD) & (after.source > 0)
    else:
        share = (times - before.source) / np.maximum(after.source - before.source, 1)
        value = np.where(has_after, before.value + share * (after.value - before.value), before.value)
        is_sure = (before.status == GOOD) & (after.status == GOOD)
    status = np.where(is_sure & ~passed_bad, GOOD, Status.UncertainDataSubNormal) | INTERPOLATED
    status = np.where(before.status >= BAD, Status.BadNoData, status)
    return Samples(
        np.where(is_exact, after.value, value),
        np.where(is_exact, after.status, status).astype(np.uint32),
        times,
    )
