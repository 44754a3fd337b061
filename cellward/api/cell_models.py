"""Fitting a cell model, and estimating the state of charge with it, from pandas frames."""

from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellward.api.fitting import Run, fit_model
from core_rs.cells import CellModel, Estimator
from plant.cell_models import load_model
from plant.support.errors import InputError
from plant.support.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["CellModel", "estimate_soc", "fit_cell_model", "load_cell_model", "save_cell_model"]


def fit_cell_model(slow: "pd.DataFrame", dynamic: "pd.DataFrame", chemistry: str | None = None) -> CellModel:
    """Fit a model to two tests of one cell.

    Both frames have `time_s`, `current_a` and `voltage_v`, and may have `temperature_c`. `slow` is a full
    discharge and then a full charge, at about C/20. `dynamic` starts full. The chemistry is told from the
    voltage unless it is given. Data that cannot be used raises `ValueError`.
    """
    return fit_model(Run.of_frame("slow", slow), Run.of_frame("dynamic", dynamic), chemistry)


def estimate_soc(model: CellModel, frame: "pd.DataFrame", initial_soc: float | None = None) -> "pd.DataFrame":
    """Run the live service's estimator over one cell's measurements.

    `frame` has `time_s`, `current_a` (discharge is positive) and `voltage_v`, and may have `temperature_c`.
    `initial_soc` is a guess, which may be far out. The result has the frame's index, and `soc`, `soc_low` and
    `soc_high` from 0 to 1. Each row uses only that row and those before it. Bad data raises `ValueError`.
    """
    import pandas as pd

    run = Run.of_frame("frame", frame)
    if run.restarts:
        raise InputError(
            f"frame: time_s goes back at index {frame.index[run.restarts[0]]}. Give one run, in order."
        )
    if run.counts_charge_as_positive():
        raise InputError("frame: the voltage rises with current_a. Negate it, so that discharge is positive.")
    estimator, no_balancing = Estimator(model, 1, initial_soc), np.zeros(1)
    out = np.empty((len(frame), 4, 1))
    for dt_s, current_a, voltage_v, temperature_c, row in zip(
        run.dt_s, run.current_a, run.voltage_v[:, None], run.temperature_c[:, None], out, strict=True
    ):
        estimator.step(dt_s, current_a, voltage_v, temperature_c, no_balancing, row)
    soc, band = out[:, :2, 0].T / 100
    columns = {"soc": soc, "soc_low": (soc - band).clip(min=0), "soc_high": (soc + band).clip(max=1)}
    return pd.DataFrame({"time_s": run.time_s, **columns}, index=frame.index)


def load_cell_model(source: str | PathLike[str]) -> CellModel:
    """`lfp`, `nmc`, `ultracap`, or the path of a model file."""
    return load_model(fspath(source))


def save_cell_model(model: CellModel, path: str | PathLike[str]) -> None:
    """Write a model file, which a site file can name as a string's `chemistry`."""
    write_atomically(Path(path), model.to_json().encode())
