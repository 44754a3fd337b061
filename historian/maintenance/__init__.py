"""Which cell is going bad: the `diagnosis`, the `report`, and the `Diagnostician` that runs both on site."""

from historian.maintenance.diagnostician import Diagnostician

__all__ = ["Diagnostician"]
