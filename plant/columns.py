"""The array types that cell data travels in."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]


@lru_cache
def nearest_sensor(cells: int, sensors: int) -> NDArray[np.intp]:
    """For each cell, the index of its temperature sensor, when those are spread evenly along the string."""
    return np.arange(cells) * sensors // cells
