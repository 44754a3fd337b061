"""A string's `[strings.balancing]` table."""

from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from core_rs.balancing import Method
from plant.config.table import Table


class BalancingConfig(Table):
    method: str = "passive"
    """The string's balancing circuit."""
    policy: str = "charge"
    """The rule that drives it: `charge`, or one of the method's own."""
    enabled: bool = True
    """Whether balancing is on until an operator says otherwise."""
    current_a: float = Field(default=None, gt=0, validate_default=True)
    """The balancer's current at a cell's nominal voltage. The default is the method's: 0.1 for `passive`."""
    sensor_tolerance_v: float = Field(default=0.004, gt=0, le=0.1)
    """The most by which a cell's voltage reading may be off, noise included. Less is never acted on."""
    deadband_pct: float = Field(default=0.2, gt=0, le=50)
    """The sure surplus, as a share of the capacity, at which policy `charge` starts on a cell."""
    heat_budget_w: float = Field(default=10.0, gt=0)
    """The most heat that balancing may put into one module. The cells with most to do go first."""
    reading_every_s: float | None = Field(default=None, gt=0, le=86400)
    """The time between clean readings. By default that in which 0.1% of a cell is moved, from 20 to 300."""
    settle_s: float = Field(default=1.0, ge=0, le=600)
    """How long the balancer must have been idle for a reading to be clean."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The method's own keys."""

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        return Method(method).name

    @field_validator("current_a", mode="before")
    @classmethod
    def _default_current(cls, given: Any, info: ValidationInfo) -> Any:
        return Method(info.data.get("method", "passive")).current_a if given is None else given

    @model_validator(mode="after")
    def _fits_the_method(self) -> Self:
        for key, value in self.settings.items():
            if not isinstance(value, int | float | str) or (isinstance(value, int) and abs(value) >= 2**63):
                raise ValueError(f"`settings.{key}` should be a number, a text, true or false.")
        Method(self.method).check(self.policy, self.settings)
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"settings"}))
