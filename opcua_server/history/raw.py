"""Raw values, with their bounds (Part 11, 6.5.3 and 4.6)."""

from typing import Any, NamedTuple, Self

from asyncua import ua

from opcua_server.history.archive import LATEST, Archive, joined, missing, specified, taken
from opcua_server.transport.encoding import TICKS_PER_S, Samples, Status
from plant.protocols import Tag


class Domain(NamedTuple):
    """The times that a request for values or events covers, in the order in which it wants them."""

    start: int
    end: int | None
    """Not included, unless it is also the start. `None` when only a count, or nothing, ends it."""
    step: int
    """1, or -1 when time runs backwards."""

    @classmethod
    def of(cls, details: Any) -> Self:
        start, end = specified(details.StartTime), specified(details.EndTime)
        if start is not None and end is not None:
            return cls(start, end, 1 if start <= end else -1)
        if start or end:
            return cls(start or end or 0, None, 1 if start else -1)
        # The standard wants two of the three. Scripts leave them out, and mean the latest few, or everything.
        return cls(LATEST + 1, None, -1) if details.NumValuesPerNode else cls(0, None, 1)

    @property
    def horizon(self) -> int:
        return LATEST + 1 if self.step > 0 else 0

    @property
    def last(self) -> int:
        """The last tick inside."""
        return self.horizon if self.end is None else self.end - self.step * (self.end != self.start)


class Position(NamedTuple):
    next: int
    given: int


async def read_raw(
    archive: Archive, tag: Tag, details: ua.ReadRawModifiedDetails, position: Position | None, room: int
) -> tuple[Samples, Position | None]:
    domain, wanted = Domain.of(details), details.NumValuesPerNode
    cursor, given = position or (domain.start, 0)
    total = wanted if domain.end is None else None  # with both ends given, the count is only the page's
    most = min(room, wanted - given if total else wanted or room)

    is_inside = (domain.last - cursor) * domain.step >= 0
    found = await archive.samples(tag, cursor, domain.last, most + 1) if is_inside else missing([])
    is_complete = len(found.source) <= most
    is_at_start = position is None and 0 < domain.start <= LATEST
    if details.ReturnBounds and is_at_start and domain.start not in found.source[:1]:
        found = joined(await _bound(archive, tag, domain.start, domain._replace(step=-domain.step)), found)
    if details.ReturnBounds and is_complete and (domain.end or wanted):
        if domain.end is None:
            after = (found.source[-1] if len(found.source) else cursor) + domain.step * TICKS_PER_S
            found = joined(found, missing([after], Status.BadBoundNotFound))
        else:
            found = joined(found, await _bound(archive, tag, domain.last + domain.step, domain))

    if len(found.source) <= most or given + most == total:
        return taken(found, slice(most)), None
    return taken(found, slice(most)), Position(int(found.source[most]), given + most)


async def _bound(archive: Archive, tag: Tag, at: int, domain: Domain) -> Samples:
    """The first value from `at` on, in the domain's direction."""
    found = await archive.samples(tag, at, domain.horizon, 1)
    asked = domain.start if abs(at - domain.start) <= 1 else at
    return found if len(found.source) else missing([asked], Status.BadBoundNotFound)
