"""Command-line options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"


def positive(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise typer.BadParameter("give a number above 0.")
    return value


def _port(server: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        min=0, max=65535, help=f"Port of {server}; 0 takes a free one."
    )
    return option


SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
DataFolder = Annotated[Path, typer.Option("--data", help="The data folder.")]
ScratchFolder = Annotated[
    Path | None, typer.Option("--data", help="Keep the history here, not in a temporary folder.")
]
OpcuaPort = Annotated[int, _port("the OPC UA server")]
HttpPort = Annotated[int, _port("the web server")]
SunspecPort = Annotated[int, _port("the SunSpec server")]
Verbosity = Annotated[LogLevel, typer.Option("--log-level", help="How much to log on standard error.")]
