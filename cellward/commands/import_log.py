"""`cellward import`: a recorded log into the historian."""

from typing import TYPE_CHECKING, Annotated

import typer

from cellward.commands.parts.log_options import LogFile, read_and_tell, with_log_options
from cellward.commands.parts.options import DataFolder
from plant.names import check_name
from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian.logs import LogOptions

app = typer.Typer()


@app.command("import")
@with_log_options
def import_log(
    log: LogFile,
    data: DataFolder,
    string: Annotated[str, typer.Option(help="The name to store it under.")],
    options: "LogOptions",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how it is read, and store nothing.")
    ] = False,
) -> None:
    """Put a pack's log into the historian. What the options do not say is found out, and printed."""
    try:
        check_name(string)
    except ValueError as error:
        raise InputError(f"--string: {error}") from None
    pack = read_and_tell(log, options)
    if dry_run:
        return
    from historian import add_samples
    from historian.maintenance.diagnosis import save_origins

    new, rows = add_samples(data, string, pack.samples), len(pack.samples.time_s)
    if new:
        save_origins(data, string, log, pack.cell_columns)
    rest = "; the others were there already" if new < rows else ""
    print(f"Imported {new:,} of {rows:,} rows as {string}{rest}.")
