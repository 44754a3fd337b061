"""The Read service (Part 4, 5.11.2). Drivers that poll send thousands of ids at a time."""

import struct

import numpy as np
from asyncua import ua

from opcua_server.capacity import MAX_VALUES_PER_CALL
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import Attribute, Attributes
from opcua_server.space.live import Live
from opcua_server.transport.decoding import Body, index_range
from opcua_server.transport.encoding import (
    NAMESPACE,
    NOTHING,
    NULL,
    Fault,
    Sample,
    Status,
    now,
    pack_sample,
    pack_samples,
    uint32,
)
from opcua_server.transport.request import Request, Results
from plant.commands import User

RUN = 1000
"""Plain values are taken from the request this many at a time."""
SHORT_RUN = 8
"""Fewer are not worth the arrays."""

_OUR_TEXT_ID = struct.pack("<BH", 3, NAMESPACE)
_EMPTY = (NOTHING, uint32(0))
_PLAIN_VALUE = {uint32(Attribute.Value) + part + b"\0\0" + encoding for part in _EMPTY for encoding in _EMPTY}
"""How a `ReadValueId` ends when it asks for a whole value in the default encoding."""
_PLAIN_VALUE_BYTES = 14


class Reading:
    def __init__(self, space: AddressSpace, live: Live, attributes: Attributes) -> None:
        self._space, self._live, self._attributes = space, live, attributes

    async def read(self, request: Request) -> bytes:
        body, live = request.body, self._live
        if body.unpack("<d")[0] < 0:
            raise Fault(Status.BadMaxAgeInvalid)
        timestamps, count = body.timestamps(), body.count(MAX_VALUES_PER_CALL)
        results, left, server = Results(request), count, now()
        async for _ in request.pacer.each(range(count)):
            slots = self._take_slots(body, min(left, RUN))
            if len(slots) >= SHORT_RUN:
                run = np.array(slots)
                results.add(
                    pack_samples(live.gather(run), live.types_of(run), timestamps, server), len(slots)
                )
            else:
                samples = [*map(live.scalar, slots)] or [
                    self._one(body.take(ua.ReadValueId), request.session.user)
                ]
                for sample in samples:
                    results.add(pack_sample(sample, timestamps, server))
            if not (left := left - max(len(slots), 1)):
                break
        return results.pack()

    def _take_slots(self, body: Body, most: int) -> list[int]:
        """As long as the request asks for plain values of signals. This is where a poll spends its time."""
        data, position, slot_of = body.data, body.position, self._live.slot
        slots: list[int] = []
        while len(slots) < most and data.startswith(_OUR_TEXT_ID, position):
            start = position + 7
            end = start + int.from_bytes(data[position + 3 : start], "little")
            if data[end : end + _PLAIN_VALUE_BYTES] not in _PLAIN_VALUE:
                break
            if (slot := slot_of(data[start:end].decode("latin-1"))) is None:
                break
            slots.append(slot)
            position = end + _PLAIN_VALUE_BYTES
        body.position = position
        return slots

    def _one(self, wanted: ua.ReadValueId, user: User) -> Sample:
        try:
            node = self._space.node_to_read(wanted)
            return self._attributes.reader(node, wanted.AttributeId, index_range(wanted.IndexRange), user)()
        except Fault as fault:
            return Sample(NULL, fault.status)
