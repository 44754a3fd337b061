"""A Modbus unit in front of simulated controllers: a request's bytes in, the reply's bytes out."""

import math
from time import monotonic

from modbus_bridge.polling.writer import contactor_code
from modbus_bridge.profiles import balance_block
from modbus_bridge.profiles.blocks import BITS_PER_REGISTER, in_hole
from modbus_bridge.profiles.layout import Part, part_of
from modbus_bridge.profiles.registers import FIRST_BIT_SLOT, TABLE_SIZE, Image
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.wire import pdu
from modbus_bridge.wire.pdu import TableName
from plant.config import StringConfig
from plant.field import Contactors, Outputs, Reading
from simulator.controller import Controller
from simulator.server_registers import Registers

HOLD_S = 0.5
"""A read of the summary freezes the measurement for so long, so that the rest of the poll matches it."""

_READ_TABLES = {function: table for table, function in pdu.READ_FUNCTIONS.items()}
_CONTACTORS = (Contactors.OPEN, Contactors.MAIN, Contactors.PRECHARGE, Contactors.PRECHARGE | Contactors.MAIN)


class _IllegalError(Exception):
    """Its argument is the Modbus exception code."""


class _Rack:
    def __init__(self, config: StringConfig, profile: Profile, controller: Controller, image: Image) -> None:
        self._controller, self._cells = controller, config.cells
        self._registers = Registers(config, profile, image)
        self.layout = layout = self._registers.layout
        self._shown: Reading | None = None
        self._shown_s = -math.inf
        fields = layout.fields
        self._summary_slot = min(f.slot for name, f in fields.items() if part_of(name) is Part.SUMMARY)
        moved = fields.get("points.moved_ah")
        self._counters = range(moved.slot, int(moved.slots[-1]) + moved.size) if moved else range(0)
        self.writable = {
            slot
            for name, field in fields.items()
            if part_of(name) in (Part.COMMANDS, Part.SETTINGS)
            for slot in range(field.slot, field.slot + field.size)
        }
        if layout.balance_slot is not None:
            self.writable.update(
                range(layout.balance_slot, layout.balance_slot + balance_block.size(self._cells))
            )

    def refresh(self, slots: range) -> bool:
        """False while the controller plays dead."""
        reading = self._controller.read()
        if reading is None:
            return False
        now_s = monotonic()
        if self._summary_slot in slots or now_s - self._shown_s > HOLD_S:
            if reading is not self._shown:
                self._registers.show(reading)
            self._shown, self._shown_s = reading, now_s
        if slots.start < self._counters.stop and self._counters.start < slots.stop:
            self._registers.show_counters()
        return True

    def obey(self, slots: range, written: Image) -> None:
        layout, commands = self.layout, self.layout.profile.commands
        if layout.balance_slot is not None and layout.balance_slot in slots:
            block = written.fetch(layout.balance_slot, balance_block.size(self._cells))
            command = balance_block.unpack(block, self._cells)
            if command is None:
                raise _IllegalError(pdu.ILLEGAL_VALUE)
            self._controller.write(Outputs(balance=command))
        field = layout.fields.get("commands.contactors")
        if commands.contactors and field and field.slot in slots:
            asked = [c for c in _CONTACTORS if contactor_code(commands.contactors, c) == field.code(written)]
            if not asked:
                raise _IllegalError(pdu.ILLEGAL_VALUE)
            self._controller.write(Outputs(contactors=asked[0]))
        field = layout.fields.get("commands.balancing_switch")
        if commands.balancing_switch and field and field.slot in slots:
            self._controller.write(
                Outputs(balancing_enabled=field.code(written) == commands.balancing_switch.on)
            )


class Device:
    """Holds one string, or several racks. It is as strict as the profile says the real one is."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self._image, self._written = Image(), Image()
        self._racks: list[_Rack] = []

    def add(self, config: StringConfig, controller: Controller) -> None:
        self._racks.append(_Rack(config, self.profile, controller, self._image))

    def answer(self, request: bytes) -> bytes | None:
        """`None` is silence."""
        try:
            if len(request) < pdu.HEAD.size:
                raise _IllegalError(pdu.ILLEGAL_FUNCTION)
            function, address, count = pdu.HEAD.unpack_from(request)
            if function in _READ_TABLES:
                return self._read(function, self._slots(_READ_TABLES[function], address, count))
            return self._write(request)
        except _IllegalError as illegal:
            return bytes((request[0] | pdu.EXCEPTION_FLAG, illegal.args[0]))

    def _slots(self, table: TableName, address: int, count: int) -> range:
        layout = self._racks[0].layout
        slot, step = layout.slot(table, address), layout.step(table)
        if not 1 <= count <= self.profile.max_block * (BITS_PER_REGISTER if slot >= FIRST_BIT_SLOT else 1):
            raise _IllegalError(pdu.ILLEGAL_VALUE)
        if address % step or address + count * step > TABLE_SIZE:
            raise _IllegalError(pdu.ILLEGAL_ADDRESS)
        if self.profile.holes and any(in_hole(rack.layout, slot, slot + count - 1) for rack in self._racks):
            raise _IllegalError(pdu.ILLEGAL_ADDRESS)
        return range(slot, slot + count)

    def _is_alive(self, slots: range) -> bool:
        return all(rack.refresh(slots) for rack in self._racks)

    def _read(self, function: int, slots: range) -> bytes | None:
        if not self._is_alive(slots):
            return None
        data = self._image.fetch(slots.start, len(slots))
        return bytes((function, len(data))) + data

    def _owner(self, slots: range) -> tuple[_Rack, range]:
        """Some devices take a write at the address of an input register."""
        for place in (slots, range(slots.start + TABLE_SIZE, slots.stop + TABLE_SIZE)):
            for rack in self._racks:
                if rack.writable.issuperset(place):
                    return rack, place
        raise _IllegalError(pdu.ILLEGAL_ADDRESS)

    def _write(self, request: bytes) -> bytes | None:
        function, address, count = pdu.HEAD.unpack_from(request)
        if function == pdu.WRITE_COIL:
            slots, data = self._slots("coils", address, 1), bytes((count == pdu.COIL_ON,))
        elif function == pdu.WRITE_REGISTER:
            slots, data = self._slots("holding", address, 1), count.to_bytes(2)
        elif function == pdu.WRITE_REGISTERS:
            slots, data = self._slots("holding", address, count), request[pdu.HEAD.size + 1 :]
            if len(data) != 2 * count:
                raise _IllegalError(pdu.ILLEGAL_VALUE)
        else:
            raise _IllegalError(pdu.ILLEGAL_FUNCTION)
        if not self._is_alive(range(0)):
            return None
        rack, slots = self._owner(slots)
        self._written.store(slots.start, len(slots), data)
        rack.obey(slots, self._written)
        state = rack.layout.fields.get("points.contactors")
        # Some devices show the state where they take the command.
        if state is None or state.slot not in slots:
            self._image.store(slots.start, len(slots), data)
        return request[: pdu.HEAD.size]
