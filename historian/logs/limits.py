"""How large a log may be. It is read whole, so each limit is checked before the memory is taken."""

from plant.support.errors import InputError

MAX_BYTES = 512 << 20
"""Of the file, and of what it unpacks to."""
MAX_LINE_BYTES = 1 << 20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 4096
MAX_VALUES = 100_000_000
MAX_CELLS = 999

_MEND = "Split the log by time, and import each part."


def check_bytes(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{source}: holds more than {MAX_BYTES >> 20} MiB, the limit for one log. {_MEND}")


def check_shape(rows: int, columns: int, source: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source}: has more than {MAX_COLUMNS:,} columns. Export one string at a time.")
    if rows > MAX_ROWS:
        raise InputError(f"{source}: has more than {MAX_ROWS:,} rows, the limit for one log. {_MEND}")
    if rows * columns > MAX_VALUES:
        raise InputError(f"{source}: has more than {MAX_VALUES:,} values, the limit for one log. {_MEND}")
