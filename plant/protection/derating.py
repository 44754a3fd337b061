"""How much current a string may take or give, which term says so, and why. Limits are magnitudes."""

import math
from typing import NamedTuple

from plant.config import Limits
from plant.snapshot import LimitTerm

COLD_TAPER_K = 15.0
HOT_TAPER_K = 5.0
SOC_TAPER_PCT = 2.0
NEGLIGIBLE = 0.01
"""A taper below this share of the rating is the end of charge or discharge."""
RELEASE_CHARGE = 0.005
RELEASE_AFTER_S = 600.0
STEADY_FALL = 0.1
"""Inside the taper, the share may fall by this much from one sample to the next and be believed."""
MEMORY_STEPS = 20


class Limit(NamedTuple):
    current_a: float
    term: LimitTerm
    why: str = ""
    """A sentence on why it is what it is, and one on what releases it."""


_TERMS = (
    LimitTerm.RATING,
    LimitTerm.CONTROLLER,
    LimitTerm.CELL_VOLTAGE,
    LimitTerm.TEMPERATURE,
    LimitTerm.SOC,
    LimitTerm.RAMP,
)
"""The lowest binds; of equals, the first. One that is NaN has nothing to say."""


def taper(value: float, full_at: float, zero_at: float) -> float:
    """A share from 1 down to 0, along a straight line. 1 for NaN."""
    share = (value - zero_at) / (full_at - zero_at)
    return 0.0 if share < NEGLIGIBLE else share if share < 1.0 else 1.0


class Ratchet:
    """Lets the cell-voltage term only fall.

    Cutting the current lowers the voltage that caused the cut, so a term that followed the voltage would
    oscillate with any inverter that obeys late. It is released once the string has moved `RELEASE_CHARGE`
    of its capacity the other way, or has been out of the taper for `RELEASE_AFTER_S`.

    A sudden fall is obeyed at once, but held only if the next sample bears it out.
    """

    def __init__(self, capacity_ah: float) -> None:
        self._release_ah = RELEASE_CHARGE * capacity_ah
        self.held = self._last = 1.0
        self._clear_s = self._backed_off_ah = 0.0

    def step(self, elapsed_s: float, share: float, toward_a: float, is_whole: bool) -> float:
        """`toward_a` is positive when the current runs in the direction that this term limits.

        Nothing is released unless the reading `is_whole`, since the cell that is missing may be the cause.
        """
        believed = 1.0 if self._last == 1.0 else max(share, self._last - STEADY_FALL)
        if is_whole:
            self._clear_s = self._clear_s + elapsed_s if believed == 1.0 else 0.0
            if not math.isnan(toward_a):
                self._backed_off_ah = max(self._backed_off_ah - toward_a * elapsed_s / 3600, 0.0)
            if self._clear_s >= RELEASE_AFTER_S or self._backed_off_ah >= self._release_ah:
                self.held, self._backed_off_ah = 1.0, 0.0
        self._last = share if is_whole else min(share, self._last)
        self.held = min(self.held, believed)
        return share if share < self.held - STEADY_FALL else self.held

    def memory(self) -> float:
        """In steps, so that it seldom has to be saved again; and never more than it is."""
        return math.floor(self.held * MEMORY_STEPS) / MEMORY_STEPS


class Operation(NamedTuple):
    """The figures that derating looks at. NaN where there is none."""

    current_a: float
    min_cell_v: float
    max_cell_v: float
    min_temperature_c: float
    max_temperature_c: float
    soc_pct: float
    is_whole: bool
    """Every cell, the current and a temperature were read. Otherwise no limit rises."""


class Offer(NamedTuple):
    """The controller's side of one direction."""

    limit_a: float
    objections: tuple[str, ...]
    """The permissions that it has withdrawn."""


class Bounds(NamedTuple):
    """What the current of one direction is checked against."""

    allowed_a: float
    forbidden_by: str
    preferred_a: float


class _Side(NamedTuple):
    """The limits of one direction."""

    sign: float
    rating_a: float
    taper_v: tuple[float, float]
    forbidden_v: float
    cold_c: float
    hot_c: float
    soc_pct: float | None


def _side(limits: Limits, is_charge: bool) -> _Side:
    hot_c = limits.temperature_high_c
    if is_charge:
        taper_v, soc_pct = (limits.charge_taper_v, limits.cell_full_v), limits.soc_high_pct
        bound_pct = soc_pct if soc_pct < 100 else None
        return _Side(
            -1.0, limits.charge_a, taper_v, limits.cell_high_v, limits.charge_cold_c, hot_c, bound_pct
        )
    taper_v, bound_pct = (limits.discharge_taper_v, limits.cell_empty_v), limits.soc_low_pct or None
    return _Side(
        1.0, limits.discharge_a, taper_v, limits.cell_low_v, limits.temperature_low_c, hot_c, bound_pct
    )


def _whys(side: _Side, configured: _Side, ramp_s: float) -> dict[LimitTerm, str]:
    flow, cell, other = (
        ("charge", "highest", "discharge") if side.sign < 0 else ("discharge", "lowest", "charge")
    )
    lowered = f"An engineer has lowered `{flow}_a` from {configured.rating_a:g} A, and can put it back."
    return {
        LimitTerm.RATING: lowered
        if side.rating_a < configured.rating_a
        else f"This is the rated {flow} current.",
        LimitTerm.CELL_VOLTAGE: (
            f"The {cell} cell has passed {side.taper_v[0]:g} V. The limit returns after a {other} of "
            f"{RELEASE_CHARGE:.1%} of the capacity, or {RELEASE_AFTER_S / 60:g} minutes after the cell does."
        ),
        LimitTerm.TEMPERATURE: (
            "A sensor is, or last was, too cold or too hot. The limit returns when all read "
            f"from {side.cold_c + COLD_TAPER_K:g} to {side.hot_c - HOT_TAPER_K:g} °C."
        ),
        LimitTerm.SOC: f"The state of charge is at its reserve. The limit returns after a {other}.",
        LimitTerm.RAMP: f"The limit is rising again, which takes up to {ramp_s:g} s while all cells read.",
    }


class Derating:
    """One direction of one string."""

    def __init__(self, is_charge: bool, capacity_ah: float, configured: Limits) -> None:
        self._is_charge = is_charge
        self.limit = Limit(0.0, LimitTerm.NO_DATA, "The controller has not been read yet.")
        self.ratchet = Ratchet(capacity_ah)
        self._preferred_a = 0.0
        self.set_limits(configured, configured)

    def set_limits(self, limits: Limits, configured: Limits) -> None:
        self._side, self._configured = _side(limits, self._is_charge), _side(configured, self._is_charge)
        self._whys, self._ramp_s = _whys(self._side, self._configured, limits.ramp_s), limits.ramp_s

    def stop(self, stop: Limit) -> None:
        self.limit, self._preferred_a = stop, 0.0

    def step(self, elapsed_s: float, now: Operation, offer: Offer, cap: Limit | None) -> None:
        """`cap` is a further term, such as a trip's. It goes before any that equals it."""
        side, cell_v = self._side, now.max_cell_v if self._is_charge else now.min_cell_v
        voltage = self.ratchet.step(
            elapsed_s, taper(cell_v, *side.taper_v), side.sign * now.current_a, now.is_whole
        )
        heat = taper(now.max_temperature_c, side.hot_c - HOT_TAPER_K, side.hot_c)
        cold = taper(now.min_temperature_c, side.cold_c + COLD_TAPER_K, side.cold_c)
        soc = (
            1.0
            if side.soc_pct is None
            else taper(now.soc_pct, side.soc_pct + side.sign * SOC_TAPER_PCT, side.soc_pct)
        )
        ramp = (elapsed_s / self._ramp_s if self._ramp_s else 1.0) * now.is_whole
        rating_a, warmth = side.rating_a, min(heat, cold)
        ramped_a = self.limit.current_a + ramp * rating_a
        terms_a = (rating_a, offer.limit_a, voltage * rating_a, warmth * rating_a, soc * rating_a, ramped_a)
        lowest_a, self._preferred_a = min(terms_a), min(voltage, warmth) * rating_a
        if cap and cap.term is not LimitTerm.SWITCHING:
            self._preferred_a = min(self._preferred_a, cap.current_a)
        if cap and cap.current_a <= lowest_a:
            self.limit = cap
        else:
            term = _TERMS[terms_a.index(lowest_a)]
            self.limit = Limit(lowest_a, term, self._whys.get(term) or _controllers_why(offer))

    def bounds(self, now: Operation, extremes_v: tuple[float, float], controller_a: float) -> Bounds:
        """What is forbidden follows the site file and the present readings, not tapers or reserves."""
        side, cell_v = self._configured, extremes_v[self._is_charge]
        if side.sign * (side.forbidden_v - cell_v) >= 0:
            return Bounds(0.0, f"with a cell at {cell_v:.3f} V", self._preferred_a)
        if now.max_temperature_c >= side.hot_c or now.min_temperature_c <= side.cold_c:
            at_c = now.max_temperature_c if now.max_temperature_c >= side.hot_c else now.min_temperature_c
            return Bounds(0.0, f"at {at_c:.1f} °C", self._preferred_a)
        return Bounds(controller_a, "beyond what the controller allows", self._preferred_a)


def _controllers_why(offer: Offer) -> str:
    if offer.objections:
        return f"The controller reports: {', '.join(offer.objections)}. The limit returns when that ends."
    return "This is the controller's own limit. It returns when the controller raises it."
