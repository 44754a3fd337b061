"""Requests as bytes, each with the only reply that can be right for it.

pymodbus's own messages turn every register into a Python object, and take a reply of any length.
"""

import struct
from collections.abc import Sequence
from typing import Literal, NamedTuple

TableName = Literal["holding", "input", "coils", "discrete"]
READ_FUNCTIONS: dict[TableName, int] = {"coils": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS = 5, 6, 16
COIL_ON = 0xFF00
MAX_WRITE = 123
EXCEPTION_FLAG = 0x80
HEAD = struct.Struct(">BHH")
"""Function, address, and count or value."""

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
NO_ANSWER_BEHIND_GATEWAY = 11
_EXCEPTIONS = {
    ILLEGAL_FUNCTION: "illegal function",
    ILLEGAL_ADDRESS: "illegal address",
    ILLEGAL_VALUE: "illegal value",
    4: "device failure",
    5: "acknowledged, still working",
    6: "device busy",
    10: "gateway has no path",
    NO_ANSWER_BEHIND_GATEWAY: "no answer behind the gateway",
}


class LinkError(Exception):
    """A request brought no usable reply."""


class NoReplyError(LinkError):
    pass


class BadReplyError(LinkError):
    pass


class RefusedError(LinkError):
    """A Modbus exception reply."""

    def __init__(self, request: "Request", code: int) -> None:
        super().__init__(f"exception {code} ({_EXCEPTIONS.get(code, 'not standard')}) for {request}")
        self.code = code

    @property
    def is_silence(self) -> bool:
        """A gateway has waited for the device in vain."""
        return self.code == NO_ANSWER_BEHIND_GATEWAY

    @property
    def is_lasting(self) -> bool:
        """The device does not have what was asked for, as opposed to being in trouble."""
        return self.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE)


class Request(NamedTuple):
    message: bytes
    reply_start: bytes
    reply_length: int

    def __str__(self) -> str:
        function, address, count = HEAD.unpack_from(self.message)
        count = 1 if function in (WRITE_COIL, WRITE_REGISTER) else count
        return f"function {function}, {count} at {address:#06x}"

    def data_in(self, reply: bytes) -> bytes:
        if len(reply) == self.reply_length and reply.startswith(self.reply_start):
            return reply[len(self.reply_start) :]
        if len(reply) == 2 and reply[0] == self.message[0] | EXCEPTION_FLAG:
            raise RefusedError(self, reply[1])
        fault = "echo or function" if len(reply) == self.reply_length else "length"
        raise BadReplyError(f"wrong {fault} in the reply to {self}")


def read(table: TableName, address: int, count: int) -> Request:
    function = READ_FUNCTIONS[table]
    size = 2 * count if table in ("holding", "input") else (count + 7) // 8
    return Request(HEAD.pack(function, address, count), bytes((function, size)), 2 + size)


def write_registers(address: int, data: bytes) -> Request:
    head = HEAD.pack(WRITE_REGISTERS, address, len(data) // 2)
    return Request(head + bytes((len(data),)) + data, head, len(head))


def write(table: TableName, address: int, words: Sequence[int], function: int) -> Request:
    """`function` is what the device wants for a single register."""
    if table == "coils":
        message = HEAD.pack(WRITE_COIL, address, COIL_ON if words[0] else 0)
    elif function == WRITE_REGISTER and len(words) == 1:
        message = HEAD.pack(WRITE_REGISTER, address, words[0])
    else:
        return write_registers(address, struct.pack(f">{len(words)}H", *words))
    return Request(message, message, len(message))
