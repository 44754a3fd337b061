"""A frame: the scans of one string that one commit holds, as one compressed value in SQLite.

A frame is a CRC-32 of the rest, the counts of rows and cells (all three little-endian uint32), and an LZ4
block of two matrices. First float64 [row][time and string column]; then float32 [row][cell column][cell],
split into its four byte planes, which makes it compress well. The values are the columns' integers, or NaN.
A frame lives for an hour, so its speed matters more than its size: zstd would double the cost of a scan.
"""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from historian.store.block import Block, Selection
from historian.store.columns import CELL_COLUMNS, LATEST_MS, STRING_COLUMNS, Tier
from plant.columns import Floats

_CELLS, _STRING = CELL_COLUMNS[Tier.RAW], STRING_COLUMNS[Tier.RAW]
_SHAPE = struct.Struct("<II")


@cache
def _lz4() -> Any:
    """Arrow is loaded only once a frame is read or written."""
    import pyarrow as pa

    return pa.Codec("lz4_raw")


class DamagedFrameError(ValueError):
    pass


@dataclass(frozen=True)
class Layout:
    """The stored names of a frame's columns, so that a release can add signals and still read old frames."""

    cell_columns: tuple[str, ...]
    string_columns: tuple[str, ...]


LAYOUT = Layout(tuple(c.stored_name for c in _CELLS.values()), tuple(c.stored_name for c in _STRING.values()))


def encode(string_steps: Floats, cell_steps: NDArray[np.float32]) -> list[bytes]:
    """One frame for each element along the first axis, from matrices in the order of `LAYOUT`."""
    strings, rows, _, cells = cell_steps.shape
    heads = np.ascontiguousarray(string_steps, "<f8").view(np.uint8).reshape(strings, -1)
    words = cell_steps.view(np.uint32).reshape(strings, -1)
    planes = (words, words >> 8, words >> 16, words >> 24)
    plain = np.concatenate([heads, *planes], axis=1, dtype=np.uint8, casting="unsafe")
    shape = _SHAPE.pack(rows, cells)
    bodies = [shape + _lz4().compress(one, asbytes=True) for one in plain]
    return [zlib.crc32(body).to_bytes(4, "little") + body for body in bodies]


@dataclass(frozen=True, slots=True)
class Frame:
    head: Floats
    planes: NDArray[np.uint8]
    """[byte][row][cell column][cell]"""


def decode(content: bytes, layout: Layout, rows: int, cells: int) -> Frame:
    """`rows` and `cells` are what the catalog says of it. Raises `DamagedFrameError`."""
    body = memoryview(content)[4:]
    if len(body) < _SHAPE.size or zlib.crc32(body) != int.from_bytes(content[:4], "little"):
        raise DamagedFrameError("its checksum is wrong")
    if _SHAPE.unpack_from(body) != (rows, cells):
        raise DamagedFrameError(f"it does not have {rows} rows of {cells} cells")
    head_bytes = 8 * rows * (1 + len(layout.string_columns))
    size = head_bytes + 4 * rows * cells * len(layout.cell_columns)
    try:
        plain = np.frombuffer(_lz4().decompress(body[_SHAPE.size :], size, asbytes=True), np.uint8)
    except (OSError, ValueError) as error:
        raise DamagedFrameError(f"it does not decompress ({error})") from None
    head = plain[:head_bytes].view("<f8").reshape(rows, -1)
    if not all(abs(time_ms) < LATEST_MS for time_ms in head[:, 0].tolist()):
        raise DamagedFrameError("it has a time that cannot be")
    return Frame(head, plain[head_bytes:].reshape(4, rows, -1, cells))


class FrameRun:
    """Frames of one layout and one number of cells, from which any band of cells is quick to take."""

    def __init__(self, layout: Layout, cells: int, rows: int, frames: Iterable[Frame]) -> None:
        """The frames have at most `rows` rows together."""
        self._layout, self.cells = layout, cells
        head = np.empty((rows, 1 + len(layout.string_columns)))
        planes = np.empty((4, rows, len(layout.cell_columns), cells), np.uint8)
        end = 0
        for frame in frames:
            start, end = end, end + len(frame.head)
            head[start:end], planes[:, start:end] = frame.head, frame.planes
        self._head, self._planes = head[:end].T, planes[:, :end]
        self.time_ms = self._head[0].astype(np.int64)

    def read(self, selection: Selection) -> Block:
        block = Block.blank(self.time_ms, selection)
        for name, values in block.string.items():
            if (column := _STRING[name]).stored_name in self._layout.string_columns:
                values[:] = (
                    self._head[1 + self._layout.string_columns.index(column.stored_name)] / column.scale
                )
        wanted = np.asarray(selection.cells, dtype=np.intp)
        present = wanted < self.cells
        cells = selection.cells  # a slice is far quicker to take than a list
        taken = slice(cells.start, cells.stop, cells.step) if isinstance(cells, range) else wanted[present]
        for name, values in block.cells.items():
            if (column := _CELLS[name]).stored_name in self._layout.cell_columns:
                planes = self._planes[:, :, self._layout.cell_columns.index(column.stored_name)]
                joined = np.ascontiguousarray(np.stack(list(planes[:, :, taken]), axis=-1))
                values[present] = joined.view("<f4")[..., 0].T
                values /= column.scale
        return block
