"""Reading a request, so that no message costs more time or memory than its size warrants.

This is the only module that reaches into asyncua. Its decoder believes the lengths in a message, and two of
them make it allocate without reading: an array of nulls, and an array's dimensions.
"""

import math
import re
import struct
from typing import Any

from asyncua import ua
from asyncua.ua import ua_binary

from opcua_server.capacity import MAX_OPERATION_BYTES
from opcua_server.transport.encoding import Fault, Status, Type


class Body:
    """Stands in for asyncua's `Buffer`, which takes a negative length as a step back."""

    __slots__ = ("data", "end", "position")

    def __init__(self, data: bytes, position: int = 0, end: int | None = None) -> None:
        self.data, self.position, self.end = data, position, len(data) if end is None else end

    def __len__(self) -> int:
        return self.end - self.position

    def read(self, size: int) -> bytes:
        start = self.position
        if not 0 <= size <= self.end - start:
            raise Fault(Status.BadDecodingError)
        self.position = start + size
        return self.data[start : start + size]

    def skip(self, size: int) -> None:
        self.read(size)

    def copy(self, size: int) -> "Body":
        return Body(self.data, self.position, min(self.position + size, self.end))

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def take(self, kind: Any) -> Any:
        """The next structure or built-in value, decoded by asyncua."""
        window = self.copy(MAX_OPERATION_BYTES)
        try:
            value = ua_binary.from_binary(kind, window)
        except Exception as error:  # the codec raises whatever a bad field happens to cause
            too_long = window.end < self.end and isinstance(error, Fault)
            raise Fault(Status.BadEncodingLimitsExceeded if too_long else Status.BadDecodingError) from None
        self.position = window.position
        return value

    def count(self, limit: int, *, may_be_empty: bool = False) -> int:
        """The length of a list of operations."""
        count: int = self.unpack("<i")[0]
        if count > limit:
            raise Fault(Status.BadTooManyOperations)
        if count <= 0 and not may_be_empty:
            raise Fault(Status.BadNothingToDo)
        return max(count, 0)

    def numbers(self, limit: int, *, may_be_empty: bool = False) -> tuple[int, ...]:
        return self.unpack(f"<{self.count(limit, may_be_empty=may_be_empty)}I")

    def timestamps(self) -> int:
        """A `TimestampsToReturn`."""
        choice: int = self.unpack("<I")[0]
        if choice > ua.TimestampsToReturn.Neither:
            raise Fault(Status.BadTimestampsToReturnInvalid)
        return choice


def index_range(text: str | None) -> slice | None:
    """A NumericRange. Every array here has one dimension."""
    if not text:
        return None
    parts = [re.fullmatch(r"([0-9]{1,10})(?::([0-9]{1,10}))?", part) for part in text.split(",")]
    ranges = []
    for part in parts:
        if part is None or (part[2] and int(part[2]) <= int(part[1])):
            raise Fault(Status.BadIndexRangeInvalid)
        ranges.append(slice(int(part[1]), int(part[2] or part[1]) + 1))
    if len(ranges) > 1:
        raise Fault(Status.BadIndexRangeNoData)
    return ranges[0]


_unpack_array, _reshape = ua_binary.unpack_uatype_array, ua_binary._reshape


def _unpack_array_of_something(kind: ua.VariantType, data: Any) -> Any:
    if kind == Type.Null and isinstance(data, Body):
        data.skip(4)
        return []
    return _unpack_array(kind, data)


def _reshape_if_whole(flat: list[Any], dimensions: list[int]) -> Any:
    is_whole = 0 < len(dimensions) <= 8 and min(dimensions) > 0 and math.prod(dimensions) == len(flat)
    return _reshape(flat, dimensions) if is_whole else flat


ua_binary.unpack_uatype_array, ua_binary._reshape = _unpack_array_of_something, _reshape_if_whole
