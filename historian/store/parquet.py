"""A segment's two Parquet files: `STEM.cells.parquet` and `STEM.strings.parquet`.

Each string in a segment is a part: one row group of the strings file, and in the cells file a row group for
each band of cells, in order of cell and then time. Every cell of a part has the same times.

Arrays are built from and read as plain buffers, since pyarrow's conversions import pandas.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from historian.store.block import Block, Integers, Selection
from historian.store.columns import CELL_COLUMNS, EVER, STRING_COLUMNS, Column, Tier
from plant.columns import Floats
from plant.support.files import sync_folder

_GROUP_SAMPLES = 1 << 17
_NOTE = "cellward"
_NAME = pa.dictionary(pa.int32(), pa.string())
_TIME = pa.timestamp("ms", "UTC")
_POOL = pa.system_memory_pool()
_TIME_COLUMN = Column("time", 1)
_LONG_PAGES = {"max_rows_per_page": 1 << 20} if int(pa.__version__.partition(".")[0]) >= 23 else {}
"""From version 23, pyarrow ends a page at 20,000 rows unless told otherwise."""


class DamagedFileError(Exception):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({str(cause).strip()})")
        self.path = path


@dataclass(frozen=True, slots=True)
class Part:
    string: str
    position: int
    """Its row group in the strings file."""
    first_ms: int
    last_ms: int
    rows: int
    cells: int
    first_group: int
    band: int
    """Cells in each row group of the cells file."""


def files_of(stem: Path) -> tuple[Path, Path]:
    return Path(f"{stem}.cells.parquet"), Path(f"{stem}.strings.parquet")


def partial(path: Path) -> Path:
    return path.with_suffix(".partial")


def bands(cells: int, rows: int) -> Iterator[range]:
    """Splits a string so that a band is small to hold, and one cell quick to read."""
    width = max(_GROUP_SAMPLES // rows, 1)
    return (range(first, min(first + width, cells)) for first in range(0, cells, width))


class SegmentWriter:
    """The files get their names only in `finish`, once they are whole and on the disk."""

    def __init__(self, stem: Path, tier: Tier) -> None:
        self.parts: list[Part] = []
        self._tier, self._paths, self._groups = tier, files_of(stem), 0
        stem.parent.mkdir(parents=True, exist_ok=True)
        keys = [("string", _NAME), ("cell", pa.int32()), ("time", _TIME)]
        self._cells = _open(self._paths[0], keys, CELL_COLUMNS[tier], pa.int32())
        try:
            self._strings = _open(self._paths[1], keys[::2], STRING_COLUMNS[tier], pa.int64())
        except OSError:
            _abandon(self._cells)
            raise

    def add(self, string: str, cells: int, band: range, block: Block) -> None:
        """Give a string's bands in order. The first carries the string's own columns."""
        if band.start == 0:
            span = int(block.time_ms[0]), int(block.time_ms[-1])
            self.parts.append(
                Part(string, len(self.parts), *span, len(block), cells, self._groups, len(band))
            )
            values = (_integers(block.string[n], c, "int64") for n, c in STRING_COLUMNS[self._tier].items())
            _write(self._strings, [_repeated(string, len(block)), _array(block.time_ms, _TIME), *values])
        numbers = np.repeat(np.arange(band.start + 1, band.stop + 1, dtype=np.int32), len(block))
        keys = [
            _repeated(string, len(numbers)),
            _array(numbers, pa.int32()),
            _array(np.tile(block.time_ms, len(band)), _TIME),
        ]
        values = (_integers(block.cells[n], c, "int32") for n, c in CELL_COLUMNS[self._tier].items())
        _write(self._cells, [*keys, *values])
        self._groups += 1

    def finish(self, note: Mapping[str, Any], durable: bool = True) -> None:
        """`note` goes into both footers. Files that are not `durable` are not synced."""
        for writer, path in zip((self._cells, self._strings), self._paths, strict=True):
            writer.add_key_value_metadata({_NOTE: json.dumps(note)})
            writer.close()
            if durable:
                with partial(path).open("rb") as file:
                    os.fsync(file.fileno())
            partial(path).replace(path)
        if durable:
            for folder in self._paths[0].parents[:3]:
                sync_folder(folder)

    def abandon(self) -> None:
        _abandon(self._cells)
        _abandon(self._strings)


def _abandon(writer: Any) -> None:
    """A writer left open tries the full disk again when it is collected, and prints a traceback."""
    with suppress(OSError):
        writer.close()
    writer.is_open = False


def _open(path: Path, keys: list[tuple[str, Any]], columns: Mapping[str, Column], kind: Any) -> Any:
    fields = [pa.field(*key, nullable=False) for key in keys]
    schema = pa.schema(fields + [pa.field(column.stored_name, kind) for column in columns.values()])
    return pq.ParquetWriter(
        partial(path),
        schema,
        compression="zstd",
        compression_level=3,
        use_dictionary=["string"],
        column_encoding=dict.fromkeys(schema.names[1:], "DELTA_BINARY_PACKED"),
        write_statistics=[name for name, _ in keys],
        write_page_checksum=True,
        store_schema=False,
        write_batch_size=1 << 14,
        memory_pool=_POOL,
        **_LONG_PAGES,
    )


def _write(writer: Any, arrays: Iterable[Any]) -> None:
    table = pa.Table.from_arrays(list(arrays), schema=writer.schema)
    writer.write_table(table, row_group_size=len(table))


def _array(values: NDArray[Any], kind: Any, validity: Any = None) -> Any:
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(np.ascontiguousarray(values))])


def _repeated(text: str, times: int) -> Any:
    content = text.encode()
    buffers = [None, pa.py_buffer(np.array([0, len(content)], np.int32)), pa.py_buffer(content)]
    indices = _array(np.zeros(times, np.int32), pa.int32())
    return pa.DictionaryArray.from_arrays(indices, pa.Array.from_buffers(pa.string(), 1, buffers), safe=False)


def _integers(values: Floats, column: Column, dtype: str) -> Any:
    steps = column.integers(values, dtype)
    known = steps != np.iinfo(dtype).min
    validity = None if known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    return _array(steps, pa.from_numpy_dtype(steps.dtype), validity)


@dataclass(frozen=True, slots=True)
class _Stored:
    """One column of a row group."""

    steps: NDArray[Any]
    known: NDArray[np.uint8] | None

    @classmethod
    def of(cls, chunks: Any, shape: tuple[int, ...]) -> Self:
        array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        validity, content = array.buffers()
        steps = np.frombuffer(content, f"<i{array.type.byte_width}", len(array)).reshape(shape)
        if not array.null_count:
            return cls(steps, None)
        known = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little")
        return cls(steps, known.reshape(shape))

    def convert(self, taken: slice | tuple[Integers, slice], column: Column, out: Floats) -> None:
        np.divide(self.steps[taken], column.scale, out=out)
        if self.known is not None:
            out[self.known[taken] == 0] = np.nan


class SegmentReader:
    """Opens each file when it is first needed. Raises `DamagedFileError`."""

    def __init__(self, stem: Path, tier: Tier) -> None:
        self._tier = tier
        self._cells_path, self._strings_path = files_of(stem)
        self._files: dict[Path, Any] = {}

    def read(self, part: Part, selection: Selection, range_ms: tuple[int, int] = EVER) -> Block:
        """Only the rows and cells that are asked for become floats, as that costs more than reading them."""
        columns = [STRING_COLUMNS[self._tier][name] for name in selection.string_columns]
        stored = self._group(self._strings_path, part.position, [_TIME_COLUMN, *columns], (part.rows,))
        time_ms = stored.pop(_TIME_COLUMN).steps
        rows = slice(*np.searchsorted(time_ms, range_ms))
        block = Block.blank(time_ms[rows].copy(), selection)
        for column, values in stored.items():
            values.convert(rows, column, block.string[column.name])
        columns = [CELL_COLUMNS[self._tier][name] for name in selection.cell_columns]
        wanted: Integers = np.asarray(selection.cells, dtype=np.int64)
        groups = np.where(wanted < part.cells, wanted // part.band, -1)
        edges = np.flatnonzero(np.diff(groups, prepend=-2, append=-2)).tolist()
        for start, stop in pairwise(edges):
            if (group := int(groups[start])) >= 0:
                first = group * part.band
                shape = min(part.band, part.cells - first), part.rows
                stored = self._group(self._cells_path, part.first_group + group, columns, shape)
                taken = wanted[start:stop] - first, rows
                for column, values in stored.items():
                    values.convert(taken, column, block.cells[column.name][start:stop])
        return block

    def note(self) -> Any:
        """What `SegmentWriter.finish` was given. Both files have to have it."""
        for path in (self._cells_path, self._strings_path):
            try:
                note = json.loads(self._file(path).metadata.metadata[_NOTE.encode()])
            except (OSError, ValueError, LookupError, TypeError, pa.ArrowException) as error:
                raise DamagedFileError(path, error) from None
        return note

    def close(self) -> None:
        with ExitStack() as stack:
            while self._files:
                stack.callback(self._files.popitem()[1].close)

    def _file(self, path: Path) -> Any:
        if path not in self._files:
            self._files[path] = pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False)
        return self._files[path]

    def _group(
        self, path: Path, group: int, columns: list[Column], shape: tuple[int, ...]
    ) -> dict[Column, _Stored]:
        """Leaves out the columns that the file lacks, as one from an earlier release may."""
        try:
            names = [column.stored_name for column in columns]
            table = self._file(path).read_row_group(group, names, use_threads=False)
            found = dict(zip(table.column_names, table.columns, strict=True))
            if len(table) != math.prod(shape) or ("time" in names and "time" not in found):
                raise ValueError("it does not hold the rows that the catalog lists")
            return {c: _Stored.of(found[c.stored_name], shape) for c in columns if c.stored_name in found}
        except (OSError, ValueError, IndexError, pa.ArrowException) as error:
            raise DamagedFileError(path, error) from None
