"""Processed values (Part 11, 6.5.4, and Part 13)."""

import math

import numpy as np
from asyncua import ua

from opcua_server.history.archive import MILLISECOND, Archive, specified
from opcua_server.history.neighbours import Ticks, interpolate, neighbours
from opcua_server.transport.encoding import TICKS_PER_S, Fault, Id, Key, Samples, Status, Type, seconds
from plant.protocols import Tag

CALCULATED, PARTIAL = 0x0401, 0x0404

_FROM_BUCKETS: dict[Key, str] = {
    Id.AggregateFunction_Minimum: "minimum",
    Id.AggregateFunction_Maximum: "maximum",
    Id.AggregateFunction_Average: "mean",
    Id.AggregateFunction_Count: "count",
}
AGGREGATES = (
    *_FROM_BUCKETS,
    Id.AggregateFunction_Start,
    Id.AggregateFunction_End,
    Id.AggregateFunction_Interpolative,
)
RESULT_TYPES: dict[Key, ua.VariantType] = {
    Id.AggregateFunction_Average: Type.Double,
    Id.AggregateFunction_Count: Type.Int32,
}
"""The others have the type of the variable."""


async def read_processed(
    archive: Archive,
    tag: Tag,
    details: ua.ReadProcessedDetails,
    aggregate: Key,
    is_stepped: bool,
    done: int,
    room: int,
) -> tuple[Samples, int | None]:
    """`done` and the second result count intervals."""
    if aggregate not in AGGREGATES:
        raise Fault(Status.BadAggregateNotSupported)
    start, end, interval_ms = (
        specified(details.StartTime),
        specified(details.EndTime),
        details.ProcessingInterval,
    )
    if start is None or end is None or start == end or not (interval_ms == 0 or 1 <= interval_ms < math.inf):
        raise Fault(Status.BadInvalidArgument)
    span, step = abs(end - start), 1 if start < end else -1
    width = min(round(interval_ms) * MILLISECOND or span, span)
    total = -(-span // width)
    offsets = np.arange(done, min(done + room, total), dtype=np.int64) * width
    starts, ends = start + step * offsets, start + step * np.minimum(offsets + width, span)
    # An interval includes its start and not its end, whichever way time runs.
    lows, highs = (starts, ends) if step > 0 else (ends + MILLISECOND, starts + MILLISECOND)

    if aggregate in _FROM_BUCKETS:
        found = await _from_buckets(archive, tag, _FROM_BUCKETS[aggregate], lows, highs, width)
        found = found._replace(source=starts)
    elif aggregate == Id.AggregateFunction_Interpolative:
        around = await neighbours(archive, tag, starts, skip_bad=True)
        found = interpolate(starts[: len(around.passed_bad)], around, is_stepped=is_stepped)
    else:
        found = await _from_edges(archive, tag, aggregate == Id.AggregateFunction_Start, lows, highs, starts)
    done += len(found.source)
    return found, done if done < total else None


async def _from_buckets(
    archive: Archive, tag: Tag, column: str, lows: Ticks, highs: Ticks, width: int
) -> Samples:
    values, counts, is_whole = np.empty(len(lows)), np.empty(len(lows)), highs - lows == width
    for group in (np.flatnonzero(is_whole), np.flatnonzero(~is_whole)):
        if len(group):
            group = group[np.argsort(lows[group])]
            low, high = int(lows[group[0]]), int(highs[group[-1]])
            every_s = (high - low) / len(group) / TICKS_PER_S
            buckets = await archive.ask(archive.history.buckets, tag, seconds(low), seconds(high), every_s)
            values[group], counts[group] = getattr(buckets, column)[: len(group)], buckets.count[: len(group)]
    has_value = (counts > 0) | (column == "count")
    status = np.where(has_value, np.where(is_whole, CALCULATED, CALCULATED | PARTIAL), Status.BadNoData)
    return Samples(values, status.astype(np.uint32), lows)


async def _from_edges(
    archive: Archive, tag: Tag, is_start: bool, lows: Ticks, highs: Ticks, starts: Ticks
) -> Samples:
    """The earliest or latest raw value of each interval, under its own time and status."""
    around = await neighbours(archive, tag, lows if is_start else highs, skip_bad=False)
    value, status, source = around.after if is_start else around.before
    count = len(source)
    is_inside = (lows[:count] <= source) & (source < highs[:count])
    status = np.where(is_inside, status, Status.BadNoData).astype(np.uint32)
    return Samples(value, status, np.where(is_inside, source, starts[:count]))
