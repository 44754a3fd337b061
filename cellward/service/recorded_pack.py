"""The string that a recorded log stands for: what the user says of it, and what the log shows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from historian.samples import Samples
from plant.cell_models import guess_chemistry
from plant.field import Reading

STRING = "S01"
LONGEST_GAP_ROWS = 5
"""A step of more than this many usual rows is a gap in the log."""


@dataclass(frozen=True)
class Pack:
    """What the user says of the recorded pack. The rest is taken from the log."""

    chemistry: str | None
    capacity_ah: float | None
    limits: dict[str, float]


def string_table(samples: Samples, pack: Pack) -> dict[str, Any]:
    capacity_ah = pack.capacity_ah or guess_capacity_ah(samples)
    peak_a = float(np.fmax.reduce(np.abs(samples.current_a), initial=capacity_ah))
    return {
        "name": STRING,
        "cells": samples.cell_voltages_v.shape[1],
        "chemistry": pack.chemistry or guess_chemistry(samples.cell_voltages_v),
        "capacity_ah": capacity_ah,
        "limits": {"charge_a": peak_a, "discharge_a": peak_a} | pack.limits,  # a log does not give its rating
    }


def readings(samples: Samples) -> Iterator[Reading]:
    for row in range(len(samples.time_s)):
        yield Reading(
            voltage_v=float(samples.voltage_v[row]),
            current_a=float(samples.current_a[row]),
            soc_pct=float(samples.soc_pct[row]),
            cell_voltages_v=samples.cell_voltages_v[row],
            temperatures_c=samples.temperatures_c[row],
        )


def guess_capacity_ah(samples: Samples) -> float:
    """Charge against the log's own SoC where it has one; otherwise the widest swing of charge."""
    steps_s = np.diff(samples.time_s)
    unbroken = steps_s <= LONGEST_GAP_ROWS * usual_step_s(samples)
    drawn_ah = np.nan_to_num(samples.current_a[:-1] * steps_s * unbroken / 3600)
    fall = np.nan_to_num(-np.diff(samples.soc_pct) * unbroken / 100)
    stretches = np.flatnonzero(np.append(True, ~unbroken[:-1]) | (np.arange(len(fall)) % 500 == 0))[
        : len(fall)
    ]
    if len(stretches):
        charge_ah, soc = np.add.reduceat(drawn_ah, stretches), np.add.reduceat(fall, stretches)
        if np.abs(soc).sum() >= 0.1 and charge_ah @ soc > 0:
            return round(float(charge_ah @ soc / (soc @ soc)), 1) or 1.0
    return max(round(float(np.ptp(np.cumsum(np.append(0.0, drawn_ah)))), 1), 1.0)


def usual_step_s(samples: Samples) -> float:
    return float(np.median(np.diff(samples.time_s))) if len(samples.time_s) > 1 else 1.0
