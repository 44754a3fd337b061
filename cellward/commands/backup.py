"""`cellward backup`: a consistent copy of a data folder."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.commands.parts.options import DataFolder
from cellward.commands.parts.results import progress_bar

app = typer.Typer()


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A folder that is new or empty.")],
    data: DataFolder,
) -> None:
    """Copy the history, state, accounts and certificates, also while the service runs."""
    from historian import back_up

    with progress_bar(target) as progress:
        size = back_up(data, target, progress)
    print(f"{target}: {size / 1e6:,.1f} MB. To restore, use it as the data folder.")
