"""One `[[strings]]` table."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from core_rs.cells import CellModel
from plant.cell_models import CHEMISTRIES, chemistry_of, load_model
from plant.config.balancing import BalancingConfig
from plant.config.limits import CELLS_PER_MODULE, NOMINAL_CELL_V, Limits, default_limits
from plant.config.link import LinkConfig
from plant.config.table import beside_file
from plant.names import check_name

MAX_CELLS = 512

Name = Annotated[str, AfterValidator(check_name)]


class StringConfig(LinkConfig):
    name: Name
    """Letters, digits, `_` and `-`. It starts the string's node ids and names it in the history."""
    bank: Name = "B1"
    """Strings with the same bank are in parallel on one inverter."""
    cells: int = Field(ge=1, le=MAX_CELLS, strict=True)
    """Cells in series."""
    chemistry: str
    """`lfp`, `nmc`, `ultracap`, or the path of a model file from `cellward fit`."""
    capacity_ah: float = Field(gt=0, le=1e5)
    """The rated capacity of a cell."""
    cells_per_module: int = Field(default=None, ge=1, validate_default=True)
    """Defaults to 16 for LFP, 12 for NMC and 18 for ultracapacitors. The last module may be shorter."""
    control: bool = False
    """Whether Cellward may write to the controller. Until then it only observes and advises."""
    limits: Limits = Field(default=None, validate_default=True)
    """Alarm levels, delays and derating."""
    balancing: BalancingConfig = Field(default_factory=BalancingConfig)
    """The balancing circuit and its policy."""

    @field_validator("chemistry")
    @classmethod
    def _known_chemistry(cls, chemistry: str, info: ValidationInfo) -> str:
        if chemistry.lower() in CHEMISTRIES:
            return chemistry.lower()
        path = beside_file(Path(chemistry), info)
        if not path.is_file():
            raise ValueError(f"{chemistry!r} is not a file. Use {', '.join(CHEMISTRIES)} or a model's path.")
        chemistry_of(str(path))
        return str(path.resolve())

    @field_validator("cells_per_module", mode="before")
    @classmethod
    def _default_module(cls, given: Any, info: ValidationInfo) -> Any:
        return CELLS_PER_MODULE[chemistry_of(info.data.get("chemistry", "lfp"))] if given is None else given

    @field_validator("limits", mode="before")
    @classmethod
    def _default_limits(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict | None):
            return given
        known: dict[str, Any] = {"chemistry": "lfp", "cells": 1, "capacity_ah": 1.0}
        known |= info.data  # which lacks a key that has an error of its own
        return default_limits(
            chemistry_of(known["chemistry"]), known["cells"], known["capacity_ah"], given or {}
        )

    @model_validator(mode="after")
    def _model_is_read_now(self) -> Self:
        """So that no scan waits for its file, or fails when that is gone."""
        _ = self.cell_model
        return self

    @cached_property
    def cell_model(self) -> CellModel:
        return load_model(self.chemistry)

    @property
    def is_in_series(self) -> bool:
        """Whether every cell is always in the string, so that the cells add up to its voltage."""
        return self.balancing.method != "modular"

    @property
    def modules(self) -> int:
        return -(-self.cells // self.cells_per_module)

    @property
    def nominal_v(self) -> float:
        return self.cells * NOMINAL_CELL_V[self.cell_model.chemistry]
