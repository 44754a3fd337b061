"""How much current a string may take or give, and which term says so. Limits are magnitudes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from plant.config import Limits
from plant.snapshot import LimitTerm

COLD_TAPER_K = 15.0
HOT_TAPER_K = 5.0
SOC_TAPER_PCT = 2.0
NEGLIGIBLE = 0.01
"""A taper below this share of the rating is the end of charge or discharge."""
RELEASE_CHARGE = 0.005
RELEASE_AFTER_S = 600.0


@dataclass(frozen=True, slots=True)
class Limit:
    current_a: float
    term: LimitTerm


def lowest(terms: Mapping[LimitTerm, float]) -> Limit:
    """The lowest term binds; of equals, the first. NaN means that the term has nothing to say."""
    known = {term: current_a for term, current_a in terms.items() if not math.isnan(current_a)}
    binding = min(known, key=known.__getitem__)
    return Limit(known[binding], binding)


def taper(value: float, full_at: float, zero_at: float) -> float:
    """A share from 1 down to 0, along a straight line. 1 for NaN."""
    share = (value - zero_at) / (full_at - zero_at)
    return 0.0 if share < NEGLIGIBLE else share if share < 1.0 else 1.0


class Ratchet:
    """Lets the cell-voltage term only fall.

    Cutting the current lowers the voltage that caused the cut, so a term that followed the voltage would
    oscillate with any inverter that obeys late. It is released once the string has moved `RELEASE_CHARGE`
    of its capacity the other way, or has been out of the taper for `RELEASE_AFTER_S`.
    """

    def __init__(self, capacity_ah: float) -> None:
        self._release_ah = RELEASE_CHARGE * capacity_ah
        self._share = 1.0
        self._clear_s = self._backed_off_ah = 0.0

    def step(self, elapsed_s: float, share: float, toward_a: float) -> float:
        """`toward_a` is positive when the current runs in the direction that this term limits."""
        self._clear_s = self._clear_s + elapsed_s if share == 1.0 else 0.0
        if not math.isnan(toward_a):
            self._backed_off_ah = max(self._backed_off_ah - toward_a * elapsed_s / 3600, 0.0)
        if self._clear_s >= RELEASE_AFTER_S or self._backed_off_ah >= self._release_ah:
            self._share, self._backed_off_ah = 1.0, 0.0
        self._share = min(self._share, share)
        return self._share


@dataclass(frozen=True, slots=True)
class Operation:
    """The figures that derating looks at."""

    current_a: float
    min_cell_v: float
    max_cell_v: float
    min_temperature_c: float
    max_temperature_c: float
    soc_pct: float
    controller_charge_a: float
    controller_discharge_a: float


class Derating:
    def __init__(self, capacity_ah: float) -> None:
        self.charge = self.discharge = Limit(0.0, LimitTerm.NO_DATA)
        self._full, self._empty = Ratchet(capacity_ah), Ratchet(capacity_ah)

    def stop(self, term: LimitTerm) -> None:
        self.charge = self.discharge = Limit(0.0, term)

    def step(self, elapsed_s: float, limits: Limits, now: Operation) -> None:
        hot_c, cold_c = limits.temperature_high_c, limits.temperature_low_c
        heat = taper(now.max_temperature_c, hot_c - HOT_TAPER_K, hot_c)
        ramp = elapsed_s / limits.ramp_s if limits.ramp_s else 1.0

        full = taper(now.max_cell_v, limits.charge_taper_v, limits.cell_full_v)
        cold = taper(now.min_temperature_c, limits.charge_cold_c + COLD_TAPER_K, limits.charge_cold_c)
        high_soc = taper(now.soc_pct, limits.soc_high_pct - SOC_TAPER_PCT, limits.soc_high_pct)
        self.charge = _limit(
            limits.charge_a,
            now.controller_charge_a,
            voltage=self._full.step(elapsed_s, full, -now.current_a),
            temperature=min(heat, cold),
            soc=high_soc if limits.soc_high_pct < 100 else 1.0,
            ramped_a=self.charge.current_a + ramp * limits.charge_a,
        )

        empty = taper(now.min_cell_v, limits.discharge_taper_v, limits.cell_empty_v)
        low_soc = taper(now.soc_pct, limits.soc_low_pct + SOC_TAPER_PCT, limits.soc_low_pct)
        self.discharge = _limit(
            limits.discharge_a,
            now.controller_discharge_a,
            voltage=self._empty.step(elapsed_s, empty, now.current_a),
            temperature=min(heat, taper(now.min_temperature_c, cold_c + COLD_TAPER_K, cold_c)),
            soc=low_soc if limits.soc_low_pct > 0 else 1.0,
            ramped_a=self.discharge.current_a + ramp * limits.discharge_a,
        )


def _limit(
    rating_a: float, controller_a: float, *, voltage: float, temperature: float, soc: float, ramped_a: float
) -> Limit:
    return lowest(
        {
            LimitTerm.RATING: rating_a,
            LimitTerm.CONTROLLER: controller_a,
            LimitTerm.CELL_VOLTAGE: voltage * rating_a,
            LimitTerm.TEMPERATURE: temperature * rating_a,
            LimitTerm.SOC: soc * rating_a,
            LimitTerm.RAMP: ramped_a,
        }
    )
