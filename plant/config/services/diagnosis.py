"""The `[diagnosis]` table."""

from pydantic import Field

from plant.config.table import Table


class DiagnosisConfig(Table):
    every_h: float = Field(default=24.0, gt=0)
    """How often the service diagnoses every string."""
    days: float = Field(default=90.0, ge=1, le=3650)
    """How much history each diagnosis and the report look at."""
    alarms: bool = True
    """Raise a low-priority alarm for each cell with a fault."""
