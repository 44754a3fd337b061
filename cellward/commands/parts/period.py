"""What `diagnose` and `report` look at: which strings, and from when to when."""

import time
from datetime import UTC
from typing import TYPE_CHECKING, Annotated

import typer

from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian import Reader

Strings = Annotated[
    list[str] | None, typer.Option("--string", help="A string's name. May be repeated. Otherwise all.")
]
From = Annotated[
    str | None, typer.Option("--from", help="As 2026-03-01 or -30d. Otherwise 180 days before the end.")
]
To = Annotated[str | None, typer.Option("--to", help="The end. Otherwise the string's last sample.")]


def chosen_strings(reader: "Reader", names: list[str] | None) -> list[str]:
    for name in names or ():
        reader.cell_count(name)  # raises for a string that is not there
    if not (strings := list(dict.fromkeys(names or reader.strings()))):
        raise InputError(f"{reader.folder.parent}: holds no history yet. Import a log, or check --data.")
    return strings


def chosen_times(start: str | None, end: str | None) -> tuple[float | None, float | None]:
    from historian.store.queries.when import moment_s, range_ms

    range_ms(start, end)  # raises for an empty range
    start_s, end_s = (None if when is None else moment_s(when, UTC, time.time()) for when in (start, end))
    return start_s, end_s
