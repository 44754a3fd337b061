"""What a user can say about a log. Each field is the flag of the same name; None is "find out"."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How the file is written."""

    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_line: int | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    zone: str | None = None
    time_column: str | None = None
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    start: str | None = None


@dataclass(frozen=True, kw_only=True)
class LogOptions(TableOptions):
    """What its columns mean."""

    current_positive: Literal["charge", "discharge"] | None = None
    current_column: str | None = None
    voltage_column: str | None = None
    soc_column: str | None = None
    cell_columns: str | None = None
    temperature_columns: str | None = None
    current_unit: Literal["A", "mA"] | None = None
    cell_unit: Literal["V", "mV"] | None = None
    temperature_unit: Literal["C", "F", "K", "C+40", "0.1C", "0.1K", "mC"] | None = None
    no_reading: tuple[float, ...] = ()
    repeated: Literal["first", "last", "spread"] | None = None
    where: tuple[str, ...] = ()
