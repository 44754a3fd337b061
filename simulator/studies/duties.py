"""What the grid asks of the string. The study tapers it where a cell is full or empty."""

from dataclasses import dataclass

import numpy as np

from plant.columns import Floats

MINUTES_PER_DAY = 1440


@dataclass(frozen=True)
class Duty:
    """Each current lasts for the duration of the same index, and then all of it repeats."""

    about: str
    duration_s: Floats
    current_a: Floats
    """Discharge is positive."""
    start_soc: float


def solar(capacity_ah: float) -> Duty:
    hour = (np.arange(MINUTES_PER_DAY) + 0.5) / 60
    sun = np.where((hour > 8) & (hour < 16), 0.25 * np.sin(np.pi * (hour - 8) / 8), 0)
    evening = np.where((hour > 18) & (hour < 23), 0.16, 0)
    about = "daily solar cycle: full at about 13:00, then 80% discharged from 18:00 to 23:00"
    return _by_the_minute(about, (evening - sun) * capacity_ah, start_soc=0.2)


def frequency_response(capacity_ah: float, full_every_days: int = 14) -> Duty:
    """Random calls that last a few minutes, with a slow pull back to half charge."""
    calls = np.random.default_rng(0).normal(size=full_every_days * MINUTES_PER_DAY)
    rate, call, below_half = np.empty_like(calls), 0.0, 0.0
    for minute, news in enumerate(calls):
        call = 0.7 * call + 0.07 * news
        rate[minute] = call - 0.5 * below_half
        below_half += rate[minute] / 60
    top_up = len(rate) // 2
    rate[top_up : top_up + 240] = -0.25
    rate[top_up + 240 : top_up + 360] = 0.25
    about = (
        f"frequency response around half charge, fully charged midway through every {full_every_days} days"
    )
    return _by_the_minute(about, rate * capacity_ah, start_soc=0.5)


def _by_the_minute(about: str, current_a: Floats, start_soc: float) -> Duty:
    return Duty(about, np.full(len(current_a), 60.0), current_a, start_soc)
