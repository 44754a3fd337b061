"""Past events (Part 11, 6.5.2): the alarm journal and the audit journal, merged by time."""

from collections.abc import Callable
from typing import NamedTuple

from asyncua import ua

from opcua_server.events.audit import audit_event
from opcua_server.events.conditions import condition_event
from opcua_server.events.event import Event
from opcua_server.events.filters import EventFilter
from opcua_server.events.standing import is_announced
from opcua_server.history.archive import Archive, Page, query_range
from opcua_server.history.raw import Domain
from opcua_server.space.nodes import Node
from opcua_server.space.topology import Scope, Topology
from opcua_server.transport.encoding import ticks
from opcua_server.transport.request import Request
from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.link.view import PlantView

BATCH = 500
MAX_BATCHES = 20
"""In one page. A filter that passes little may give an empty page and a continuation point."""


class Position(NamedTuple):
    tick: int
    passed: int = 0
    """Records of that very tick."""
    given: int = 0


class Journal:
    def __init__(self, plant: PlantView, archive: Archive, topology: Topology, server_uri: str) -> None:
        self._plant, self._archive, self._topology, self._server_uri = plant, archive, topology, server_uri

    async def read(
        self,
        request: Request,
        node: Node,
        details: ua.ReadEventDetails,
        event_filter: EventFilter,
        position: Position | None,
        is_full: Callable[[int, int], bool],
    ) -> Page:
        """`is_full` takes the number of events so far, and their bytes."""
        domain, wanted, role = Domain.of(details), details.NumValuesPerNode, request.session.user.role
        tick, passed, given = position or Position(domain.start)
        packed: list[bytes] = []
        size, batch = 0, BATCH
        for _ in range(MAX_BATCHES):
            records, is_all = await self._records(
                node, domain._replace(start=tick), domain.last, passed + batch
            )
            batch = BATCH if records[passed:] else 2 * batch  # records just outside the range took the room
            async for record in request.pacer.each(records[passed:]):
                event = self._event(record)
                if event and event.reaches(node.key, role) and event_filter.passes(event):
                    if domain.end is None and 0 < wanted == given + len(packed):
                        return Page(len(packed), b"".join(packed))
                    if packed and (len(packed) == wanted or is_full(len(packed), size)):
                        return Page(
                            len(packed), b"".join(packed), Position(tick, passed, given + len(packed))
                        )
                    packed.append(event_filter.select(event))
                    size += len(packed[-1])
                at = ticks(record.time_s)
                tick, passed = at, passed + 1 if at == tick else 1
            if is_all:
                return Page(len(packed), b"".join(packed))
        return Page(len(packed), b"".join(packed), Position(tick, passed, given + len(packed)))

    async def _records(
        self, node: Node, domain: Domain, last: int, most: int
    ) -> tuple[list[AlarmEvent | AuditRecord], bool]:
        """In order from the domain's start, and whether they are all."""
        history, place, backwards = self._archive.history, node.place, domain.step < 0
        source = (
            None
            if not place or place.scope < Scope.STRING
            else place.name
            if place.scope is Scope.CELL
            else place.owner
        )
        first, final = sorted((domain.start, last))
        span = query_range(first, final)
        alarms = await self._archive.ask(history.alarm_events, *span, most, source, backwards)
        audits = await self._archive.ask(history.audit_records, *span, most, backwards)
        merged: list[AlarmEvent | AuditRecord] = [*audits, *alarms] if backwards else [*alarms, *audits]
        merged.sort(key=lambda record: ticks(record.time_s) * domain.step)
        is_all = max(len(alarms), len(audits)) < most
        return [r for r in merged[: None if is_all else most] if first <= ticks(r.time_s) <= final], is_all

    def _event(self, record: AlarmEvent | AuditRecord) -> Event | None:
        if isinstance(record, AuditRecord):
            return audit_event(record, self._topology, self._server_uri)
        max_shelve_s = self._plant.site.alarms.max_shelve_s
        return condition_event(record, self._topology, max_shelve_s) if is_announced(record) else None
