"""A connection or serial line that units share: one request at a time, the most urgent first."""

import asyncio
import heapq
import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass
from enum import IntEnum
from time import monotonic

from modbus_bridge.profiles.loading import unit_of
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.wire.connection import Trace, Wire, connect, tls_context
from modbus_bridge.wire.pdu import BadReplyError, LinkError, NoReplyError, RefusedError, Request
from plant.config.link import LinkConfig

BITS_PER_BYTE = 11
RTU_GAP_BYTES = 3.5
MIN_RTU_GAP_S = 0.00175
QUIET_S = 0.3
"""After an RTU fault, so as not to talk over a reply that is only just late."""
SILENCES_TO_RECONNECT = 3
"""A connection whose other end lost power looks open for ever."""
ROUNDS_TIMED = 10
"""A unit's time on the bus is that of the quickest of so many rounds: stalls may lengthen several on end."""


class Priority(IntEnum):
    GETTING_IN_STEP = -1
    COMMAND = 0
    SUMMARY = 1
    CELLS = 2


class OutOfTimeError(Exception):
    """The request was not sent, because its turn came too late."""


class Bus:
    def __init__(self, link: LinkConfig, profile: Profile, trace: Trace | None = None) -> None:
        self.link, self._trace = link, trace
        self._tls = tls_context(link)
        self._baud = link.baud or profile.baud
        self.byte_s = BITS_PER_BYTE / self._baud if link.is_rtu or link.baud else 0.0
        self.gap_s = max(RTU_GAP_BYTES * self.byte_s, MIN_RTU_GAP_S) if link.serial_port else 0.0
        self.units = 0
        self.connections = 0
        self.wire: Wire | None = None
        self.quiet_until_s = 0.0
        self.silences = 0
        self.unanswered: dict[int, set[int]] = {}
        """By unit id, because the racks of one controller answer under the same."""
        self.round_s: dict[Unit, float] = {}
        """The time on the bus that each unit needs to be read whole and commanded."""
        self._taken = False
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()

    def try_take(self) -> bool:
        was_taken, self._taken = self._taken, True
        return not was_taken

    async def wait_turn(self, priority: float) -> None:
        turn = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiting, (priority, next(self._arrivals), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.release()
            raise

    def release(self) -> None:
        if self._waiting:  # after the holder has queued its next request, which may be the most urgent
            asyncio.get_running_loop().call_soon(self._hand_over)
        else:
            self._taken = False

    def _hand_over(self) -> None:
        while self._waiting:
            *_, turn = heapq.heappop(self._waiting)
            if not turn.cancelled():
                turn.set_result(None)
                return
        self._taken = False

    async def open(self, pause_s: float) -> Wire:
        self.wire = await connect(self.link, self._baud, self._tls, self._trace)
        self.connections += 1
        self.silences = 0
        self.quiet_until_s = max(self.quiet_until_s, monotonic() + pause_s)
        return self.wire

    def close(self) -> None:
        if self.wire is not None:
            self.wire.close()


@dataclass(slots=True)
class Counts:
    requests: int = 0
    timeouts: int = 0
    exceptions: int = 0
    bad_replies: int = 0
    writes: int = 0


class Unit:
    """One device on a bus. Nothing here ever sends a request twice."""

    def __init__(self, bus: Bus, link: LinkConfig, profile: Profile) -> None:
        self.bus, self._profile = bus, profile
        bus.units += 1
        self.id = unit_of(link, profile)
        self._reply_id = self.id if profile.reply_unit is None else profile.reply_unit
        self.timeout_s = link.timeout_s or profile.timeout_s
        self._pause_s = max(profile.pause_s, bus.gap_s)
        self.counts = Counts()
        self.latency_s = math.nan
        self._took_s: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=2))
        """By reply length, how long the last two requests took. One alone may have met a stall."""
        self._busy_s = 0.0
        self._rounds_s: deque[float] = deque(maxlen=ROUNDS_TIMED)
        self.unanswered = bus.unanswered.setdefault(self.id, set())
        """On RTU, the lengths of replies that may still come, and would pass for those of later requests."""

    async def request(self, request: Request, priority: float, by_s: float = math.inf) -> bytes:
        """The data of the checked reply. Raises `OutOfTimeError` if it could not be had by `by_s`."""
        bus = self.bus
        if not bus.try_take():
            await bus.wait_turn(priority)
        try:
            if self.unanswered and priority != Priority.GETTING_IN_STEP:
                raise LinkError("the unit still owes a reply to another of its strings")
            now_s, likely_s = monotonic(), min(self._took_s[request.reply_length], default=0.0)
            if max(now_s, bus.quiet_until_s) + likely_s > by_s:
                raise OutOfTimeError
            wire = bus.wire
            if wire is None or not wire.is_open:
                wire = await bus.open(self._profile.connect_pause_s)
            if bus.quiet_until_s > now_s:
                await asyncio.sleep(bus.quiet_until_s - monotonic())
            return await self._exchange(wire, request, priority)
        finally:
            bus.release()

    def end_round(self) -> None:
        """All that there is to read has been read once more."""
        self._rounds_s.append(self._busy_s)
        self._busy_s = 0.0
        if len(self._rounds_s) == ROUNDS_TIMED:
            self.bus.round_s[self] = min(self._rounds_s)

    async def _exchange(self, wire: Wire, request: Request, priority: float) -> bytes:
        bus, counts = self.bus, self.counts
        counts.requests += 1
        counts.writes += priority == Priority.COMMAND
        wire_s = (len(request.message) + request.reply_length) * bus.byte_s
        quiet_s, sent_s = self._pause_s, monotonic()
        try:
            reply = await wire.exchange(self.id, self._reply_id, request, self.timeout_s + wire_s)
            bus.silences = 0
            data = request.data_in(reply)
        except RefusedError:
            counts.exceptions += 1
            raise
        except LinkError as error:
            counts.bad_replies += isinstance(error, BadReplyError)
            counts.timeouts += isinstance(error, NoReplyError)
            bus.silences += 1
            if bus.silences >= SILENCES_TO_RECONNECT * bus.units:
                bus.close()
            if bus.link.is_rtu:  # the right reply may still be on its way
                self.unanswered.add(request.reply_length)
                quiet_s += min(self.timeout_s, QUIET_S) + wire_s
            raise
        finally:
            if quiet_s:
                bus.quiet_until_s = monotonic() + quiet_s
        taken_s = monotonic() - sent_s
        self._took_s[request.reply_length].append(taken_s)
        self._busy_s += taken_s + self._pause_s
        self.latency_s = taken_s if math.isnan(self.latency_s) else 0.75 * self.latency_s + 0.25 * taken_s
        return data
