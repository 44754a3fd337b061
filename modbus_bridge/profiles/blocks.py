"""Merging the points to be read into the fewest requests that the device takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from modbus_bridge.profiles.layout import Layout, Part, part_of
from modbus_bridge.profiles.registers import FIRST_BIT_SLOT, TABLE_SIZE
from modbus_bridge.wire import pdu

BITS_PER_REGISTER = 16


@dataclass(frozen=True, slots=True)
class Block:
    slot: int
    count: int
    parts: frozenset[Part]
    request: pdu.Request

    def covers(self, slot: int) -> bool:
        return self.slot <= slot < self.slot + self.count


@dataclass(frozen=True, slots=True)
class Plan:
    summary: tuple[Block, ...]
    """The blocks that hold any of the summary."""
    rest: tuple[Block, ...]


@lru_cache(maxsize=256)
def plan(layout: Layout, parts: frozenset[Part], max_block: int, unequal: bool, apart: bool) -> Plan:
    """With `unequal`, no block is as long as the one before, so that a reply one behind cannot pass.

    With `apart`, the summary gets blocks of its own, which keeps it quick on a slow bus.
    """
    spans: dict[tuple[int, int], set[Part]] = {}
    for name, field in layout.fields.items():
        if (part := part_of(name)) in parts:
            for span in field.spans():
                spans.setdefault(span, set()).add(part)
    groups = [sorted(spans)]
    if apart:
        groups = [[s for s in groups[0] if (Part.SUMMARY in spans[s]) == first] for first in (True, False)]

    blocks: list[Block] = []
    for group in groups:
        while group:
            taken = _longest_run(layout, group, max_block)
            while unequal and blocks and len(taken) > 1 and _length(taken) == blocks[-1].count:
                taken.pop()
            slot, count = taken[0][0], _length(taken)
            held = frozenset(part for span in taken for part in spans[span])
            blocks.append(Block(slot, count, held, pdu.read(*layout.locate(slot), count)))
            group = group[len(taken) :]
    return Plan(
        tuple(block for block in blocks if Part.SUMMARY in block.parts),
        tuple(block for block in blocks if Part.SUMMARY not in block.parts),
    )


def _length(spans: Iterable[tuple[int, int]]) -> int:
    starts, ends = zip(*((slot, slot + size) for slot, size in spans), strict=True)
    return int(max(ends) - min(starts))


def _longest_run(layout: Layout, spans: list[tuple[int, int]], max_block: int) -> list[tuple[int, int]]:
    """Taking all that fits, from the lowest address up, gives the fewest blocks. No value is split."""
    start, size = spans[0]
    end = start + size
    per_register = BITS_PER_REGISTER if start >= FIRST_BIT_SLOT else 1
    for taken, (slot, size) in enumerate(spans[1:], 1):
        if (
            slot // TABLE_SIZE != start // TABLE_SIZE
            or slot + size - start > max_block * per_register
            or slot - end > layout.profile.max_gap * per_register
            or (slot > end and in_hole(layout, end, slot - 1))
        ):
            return spans[:taken]
        end = max(end, slot + size)
    return spans[:]


def in_hole(layout: Layout, first_slot: int, last_slot: int) -> bool:
    """Whether any of these slots is one that the device refuses."""
    (table, first), (_, last) = layout.locate(first_slot), layout.locate(last_slot)
    holes = layout.profile.holes if table == layout.profile.table else ()
    return any(low + layout.rack_offset <= last and first <= high + layout.rack_offset for low, high in holes)
