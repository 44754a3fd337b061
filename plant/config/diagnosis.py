"""The `[diagnosis]` table."""

from pydantic import Field

from plant.config.table import Table


class DiagnosisConfig(Table):
    every_h: float = Field(default=24.0, gt=0)
    """How often the service diagnoses every string."""
