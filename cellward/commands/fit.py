"""`cellward fit`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cellward.commands.parts.log_options import with_log_options_but
from plant.support.errors import InputError

if TYPE_CHECKING:
    from historian.logs import LogOptions

app = typer.Typer()


@app.command()
@with_log_options_but("current_positive", "voltage_column", "soc_column", "repeated")
def fit(
    slow: Annotated[Path, typer.Argument(help="A full discharge and then a full charge, at about C/20.")],
    dynamic: Annotated[Path, typer.Argument(help="Pulses or a drive cycle of the same cell, from full.")],
    options: "LogOptions",
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file.")] = Path("cell.json"),
    chemistry: Annotated[
        Literal["lfp", "nmc", "ultracap"] | None, typer.Option(help="Otherwise told from the voltage.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the model file if there is one.")] = False,
) -> None:
    """Make a cell model from two lab tests. The options for reading a log apply to both files."""
    from cellward.api.cell_models import save_cell_model
    from cellward.api.fitting import fit_model
    from cellward.api.fitting.lab_file import read_run

    if output.exists() and not (force and output.is_file()):
        raise InputError(f"{output} exists. Give another --output, or --force to replace a file.")
    runs = []
    for path in (slow, dynamic):
        run, decisions = read_run(path, options)
        print(f"{path}:", *decisions, sep="\n  ", file=sys.stderr)
        runs.append(run)
    model = fit_model(runs[0], runs[1], chemistry)
    try:
        save_cell_model(model, output)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}. Check --output.") from None
    print(
        f"Chemistry      {model.chemistry}\n"
        f"Capacity       {model.capacity_ah:.4g} Ah\n"
        f"Rest voltage   {model.rest_v(0):.3f} V empty, {model.rest_v(0.5):.3f} V at half, "
        f"{model.rest_v(1):.3f} V full\n"
        f"Hysteresis     {1e3 * (model.rest_v(0.5, 1) - model.rest_v(0.5, -1)):.0f} mV at half\n"
        f"Resistance     {1e3 * model.series_ohm:.3g} mΩ at once, {1e3 * model.total_ohm:.3g} mΩ settled\n"
        f"Voltage error  {1e3 * model.error_v:.1f} mV allowed for\n"
        f"Wrote {output}. Give its path as a string's `chemistry` in the site file."
    )
