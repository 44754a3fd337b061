"""Summary values that cannot be true become "no reading", before anything counts or publishes them."""

import math
from dataclasses import replace
from typing import Any

from plant.config import StringConfig
from plant.field import Reading

MOST_RATINGS = 100.0
"""Well past a short circuit, which must still trip."""
MOST_V = 10_000.0
"""One that is merely wrong is kept: the cells do not add up to it, which is a sensor fault."""
MOST_PCT = 200.0
PLAUSIBLE_C = (-60.0, 200.0)
"""What the core takes at its word from a temperature sensor."""


def plausible(reading: Reading, config: StringConfig) -> Reading:
    most_a = MOST_RATINGS * max(config.limits.charge_a, config.limits.discharge_a, config.capacity_ah)
    bounds = (
        ("current_a", most_a),
        ("voltage_v", MOST_V),
        ("bus_voltage_v", MOST_V),
        ("soc_pct", MOST_PCT),
        ("soh_pct", MOST_PCT),
    )
    absurd: dict[str, Any] = {name: math.nan for name, most in bounds if abs(getattr(reading, name)) > most}
    return replace(reading, **absurd) if absurd else reading
