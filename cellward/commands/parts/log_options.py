"""The options for reading a log, which `import` and `replay` share.

@app.command()
@with_log_options
def replay(log: LogFile, options: "LogOptions", speed: float = 1.0) -> None:
    samples = read_and_tell(log, options).samples
"""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from historian.logs import LogOptions, PackLog

LogFile = Annotated[
    Path, typer.Argument(metavar="LOG", help="Delimited text, xlsx or Parquet; also in zip or gzip.")
]

_PANELS: dict[str, dict[str, tuple[Any, str]]] = {
    "The log's columns": {
        "current_positive": (Literal["charge", "discharge"], "What a positive current means in the log."),
        "cell_columns": (str, "The cell voltages: names or patterns between commas, such as 'V_*'."),
        "cell_unit": (Literal["V", "mV"], "Their unit."),
        "temperature_columns": (str, "The temperatures, likewise, or 'none'."),
        "temperature_unit": (Literal["C", "F", "K", "C+40", "0.1C", "0.1K", "mC"], "Their unit."),
        "current_column": (str, "The string's current, or 'none'."),
        "current_unit": (Literal["A", "mA"], "Its unit."),
        "voltage_column": (str, "The string's voltage, or 'none' for the sum of the cells."),
        "soc_column": (str, "The state of charge, or 'none'."),
        "no_reading": (list[float], "A further number that means no reading. May be repeated."),
        "where": (list[str], "Only the rows with COLUMN=VALUE. May be repeated."),
    },
    "The log's times": {
        "time_column": (str, "The time, or two columns as 'Date+Time'."),
        "time_unit": (Literal["ms", "s", "min", "h", "d"], "The unit of a time that is a number."),
        "date_order": (Literal["dmy", "mdy", "ymd"], "The order of day, month and year."),
        "zone": (str, "The zone of times that state none, as Europe/Berlin or +01:00. Otherwise UTC."),
        "start": (str, "The date and time at which an elapsed time was 0."),
        "repeated": (Literal["first", "last", "spread"], "Of rows with one time, keep one or spread them."),
    },
    "The log's file": {
        "member": (str, "The log in a zip of several files."),
        "sheet": (str, "The sheet of a workbook."),
        "encoding": (str, "The text's encoding, such as cp1252."),
        "separator": (str, "A character, or 'tab' or 'space'."),
        "decimal": (Literal["point", "comma"], "The decimal mark."),
        "header_line": (int, "The line with the columns' names, from 1."),
    },
}
_PARAMETERS = [
    inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, typer.Option(help=text, rich_help_panel=panel)],
    )
    for panel, options in _PANELS.items()
    for name, (kind, text) in options.items()
]


Command = Callable[..., None]


def with_log_options_but(*left_out: str) -> Callable[[Command], Command]:
    """Shows Typer a flag for each other field of `LogOptions`, in place of the parameter `options`."""
    flags = [parameter for parameter in _PARAMETERS if parameter.name not in left_out]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**arguments: Any) -> None:
            from historian.logs import LogOptions

            given = {flag.name: arguments.pop(flag.name) for flag in flags}
            for name in ("no_reading", "where"):
                given[name] = tuple(given.get(name) or ())
            command(options=LogOptions(**given), **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        gathered.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *flags]}
        return gathered

    return decorate


with_log_options = with_log_options_but()
with_duty_options = with_log_options_but(
    *_PANELS["The log's columns"].keys() - {"current_positive", "current_column"}, "start", "repeated"
)


def read_and_tell(log: Path, options: "LogOptions") -> "PackLog":
    """Reads the log, and prints what was decided on standard error."""
    from historian.logs import read_log

    pack = read_log(log, options)
    print(f"{log}:", *pack.decisions, sep="\n  ", file=sys.stderr)
    return pack
