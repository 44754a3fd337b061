"""`cellward sql`: read-only SQL over the history."""

from typing import Annotated

import typer

from cellward.commands.parts.options import DataFolder
from cellward.commands.parts.results import Format, Output, Zone, progress_bar, write_results

app = typer.Typer()


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One SELECT, in DuckDB's dialect.")],
    data: DataFolder,
    string: Annotated[
        list[str] | None, typer.Option(help="Only this string's scans, which is quicker. May be repeated.")
    ] = None,
    zone: Zone = "UTC",
    form: Format = None,
    output: Output = None,
) -> None:
    """Run SQL on cells and strings (also as cells_minute, strings_hour, ...), alarms, commands and audit."""
    from historian.store.queries.source import Source

    with progress_bar(output):
        write_results(Source(data, zone).sql(query, string or ()), form, output)
