"""`cellward report`: the maintenance report, as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.commands.parts.options import DataFolder
from cellward.commands.parts.period import From, Strings, To, chosen_strings, chosen_times
from plant.support.errors import InputError
from plant.support.files import write_atomically

app = typer.Typer()


@app.command()
def report(
    data: DataFolder,
    strings: Strings = None,
    start: From = None,
    end: To = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("report.html"),
    title: Annotated[str | None, typer.Option(help="The site's name, for the heading.")] = None,
) -> None:
    """Write one self-contained page: each string's state, findings, balancing, alarms and trips."""
    from historian import Reader
    from historian.maintenance.report import write_report

    reader, times = Reader(data), chosen_times(start, end)
    names = chosen_strings(reader, strings)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(
            f"{output}: cannot be written. Give --output a file's name, in a folder that exists."
        )
    page = write_report(reader, title or data.resolve().name, names, *times).encode(errors="replace")
    try:
        if output.exists() and not output.is_file():  # such as /dev/stdout
            output.write_bytes(page)
            return
        write_atomically(output.resolve(), page)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}. Check --output.") from None
    print(output)
