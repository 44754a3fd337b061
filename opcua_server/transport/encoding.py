"""The binary encoding (OPC UA Part 6, 5.2) of the few things that are sent by the thousand.

Everything else goes through asyncua's codec, against which the tests check these functions.
"""

import struct
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from asyncua import ua
from asyncua.ua import ua_binary
from numpy.typing import NDArray

Key = int | str
"""A node id: a number in the standard namespace, or a text in Cellward's. 0 is no node."""

NAMESPACE = 2
NAMESPACE_URI = "urn:cellward"

Id = ua.ObjectIds
Status = ua.StatusCodes
Type = ua.VariantType

GOOD = 0
BAD = 0x8000_0000
NULL = b"\0"
"""The empty variant."""
NOTHING = b"\xff\xff\xff\xff"
"""The null string, byte string or list."""
NO_OBJECT = b"\0\0\0"

TICKS_PER_S = 10_000_000
_TICKS_TO_1970 = 116_444_736_000_000_000
_1970 = datetime(1970, 1, 1, tzinfo=UTC)

uint32 = struct.Struct("<I").pack
int64 = struct.Struct("<q").pack


class Fault(Exception):  # noqa: N818
    """Ends an operation, or a whole request, with a bad status code."""

    def __init__(self, status: int, reason: str = "") -> None:
        super().__init__(reason or ua.StatusCode(status).name)
        self.status = status


def key_of(node: ua.NodeId) -> Key:
    kind = {0: int, NAMESPACE: str}.get(node.NamespaceIndex)
    key: Key = node.Identifier
    return key if type(key) is kind else 0


def node_id(key: Key) -> ua.NodeId:
    return ua.NodeId(key, NAMESPACE if isinstance(key, str) else 0)


def ticks(utc_s: float) -> int:
    """OPC UA counts 100 ns from 1601. A float holds today's time to a microsecond."""
    return round(utc_s * 1e6) * 10 + _TICKS_TO_1970


def all_ticks(utc_s: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.rint(utc_s * 1e6).astype(np.int64) * 10 + _TICKS_TO_1970


def seconds(count: int) -> float:
    return (count - _TICKS_TO_1970) / TICKS_PER_S


def now() -> int:
    """The computer's time, even when the plant's clock replays another: clients compare it with theirs."""
    return ticks(time.time())


def moment(utc_s: float) -> datetime:
    return _1970 + timedelta(seconds=utc_s)


def pack(structure: object) -> bytes:
    packed: bytes = ua_binary.struct_to_binary(structure)
    return packed


def pack_bytes(content: bytes | None) -> bytes:
    return NOTHING if content is None else uint32(len(content)) + content


def pack_key(key: Key) -> bytes:
    if isinstance(key, str):
        return struct.pack("<BH", 3, NAMESPACE) + pack_bytes(key.encode())
    return struct.pack("<BBH", 1, 0, key) if key <= 0xFFFF else struct.pack("<BHI", 2, 0, key)


def pack_list(parts: Sequence[bytes]) -> bytes:
    return b"".join([uint32(len(parts)), *parts])


def pack_numbers(numbers: Sequence[int]) -> bytes:
    """A list of status codes, ids or sequence numbers."""
    return struct.pack(f"<I{len(numbers)}I", len(numbers), *numbers)


def pack_object(encoding: int, *body: bytes) -> bytes:
    """An ExtensionObject."""
    return b"".join([pack_key(encoding), b"\1", uint32(sum(map(len, body))), *body])


def pack_variant(value: Any, kind: ua.VariantType) -> bytes:
    packed: bytes = NULL if value is None else ua_binary.variant_to_binary(ua.Variant(value, kind))
    return packed


class Sample(NamedTuple):
    """One value, with its variant already encoded."""

    variant: bytes
    status: int = GOOD
    source: int = 0
    """In ticks; 0 when the value has no source time."""


def _data_value_mask(timestamps: Any) -> Any:
    """Value and status always; then source time, server time, both or neither."""
    return np.array([0b0111, 0b1011, 0b1111, 0b0011], np.uint8)[timestamps]


_MASKS: list[int] = _data_value_mask(np.arange(4)).tolist()


def pack_sample(sample: Sample, timestamps: int, server: int) -> bytes:
    mask = _MASKS[timestamps] & (0xFF if sample.source else 0b1011)
    source_time = int64(sample.source) if mask & 0b0100 else b""
    server_time = int64(server) if mask & 0b1000 else b""
    return b"".join([bytes([mask]), sample.variant, uint32(sample.status), source_time, server_time])


class Samples(NamedTuple):
    """Scalars as columns. A value is NaN exactly when its status is bad."""

    value: NDArray[np.float64]
    status: NDArray[np.uint32]
    source: NDArray[np.int64]


_ROW = np.dtype(
    [
        ("handle", "<u4"),
        ("mask", "u1"),
        ("type", "u1"),
        ("value", "<i8"),
        ("status", "<u4"),
        ("source", "<i8"),
        ("server", "<i8"),
    ]
)
ROW_BYTES = _ROW.itemsize


def _bytes_in_use() -> NDArray[np.bool_]:
    """For each variant type and DataValue mask, which bytes of a `_ROW` go on the wire."""
    widths = {Type.Null: 0, Type.Boolean: 1, Type.Int32: 4, Type.UInt32: 4, Type.Double: 8}
    table = np.zeros((16, 16, ROW_BYTES), bool)
    for kind, width in widths.items():
        for mask in _MASKS:
            runs = [True, True, False, True, mask & 0b0100, mask & 0b1000]
            table[kind.value, mask] = np.repeat(np.array(runs, bool), [6, width, 8 - width, 4, 8, 8])
    return table.reshape(256, ROW_BYTES)


_IN_USE = _bytes_in_use()


def pack_samples(samples: Samples, types: Any, timestamps: Any, server: Any, handles: Any = None) -> bytes:
    """DataValues end to end, or with `handles` MonitoredItemNotifications. Arguments broadcast.

    Every value is laid out at full width, and the bytes that it does not use are then masked out.
    """
    present = samples.status < BAD
    value = np.where(present, samples.value, 0.0)
    rows = np.empty(len(value), _ROW)
    rows["handle"] = 0 if handles is None else handles
    rows["mask"] = _data_value_mask(timestamps)
    rows["type"] = types * present
    rows["value"] = value.view(np.int64)
    whole = np.flatnonzero(rows["type"] != Type.Double.value)
    rows["value"][whole] = value[whole]
    rows["status"], rows["source"], rows["server"] = samples.status, samples.source, server
    in_use = _IN_USE.take(rows["type"] * 16 + rows["mask"], axis=0)
    if handles is None:
        in_use[:, :4] = False
    return bytes(rows.view(np.uint8)[in_use.ravel()])
