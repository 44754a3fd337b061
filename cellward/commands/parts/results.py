"""Where and how `query` and `sql` put their rows."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from plant.support.errors import InputError

Format = Annotated[
    Literal["table", "csv", "json", "parquet"] | None,
    typer.Option("--format", help="Otherwise it follows the output file's ending, or is a table."),
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write here, not to standard output.")]
Zone = Annotated[str, typer.Option(help="The zone of the results, and of times that state none.")]


@contextmanager
def progress_bar(output: Path | None) -> Iterator[Callable[[float], None]]:
    """Shown on a terminal, unless the rows themselves go there. It pulses until it is given a share."""
    from rich.console import Console
    from rich.progress import Progress

    is_shown = sys.stderr.isatty() and (output is not None or not sys.stdout.isatty())
    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not is_shown) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda share: bar.update(task, total=1.0, completed=share)


def write_results(tables: Iterator[Any], form: str | None, output: Path | None) -> int:
    """Returns the number of rows. A file appears only when it is whole."""
    from historian.store.queries.export import WRITERS

    ending = output.suffix.lower().removeprefix(".") if output else "table"
    form = form or {"txt": "table"}.get(ending, ending)
    if form not in WRITERS:
        raise InputError(
            f"{output}: its ending names no format. Give --format, or end it in .csv or .parquet."
        )
    if form == "parquet" and output is None and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal. Give --output FILE.")
    rows = 0

    def counted(stream: Iterable[Any]) -> Iterator[Any]:
        nonlocal rows
        for table in stream:
            rows += len(table)
            yield table

    stream = counted(chain([next(tables)], tables))  # a bad query fails here, before anything is written
    if output is None:
        WRITERS[form](stream, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return rows
    is_device = output.exists() and not output.is_file()
    partial = output if is_device else output.with_name(f"{output.name}.partial")
    try:
        with partial.open("wb") as file:
            WRITERS[form](stream, file)
        if not is_device:
            partial.replace(output)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror or error}. Check --output.") from None
    finally:
        if not is_device and partial.exists():
            partial.unlink()
    return rows
