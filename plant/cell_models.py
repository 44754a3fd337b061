"""Cell models by name or from a file."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from core_rs.cells import CellModel
from plant.columns import Floats
from plant.support.errors import InputError

CHEMISTRIES = ("lfp", "nmc", "ultracap")
MAX_MODEL_BYTES = 1 << 20

_built_in = cache(CellModel.built_in)


def load_model(chemistry: str) -> CellModel:
    """A built-in model by name, or the model file at this path. A bad file raises `InputError`."""
    return _built_in(chemistry) if chemistry in CHEMISTRIES else read_model(Path(chemistry))


def chemistry_of(chemistry: str) -> str:
    """`lfp`, `nmc` or `ultracap`, for a built-in name or a model file. A bad file raises `InputError`."""
    return load_model(chemistry).chemistry


def guess_chemistry(voltage_v: Floats) -> str:
    """An LFP cell spends its life between 3.0 and 3.45 V."""
    usual_v = np.nanmedian(voltage_v)
    return "nmc" if usual_v > 3.47 else "ultracap" if usual_v < 2.75 else "lfp"


def read_model(path: Path) -> CellModel:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MODEL_BYTES)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give {', '.join(CHEMISTRIES)} or the path of a model file."
        ) from None
    try:
        return CellModel(raw.decode(json.detect_encoding(raw)))
    except ValueError as error:
        raise InputError(f"{path}: {error}. Mend it there, or make it anew with `cellward fit`.") from None
