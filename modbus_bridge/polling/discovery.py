"""Walking a SunSpec device's chain of models, to find those of one string."""

import struct
from typing import NamedTuple

from modbus_bridge.polling.bus import Priority, Unit
from modbus_bridge.profiles.layout import Model
from modbus_bridge.profiles.registers import TABLE_SIZE
from modbus_bridge.wire import pdu
from modbus_bridge.wire.pdu import LinkError, RefusedError
from plant.config.string import MAX_CELLS

MARKER = b"SunS"
BASES = (40000, 0, 50000)
END = 0xFFFF
STRING, MODULE = 804, 805
MODULE_LENGTH, CELL_LENGTH = 42, 4


class _Found(NamedTuple):
    model: Model
    string: int = 0
    module: int = 0


async def discover(unit: Unit, rack: int) -> tuple[Model, ...]:
    """The `rack`th string with its modules in order, and the models that belong to no string."""
    found = await _walk(unit)
    strings = [entry for entry in found if entry.model.id == STRING]
    if len(strings) < rack:
        raise LinkError(f"the device has {len(strings)} SunSpec string models (804), so no string {rack}")
    string = strings[rack - 1]
    modules = [e for e in found if e.model.id == MODULE and (len(strings) == 1 or e.string == string.string)]
    if not 0 < sum(entry.model.cells for entry in modules) <= MAX_CELLS:
        raise LinkError(f"the device's SunSpec module models (805) do not hold 1 to {MAX_CELLS} cells")
    others = [entry for entry in found if entry.model.id not in (STRING, MODULE)]
    return tuple(entry.model for entry in [*others, string, *sorted(modules, key=lambda e: e.module)])


async def _walk(unit: Unit) -> list[_Found]:
    async def words(address: int, count: int) -> tuple[int, ...]:
        data = await unit.request(pdu.read("holding", address, count), Priority.CELLS)
        return struct.unpack(f">{count}H", data)

    found, address = [], await _first_model(unit)
    while address + 2 <= TABLE_SIZE:
        try:
            model, length = await words(address, 2)
        except RefusedError as refusal:
            if refusal.is_lasting:  # some devices have no end marker, or only half of one
                break
            raise
        if model in (END, 0) or address + 2 + length > TABLE_SIZE:
            break
        if model == MODULE and length >= MODULE_LENGTH:
            string, module, cells = await words(address + 2, 3)
            cells = min(cells, (length - MODULE_LENGTH) // CELL_LENGTH)
            found.append(_Found(Model(model, address, cells), string, module))
        elif model == STRING and length:
            found.append(_Found(Model(model, address), *await words(address + 2, 1)))
        else:
            found.append(_Found(Model(model, address)))
        address += 2 + length
    return found


async def _first_model(unit: Unit) -> int:
    for base in BASES:
        try:
            if await unit.request(pdu.read("holding", base, 2), Priority.CELLS) == MARKER:
                return base + 2
        except RefusedError as refusal:
            if not refusal.is_lasting:
                raise
    raise LinkError("no SunSpec marker at address 40000, 0 or 50000")
