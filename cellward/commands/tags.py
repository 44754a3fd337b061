"""`cellward tags`: the site's OPC UA nodes, for import into a SCADA project."""

import sys
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cellward.commands.parts.options import SiteFile
from plant import InputError, load_site

app = typer.Typer()


class Format(StrEnum):
    CSV = "csv"
    NODESET = "nodeset"


@app.command()
def tags(
    site_file: SiteFile,
    file_format: Annotated[
        Format | None,
        typer.Option(
            "--format", help="A tag list, or NodeSet2 XML. The default is csv, or nodeset for an .xml file."
        ),
    ] = None,
    output: Annotated[Path | None, typer.Option(help="Write this file, not standard output.")] = None,
    strings: Annotated[
        list[str] | None, typer.Option("--string", help="Only this string. Can be repeated.")
    ] = None,
    cells: Annotated[bool, typer.Option(help="Include each module's and cell's own nodes.")] = True,
) -> None:
    """Export the OPC UA nodes of a site as a CSV tag list or as NodeSet2 XML."""
    from historian import is_stored
    from opcua_server import Export

    site = load_site(site_file)
    for name in strings or ():
        if name not in site.by_name:
            raise InputError(f"{site_file}: there is no string {name!r}. It has: {', '.join(site.by_name)}.")
    if output and output.exists() and output.samefile(site_file):
        raise InputError(f"{output} is the site file. Choose another `--output`.")
    export = Export(site, is_stored, strings or (), with_cells=cells)
    is_xml = file_format is Format.NODESET or (not file_format and output and output.suffix.lower() == ".xml")
    encoding = "utf-8" if is_xml else "utf-8-sig"  # without the mark, Excel misreads °C
    try:
        with output.open("w", encoding=encoding) if output else nullcontext(sys.stdout) as file:
            (export.write_node_set if is_xml else export.write_csv)(file)
    except OSError as error:
        if output is None:
            raise
        raise InputError(f"{output}: {error.strerror}. Choose another `--output`.") from None
