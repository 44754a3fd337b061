"""One column of a table. It is parsed when asked, so that a column nobody needs cannot spoil a file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from historian.logs.heading import Heading
from historian.logs.numbers import UnreadableError, is_number, parse_numbers, unit_behind
from historian.logs.options import Decimal, TableOptions
from historian.logs.times import Moments, looks_like_time, parse_moments
from historian.logs.wording import quoted
from plant.columns import Floats
from plant.support.errors import InputError

Rows = NDArray[np.intp]
_SAMPLE = 60


@dataclass(frozen=True)
class Column:
    heading: Heading
    values: pa.Array
    """Text, or numbers where the file stores them as such. Null where empty."""
    lines: Rows
    """Each row's line in the file, from 1."""
    source: str
    options: TableOptions
    decimal: Decimal | None
    """The mark that the file as a whole proves."""

    def __str__(self) -> str:
        return quoted(self.heading.text)

    @property
    def name(self) -> str:
        return self.heading.name

    @cached_property
    def unit(self) -> str | None:
        """From the heading, the row under it, or behind the values."""
        return self.heading.unit or next(filter(None, map(unit_behind, self._sample[:3])), None)

    @cached_property
    def kind(self) -> Literal["number", "time", "text", "empty"]:
        """What most of its values are, leaving aside words that may stand for no reading."""
        if not self._sample:
            return "empty"
        digits = [text for text in self._sample if any(map(str.isdigit, text))]
        if 2 * sum(map(is_number, digits)) > len(digits):
            return "number"
        return "time" if 2 * sum(map(looks_like_time, digits)) > len(digits) else "text"

    @cached_property
    def _sample(self) -> list[str]:
        present = self.values.drop_null()
        rows = np.unique(np.linspace(0, len(present) - 1, min(_SAMPLE, len(present))).astype(np.intp))
        return [str(value) for value in present.take(rows).to_pylist()]

    def texts(self) -> pa.Array:
        return pc.cast(self.values, pa.string())

    def numbers(self) -> Floats:
        """NaN where it is empty or has a word for no reading. Any other text raises `InputError`."""
        if not pa.types.is_string(self.values.type):
            values = np.array(self.values.to_numpy(zero_copy_only=False), dtype=np.float64)
        else:
            try:
                values = parse_numbers(self.values, self.options.decimal, self.decimal)
            except UnreadableError as error:
                raise self._unreadable(error) from None
        values[~(np.abs(values) < 1e30)] = np.nan  # instruments write 9.9e37 for an overload
        return values

    def moments(self) -> Moments:
        try:
            return parse_moments(self.texts(), self.options.date_order, self.options.zone is not None)
        except UnreadableError as error:
            raise self._unreadable(error) from None

    def take(self, rows: Rows) -> Self:
        """Row -1 is an empty one."""
        return replace(self, values=self.values.take(pa.array(rows, mask=rows < 0)), lines=self.lines[rows])

    def error(self, row: int, complaint: str) -> InputError:
        value = quoted(self.values[row].as_py() or "")
        return InputError(f"{self.source}: line {self.lines[row]}, column {self}: {value} {complaint}")

    def _unreadable(self, error: UnreadableError) -> InputError:
        return self.error(pc.index(self.texts(), error.text).as_py(), str(error))
