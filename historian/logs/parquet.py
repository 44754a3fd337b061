"""Parquet files. Numbers stay numbers; times and labels become text, as in every other kind of file."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from historian.logs.heading import parse_heading
from historian.logs.layout import Grid, tidy
from historian.logs.limits import check_bytes, check_shape
from historian.logs.wording import quoted
from plant.support.errors import InputError


def read_parquet(content: bytes, source: str) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns, source)
        check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), source)
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=1024, columns=names):
            size += sum(column.nbytes for column in batch.columns if not pa.types.is_primitive(column.type))
            check_bytes(size, source)  # a dictionary of long texts unfolds to far more than is declared
            batches.append(batch)
        if not batches or not names:
            raise InputError(f"{source}: has no rows of plain values. Export it again, a column to a signal.")
        table = pa.Table.from_batches(batches)
        table.validate(full=True)
        values = [_plain(column.combine_chunks()) for column in table.columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source}: the Parquet file is damaged ({quoted(error)}). Export it again."
        ) from None
    headings = [
        parse_heading(field.name, "s" if pa.types.is_duration(field.type) else "") for field in table.schema
    ]
    return Grid(headings, values, np.arange(1, len(table) + 1), decisions=["Parquet."])


def _plain(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_duration(kind):
        return pc.divide(values.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return values
    if pa.types.is_timestamp(kind) and kind.tz:
        values = values.cast(pa.timestamp(kind.unit, "UTC"))
    texts = tidy(values.cast(pa.string()))
    return texts.cast(pa.float64()) if pa.types.is_floating(kind) else texts  # 3.658, not 3.65799999
