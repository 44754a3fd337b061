"""The Read service (Part 4, 5.11.2). Drivers that poll send thousands of ids at a time."""

import re

import numpy as np
from asyncua import ua

from opcua_server.capacity import MAX_VALUES_PER_CALL
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import Attributes
from opcua_server.space.live import Live
from opcua_server.transport.decoding import Body, index_range
from opcua_server.transport.encoding import (
    NULL,
    Fault,
    Sample,
    Status,
    now,
    pack_sample,
    pack_samples,
)
from opcua_server.transport.request import Request, Results
from plant.commands import User

RUN = 1000
"""Plain values are taken from the request this many at a time."""
SHORT_RUN = 8
"""Fewer are not worth the arrays."""

_PLAIN_VALUE = re.compile(
    rb"\x03\x02\0 (.)\0\0\0 ([A-Za-z0-9_.-]+)"  # a text id in our namespace, after its length
    rb"\x0d\0\0\0"  # the Value attribute
    rb"(?:\xff{4}|\0{4}) \0\0 (?:\xff{4}|\0{4})",  # no index range, and the default encoding
    re.VERBOSE | re.DOTALL,
)
"""The `ReadValueId` that a poll repeats."""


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
        data, position, slot_of, match = body.data, body.position, self._live.slot, _PLAIN_VALUE.match
        slots = []
        for _ in range(most):
            if not (found := match(data, position)):
                break
            length, key = found.groups()
            if length[0] != len(key) or (slot := slot_of(key.decode())) is None:
                break
            slots.append(slot)
            position = found.end()
        body.position = position
        return slots

    def _one(self, wanted: ua.ReadValueId, user: User) -> Sample:
        try:
            node = self._space.node_to_read(wanted)
            return self._attributes.reader(node, wanted.AttributeId, index_range(wanted.IndexRange), user)()
        except Fault as fault:
            return Sample(NULL, fault.status)
