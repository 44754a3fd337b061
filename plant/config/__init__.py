"""The site file: one module per table."""

from plant.config.limits import ADJUSTABLE, Limits
from plant.config.site import Site, load_site
from plant.config.string import StringConfig

__all__ = ["ADJUSTABLE", "Limits", "Site", "StringConfig", "load_site"]
