"""Reading one string: the summary in every poll, and the cells as fast as the bus allows."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from modbus_bridge.polling.bus import OutOfTimeError, Priority, Unit
from modbus_bridge.polling.decoding import Decoder
from modbus_bridge.polling.discovery import discover
from modbus_bridge.profiles.blocks import Block, Plan, plan
from modbus_bridge.profiles.layout import Layout, Part, Shape, layout_of
from modbus_bridge.profiles.registers import FIRST_BIT_SLOT, Image
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.wire import pdu
from modbus_bridge.wire.pdu import LinkError, RefusedError
from plant.config.link import LinkConfig
from plant.field import Reading

SELDOM_ROUNDS = 30
"""Counters and settings are read in one round of so many."""
PATIENCE_POLLS = 3
"""After so many polls without a turn on the bus, one block is read even if that overruns the scan."""

ESSENTIAL = frozenset({Part.SUMMARY, Part.CELLS})
_ALWAYS = ESSENTIAL | {Part.TEMPERATURES}


@dataclass(slots=True)
class _Round:
    """One pass over all that is to be read. On a slow bus it takes several polls."""

    parts: frozenset[Part]
    plan: Plan
    done: int = 0
    polls: int = 0
    idle_polls: int = 0


class Reader:
    """Without `cells`, the device's own count is used. A refusal of an `essential` part fails the poll."""

    def __init__(
        self,
        unit: Unit,
        link: LinkConfig,
        profile: Profile,
        cells: int | None,
        *,
        phase: int = 0,
        essential: frozenset[Part] = ESSENTIAL,
    ) -> None:
        self.unit, self._link, self._profile, self._cells = unit, link, profile, cells
        self._essential = essential
        self.max_block = min(link.max_block or profile.max_block, profile.max_block)
        self.image = Image()
        cells = cells or profile.max_cells
        self.layout = layout_of(profile, Shape(cells, self._sensors(cells, None), link.rack))
        self.wanted_seldom = {Part.COUNTERS}
        self.wanted_once: set[Part] = set()
        """Parts to add to the next round."""
        self.fresh: frozenset[Part] = frozenset()
        """The parts that the last poll completed."""
        self.refused: dict[Block, RefusedError] = {}
        self.device_cells: int | None = None
        self.round_polls = 1
        """How many polls the last round took, or this one is likely to."""
        self._offered = frozenset({Part.BALANCER, Part.COUNTERS})
        self._round: _Round | None = None
        self._rounds, self._phase = 0, phase
        self._discovered_on = -1
        self._failed = False

    @property
    def is_slow(self) -> bool:
        return self.round_polls > 1

    @property
    def decoder(self) -> Decoder:
        unread = {
            name
            for block in self.refused
            for name, field in self.layout.fields.items()
            if any(block.covers(slot) for slot, _ in field.spans())
        }
        return Decoder(self.layout, self.image, unread)

    async def read(self, by_s: float = math.inf) -> Reading:
        """Blocks of cells that cannot be had by the monotonic time `by_s` are left for the next poll."""
        try:
            reading = await self._read(by_s)
        except LinkError:
            # A long round survives one bad frame, or on a noisy line it would never end.
            if self._failed or not self.is_slow:
                self._round = None
            if self._failed:
                self._discovered_on = -1
            self._failed = True
            raise
        self._failed = False
        return reading

    async def read_apart(self, parts: frozenset[Part]) -> None:
        """Into the image, outside any round."""
        for block in self._plan(parts).rest:
            await self._fetch(block, Priority.CELLS)

    async def _read(self, by_s: float) -> Reading:
        if self.unit.unanswered:
            await self._get_in_step()
        if self._profile.is_sunspec and not self._is_discovered():
            await self._discover()
        this = await self._read_summary()
        this.polls += 1
        this.idle_polls += 1
        with suppress(OutOfTimeError):
            for block in this.plan.rest[this.done :]:
                # Among the strings of a bus, the one that has waited longest goes first.
                priority = Priority.CELLS + 1 / (1 + this.idle_polls)
                await self._fetch(block, priority, by_s if this.idle_polls < PATIENCE_POLLS else math.inf)
                this.done += 1
                this.idle_polls = 0
        if this.done == len(this.plan.rest):
            self.fresh, self.round_polls, self._round = this.parts, this.polls, None
            self.wanted_once -= this.parts
            self._rounds += 1
            self.unit.end_round()
        else:
            self.fresh = frozenset({Part.SUMMARY})
            if not self.is_slow:
                self._round = None  # to plan it again, with the summary in blocks of its own
            self.round_polls = max(self.round_polls, this.polls + len(this.plan.rest) - this.done)
        return self.decoder.reading(self.fresh)

    async def _read_summary(self) -> _Round:
        """The summary says what else there is to read. When that has changed, the round starts again."""
        for _ in range(3):
            this = self._round = self._round or self._new_round()
            for block in this.plan.summary:
                await self._fetch(block, Priority.SUMMARY)
            if not self._follow_counts():
                return this
            self._round = None
        raise LinkError("the device's counts of cells and sensors keep changing")

    def _new_round(self) -> _Round:
        parts = _ALWAYS | {Part.BALANCER} | self.wanted_once
        is_turn = self._rounds > 0 and (self._rounds + self._phase) % SELDOM_ROUNDS == 0
        if is_turn or (self._rounds == 0 and not self.is_slow):
            parts |= self.wanted_seldom
        parts -= {Part.BALANCER, Part.COUNTERS} - self._offered
        self.refused.clear()
        return _Round(parts, self._plan(parts))

    def _plan(self, parts: frozenset[Part]) -> Plan:
        return plan(self.layout, parts, self.max_block, self._link.is_rtu, self.is_slow)

    async def _fetch(self, block: Block, priority: float, by_s: float = math.inf) -> None:
        try:
            self.image.store(block.slot, block.count, await self.unit.request(block.request, priority, by_s))
        except RefusedError as refusal:
            if not refusal.is_lasting or block.parts & self._essential:
                raise
            self.refused[block] = refusal

    def _follow_counts(self) -> bool:
        """Whether the summary just read calls for other blocks."""
        decoder, shape = self.decoder, self.layout.shape
        if not self._profile.is_sunspec:
            self.device_cells = decoder.count("points.cell_count") or None
        cells = self._cells or min(self.device_cells or shape.cells, self._profile.max_cells)
        if Part.CELLS in self._essential and self.device_cells not in (None, cells):
            raise LinkError(f"the controller has {self.device_cells} cells, but `cells` is {cells}")
        if self._profile.is_sunspec:
            cells = self.device_cells or cells
        sensors = self._sensors(cells, decoder.count("points.sensor_count"))
        flags = {Part.BALANCER: "points.has_balancer", Part.COUNTERS: "points.has_moved_ah"}
        offered = frozenset(part for part, flag in flags.items() if decoder.code(flag) != 0)
        if (cells, sensors, offered) == (shape.cells, shape.sensors, self._offered):
            return False
        self.layout, self._offered = self._lay_out(replace(shape, cells=cells, sensors=sensors)), offered
        return True

    def _sensors(self, cells: int, counted: int | None) -> int:
        most = self._profile.most_sensors(self._profile.max_cells)
        if self._link.sensors is not None:
            return min(self._link.sensors, most)
        if counted is not None or self._profile.points.sensor_count:
            return min(counted or 0, most)
        return min(self._profile.most_sensors(cells), cells)

    def _lay_out(self, shape: Shape) -> Layout:
        try:
            return layout_of(self._profile, shape)
        except ValueError as error:
            raise LinkError(f"the device's models do not fit the profile: {error}") from None

    def _is_discovered(self) -> bool:
        bus = self.unit.bus
        return self._discovered_on == bus.connections and bus.wire is not None and bus.wire.is_open

    async def _discover(self) -> None:
        """Again on every new connection: new firmware may have moved the models."""
        models = await discover(self.unit, self._link.rack or 1)
        cells = self.device_cells = sum(model.cells for model in models)
        self.layout = self._lay_out(Shape(cells, self._sensors(cells, None), models=models))
        self._discovered_on, self._round = self.unit.bus.connections, None

    async def _get_in_step(self) -> None:
        """RTU replies do not say what they answer, so a late one can pass for that of a later request.

        Devices answer in order. Once a read of a length that nothing else has is answered, none is owed.
        """
        first = self._plan(_ALWAYS)
        blocks = [block for block in first.summary + first.rest if block.slot < FIRST_BIT_SLOT]
        if blocks:
            longest = max(blocks, key=lambda block: block.count)
            taken = self.unit.unanswered | {first.summary[0].request.reply_length}
            reads = [
                pdu.read(*self.layout.locate(longest.slot), n) for n in (2, 4, 6, 1) if n <= longest.count
            ]
            with suppress(RefusedError):
                request = min(reads, key=lambda read: read.reply_length in taken)
                await self.unit.request(request, Priority.GETTING_IN_STEP)
        self.unit.unanswered.clear()
