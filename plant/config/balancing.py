"""A string's `[strings.balancing]` table."""

from pydantic import Field

from plant.config.table import Table


class BalancingConfig(Table):
    method: str = "passive"
    """The string's balancing circuit."""
    policy: str = "charge"
    """The rule that drives it."""
    enabled: bool = True
    """Whether balancing is on until an operator says otherwise."""
    current_a: float = Field(default=0.1, gt=0)
    """The balancer's current at a cell's nominal voltage."""
