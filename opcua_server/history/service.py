"""The HistoryRead service (Part 4, 5.11.3). A session's requests take turns, and each page is bounded."""

import logging
from typing import Any, NamedTuple

import numpy as np
from asyncua import ua

from opcua_server.capacity import MAX_HISTORY_EVENTS, MAX_HISTORY_VALUES, MAX_NODES_PER_CALL, MIB
from opcua_server.events.filters import EventFilter
from opcua_server.history.aggregates import RESULT_TYPES, read_processed
from opcua_server.history.archive import Archive, Page, specified
from opcua_server.history.journal import Journal
from opcua_server.history.neighbours import interpolate, neighbours
from opcua_server.history.raw import read_raw
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import tag_of
from opcua_server.space.nodes import SIGNAL_TYPES, Node
from opcua_server.transport.encoding import (
    GOOD,
    NO_OBJECT,
    NOTHING,
    ROW_BYTES,
    Fault,
    Id,
    Key,
    Status,
    key_of,
    pack_bytes,
    pack_object,
    pack_samples,
    uint32,
)
from opcua_server.transport.request import Request, Results
from plant import InputError

log = logging.getLogger(__name__)

MAX_RESPONSE_BYTES = 4 * MIB
"""Shared between the nodes of a request."""
ENVELOPE_BYTES = 64
EVENT_BYTES = 4000

Timestamps = ua.TimestampsToReturn


class Query(NamedTuple):
    """One node's part of a request. It is what a continuation point stands for."""

    node: Key
    details: Any
    aggregate: Key = 0
    position: Any = None


class HistoryAccess:
    def __init__(self, space: AddressSpace, archive: Archive, journal: Journal) -> None:
        self._space, self._archive, self._journal = space, archive, journal

    async def read(self, request: Request) -> bytes:
        details, timestamps = request.body.take(ua.ExtensionObject), request.body.timestamps()
        (release,) = request.body.unpack("<?")
        nodes = [wanted async for wanted in request.operations(ua.HistoryReadValueId, MAX_NODES_PER_CALL)]
        if timestamps == Timestamps.Neither and not isinstance(details, ua.ReadEventDetails):
            raise Fault(Status.BadTimestampsToReturnInvalid)
        aggregates: list[Key] = [0] * len(nodes)
        if isinstance(details, ua.ReadProcessedDetails) and not release:
            if len(details.AggregateType) != len(nodes):
                raise Fault(Status.BadAggregateListMismatch)
            aggregates = list(map(key_of, details.AggregateType))
        room = min(request.response_bytes, MAX_RESPONSE_BYTES) // len(nodes) - ENVELOPE_BYTES
        results = Results(request)
        async with request.session.history_turn:
            async for wanted, aggregate in request.pacer.each(zip(nodes, aggregates, strict=True)):
                if request.has_timed_out:
                    raise Fault(Status.BadTimeout)
                try:
                    query = Query(key_of(wanted.NodeId), details, aggregate)
                    if wanted.ContinuationPoint:
                        query = request.session.reading_history.take(wanted.ContinuationPoint)
                    result = (
                        _empty(GOOD) if release else await self._one(request, wanted, query, timestamps, room)
                    )
                except Fault as fault:
                    result = _empty(fault.status)
                except (InputError, OSError) as error:
                    log.warning("cannot read the history of %s: %s", key_of(wanted.NodeId), error)
                    result = _empty(Status.BadDataUnavailable)
                results.add(result)
        return results.pack()

    async def _one(
        self, request: Request, wanted: ua.HistoryReadValueId, query: Query, timestamps: int, room: int
    ) -> bytes:
        node = self._space.node(key_of(wanted.NodeId))
        if node.key != query.node:
            raise Fault(Status.BadContinuationPointInvalid)
        if isinstance(query.details, ua.ReadEventDetails):
            page, encoding = (
                await self._events(request, node, query, room),
                Id.HistoryEvent_Encoding_DefaultBinary,
            )
        elif wanted.IndexRange:
            raise Fault(Status.BadIndexRangeNoData)
        else:
            page, encoding = (
                await self._values(node, query, timestamps, room),
                Id.HistoryData_Encoding_DefaultBinary,
            )
        point = None
        if page.position is not None:
            point = request.session.reading_history.keep(
                query._replace(position=page.position), request.received_s
            )
        status = GOOD if page.length or point else Status.GoodNoData
        return uint32(status) + pack_bytes(point) + pack_object(encoding, uint32(page.length), page.encoded)

    async def _events(self, request: Request, node: Node, query: Query, room: int) -> Page:
        def is_full(count: int, size: int) -> bool:
            return count >= MAX_HISTORY_EVENTS or size + EVENT_BYTES > room

        if not node.is_notifier:
            raise Fault(Status.BadHistoryOperationUnsupported)
        event_filter = EventFilter(query.details.Filter, self._space.graph)
        return await self._journal.read(request, node, query.details, event_filter, query.position, is_full)

    async def _values(self, node: Node, query: Query, timestamps: int, room: int) -> Page:
        tag, signal, details, archive = tag_of(node), node.signal, query.details, self._archive
        if tag is None or signal is None or not archive.history.is_stored(tag):
            raise Fault(Status.BadHistoryOperationUnsupported)
        if timestamps == Timestamps.Server:
            raise Fault(Status.BadTimestampNotSupported)
        most, is_stepped = min(max(room // ROW_BYTES, 1), MAX_HISTORY_VALUES), signal.kind != "number"
        done = query.position or 0
        position: object
        match details:
            case ua.ReadRawModifiedDetails(IsReadModified=False):
                found, position = await read_raw(archive, tag, details, query.position, most)
            case ua.ReadProcessedDetails():
                found, position = await read_processed(
                    archive, tag, details, query.aggregate, is_stepped, done, most
                )
            case ua.ReadAtTimeDetails(ReqTimes=[_, *_] as moments):
                times = np.array([specified(moment) or 0 for moment in moments[done : done + most]], np.int64)
                around = await neighbours(archive, tag, times, skip_bad=not details.UseSimpleBounds)
                found = interpolate(times[: len(around.passed_bad)], around, is_stepped=is_stepped)
                position = done + len(found.source) if done + len(found.source) < len(moments) else None
            case ua.ReadRawModifiedDetails():
                raise Fault(Status.BadHistoryOperationUnsupported)
            case _:
                raise Fault(Status.BadHistoryOperationInvalid)
        kind = RESULT_TYPES.get(query.aggregate, SIGNAL_TYPES[signal.kind])
        # One time is stored. Clients that ask for both get it twice, as some fail on a missing one.
        return Page(len(found.source), pack_samples(found, kind.value, timestamps, found.source), position)


def _empty(status: int) -> bytes:
    return uint32(status) + NOTHING + NO_OBJECT
