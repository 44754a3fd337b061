"""Writing to one string: what must be renewed in every scan, and everything else only when it is needed."""

from collections.abc import Mapping

import numpy as np

from modbus_bridge.polling.bus import Priority
from modbus_bridge.polling.reader import Reader
from modbus_bridge.profiles import balance_block
from modbus_bridge.profiles.layout import Part
from modbus_bridge.profiles.schema import ContactorCommand
from modbus_bridge.wire import pdu
from modbus_bridge.wire.pdu import RefusedError
from plant.field import BalanceCommand, Contactors, Outputs, Reading

MAX_CONTACTOR_WAIT = 16
"""In polls. A contactor command is not stored in flash, and an order to open must not be given up."""


def contactor_code(command: ContactorCommand, contactors: Contactors) -> int:
    if contactors == Contactors.OPEN:
        return command.open
    special = {Contactors.PRECHARGE: command.precharge, Contactors.PRECHARGE | Contactors.MAIN: command.both}
    code = special.get(contactors)
    return command.close if code is None else code


class Latch:
    """Decides when a value that the device keeps is written.

    While the device shows another value, each further attempt waits for twice as many read-backs as the last.
    """

    def __init__(self, max_wait: int = 1 << 30) -> None:
        self._max_wait = max_wait
        self._sent: int | None = None
        self.confirmed = False
        self.reset()

    def reset(self) -> None:
        """After a gap in the link, or in the command, the device may hold anything."""
        self._wait, self._next_wait, self.confirmed = 0, 2, False

    def is_due(self, wanted: int, shown: int | None) -> bool:
        if self._sent not in (None, wanted):
            self.reset()
        elif shown == wanted or (shown is None and self.confirmed):
            return False
        self._wait -= 1
        if self._wait > 0:
            return False
        self._sent, self.confirmed = wanted, False
        self._wait, self._next_wait = self._next_wait, min(2 * self._next_wait, self._max_wait)
        return True


class Writer:
    def __init__(self, reader: Reader, settings: Mapping[str, float]) -> None:
        self._reader, self._unit, self._settings = reader, reader.unit, settings
        self._commands = reader.layout.profile.commands
        self._contactors = Latch(MAX_CONTACTOR_WAIT)
        self._latches: dict[str, Latch] = {}
        self._wanted: dict[str, int] = {}
        self._staged = b""
        self._beats = 0
        self._connection = 0

    async def write(self, outputs: Outputs, reading: Reading) -> None:
        """A refused write does not hold back the others. The first refusal is raised at the end."""
        if self._connection != self._unit.bus.connections:
            self._connection, self._staged = self._unit.bus.connections, b""
            self._wanted = {}
            if self._contactors.confirmed:  # otherwise the write itself may be what drops the connection
                self._contactors.reset()
        refusals = []
        for step in (self._switch, self._balance, self._beat, self._adjust):
            try:
                await step(outputs, reading)
            except RefusedError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    async def switch_blind(self, outputs: Outputs) -> None:
        """After a read that failed. Nothing can confirm the command, so it is sent every time."""
        if (command := self._commands.contactors) and outputs.contactors is not None:
            self._contactors.reset()
            await self._send("commands.contactors", contactor_code(command, outputs.contactors))

    async def _send(self, name: str, code: int) -> None:
        layout = self._reader.layout
        if field := layout.fields.get(name):
            request = pdu.write(
                *layout.locate(field.slot), field.words_of(code), layout.profile.write_function
            )
            await self._unit.request(request, Priority.COMMAND)

    async def _switch(self, outputs: Outputs, reading: Reading) -> None:
        command = self._commands.contactors
        if command is None or outputs.contactors is None:
            self._contactors.reset()
            return
        wanted = contactor_code(command, outputs.contactors)
        shown = None if reading.contactors is None else contactor_code(command, reading.contactors)
        if self._contactors.is_due(wanted, None if outputs.insists else shown):
            await self._send("commands.contactors", wanted)
            self._contactors.confirmed = True

    async def _balance(self, outputs: Outputs, _: Reading) -> None:
        slot = self._reader.layout.balance_slot
        if slot is not None and outputs.balance is not None:
            await self._lease(slot, outputs.balance)

    async def _lease(self, slot: int, command: BalanceCommand) -> None:
        """The write that holds the header applies the command, so it goes last."""
        block = balance_block.pack(command)
        is_renewal, self._staged = block == self._staged, b""
        if is_renewal:
            try:
                await self._write_block(slot, block[: 2 * balance_block.HEADER_WORDS])
            except RefusedError:  # the controller has restarted, and lost the rest
                is_renewal = False
        if not is_renewal:
            most = min(pdu.MAX_WRITE, self._reader.max_block)
            for start in reversed(range(0, len(block) // 2, most)):
                await self._write_block(slot + start, block[2 * start : 2 * (start + most)])
        self._staged = block

    async def _write_block(self, slot: int, data: bytes) -> None:
        _, address = self._reader.layout.locate(slot)
        await self._unit.request(pdu.write_registers(address, data), Priority.COMMAND)

    async def _beat(self, _: Outputs, __: Reading) -> None:
        if heartbeat := self._commands.heartbeat:
            self._beats = self._beats % 0x7FFF + 1
            await self._send(
                "commands.heartbeat", self._beats if heartbeat.value is None else heartbeat.value
            )

    async def _adjust(self, outputs: Outputs, _: Reading) -> None:
        """Settings may live in flash, so one is written only just after it was read and found different."""
        reader, switch = self._reader, self._commands.balancing_switch
        wanted = {
            f"settings.{name}": int(field.encode(reader.image, np.array([value]))[0])
            for name, value in self._settings.items()
            if (field := reader.layout.fields.get(f"settings.{name}"))
        }
        if switch and outputs.balancing_enabled is not None:
            wanted["commands.balancing_switch"] = switch.on if outputs.balancing_enabled else switch.off
        is_news, self._wanted = wanted != self._wanted, wanted
        if Part.SETTINGS in reader.fresh:
            decoder = reader.decoder
            for name, code in wanted.items():
                latch = self._latches.setdefault(name, Latch())
                if latch.is_due(code, decoder.code(name)):
                    await self._send(name, code)
                    latch.confirmed = True
        elif is_news:
            reader.wanted_once.add(Part.SETTINGS)
            reader.wanted_seldom.add(Part.SETTINGS)
