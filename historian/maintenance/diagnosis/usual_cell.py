"""The string's median cell, against which every other is measured."""

from dataclasses import dataclass

import numpy as np

from core_rs.cells import CellModel, hysteresis_response
from historian.maintenance.diagnosis.window import DAY_S, row_medians
from historian.samples import Samples
from plant.cell_models import guess_chemistry, load_model
from plant.columns import Flags, Floats

_SOC = np.linspace(-0.05, 1.05, 1101)
_DOUBT_V = 0.012
"""How far off a cell's place on the curve may be."""


@dataclass(frozen=True)
class Curve:
    """Open-circuit voltage against state of charge. Both rise."""

    socs: Floats
    volts: Floats

    def soc(self, volts: Floats) -> Floats:
        return np.asarray(np.interp(volts, self.volts, self.socs))

    def slope_v(self, from_v: Floats, to_v: Floats) -> Floats:
        """Volts per whole charge between two voltages."""
        low_v = np.clip(np.minimum(from_v, to_v) - _DOUBT_V, self.volts[0], self.volts[-1] - _DOUBT_V)
        high_v = np.clip(np.maximum(from_v, to_v) + _DOUBT_V, self.volts[0] + _DOUBT_V, self.volts[-1])
        return (high_v - low_v) / (self.soc(high_v) - self.soc(low_v))


@dataclass(frozen=True)
class UsualCell:
    voltage_v: Floats
    ohm: float
    """0 if the current never changes enough to show it."""
    drop_v: Floats
    """Across that resistance."""
    rest_v: Floats
    """Without that drop, and without hysteresis."""
    curve: Curve


def usual_cell(samples: Samples, chemistry: str | None) -> UsualCell:
    voltage_v, current_a = row_medians(samples.cell_voltages_v), np.nan_to_num(samples.current_a)
    model = load_model(chemistry or guess_chemistry(voltage_v))
    steps_s = np.diff(samples.time_s, prepend=samples.time_s[0])
    steps_s[steps_s > 3 * np.median(steps_s)] = 0  # nothing is known of a gap
    drawn_ah = (current_a + np.append(current_a[0], current_a[:-1])) / 2 * steps_s / 3600
    hysteresis_v = _hysteresis_v(model, samples.time_s, drawn_ah)
    ohm = _resistance_ohm(current_a, drawn_ah, voltage_v - hysteresis_v, steps_s[1:] > 0)
    lift_v = ohm * current_a - hysteresis_v
    curve = Curve(_SOC, _rising(np.array([model.rest_v(soc) for soc in _SOC])))
    if abs(drawn_ah.sum()) > 0.98 * np.abs(drawn_ah).sum() and steps_s[1:].all():
        curve = _own_curve(samples.cell_voltages_v + lift_v[:, None], np.cumsum(drawn_ah), curve)
    return UsualCell(voltage_v, ohm, ohm * current_a, voltage_v + lift_v, curve)


def _rising(values: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(values) + 1e-9 * np.arange(len(values)))


def _hysteresis_v(model: CellModel, time_s: Floats, drawn_ah: Floats) -> Floats:
    """It goes from one side to the other in about a fifth of the deepest cycle."""
    days = np.split(np.cumsum(drawn_ah), np.flatnonzero(np.diff(time_s // DAY_S)) + 1)
    deepest_ah = max(max(float(np.ptp(day)) for day in days), 1e-9)
    side = hysteresis_response(-drawn_ah / deepest_ah, 10.0)
    return side * (model.rest_v(0.5, 1.0) - model.rest_v(0.5))


def _resistance_ohm(current_a: Floats, drawn_ah: Floats, voltage_v: Floats, unbroken: Flags) -> float:
    """From steps of current, less what the charge that flowed meanwhile did to the voltage."""
    steps_a, falls_v = np.diff(current_a), -np.diff(voltage_v)
    usable = unbroken & np.isfinite(falls_v)
    if np.abs(steps_a[usable]).max(initial=0) <= 0.1 * np.abs(current_a).max():
        return 0.0
    terms, falls_v = np.column_stack([steps_a, drawn_ah[1:]])[usable], falls_v[usable]
    weight = np.ones(len(terms))
    for _ in range(8):  # least absolute error, so that the knees of the curve do not count
        fit = np.linalg.lstsq(terms * weight[:, None], falls_v * weight, rcond=None)[0]
        weight = np.maximum(np.abs(falls_v - terms @ fit), 0.001) ** -0.5
    return max(float(fit[0]), 0.0)


def _own_curve(rest_v: Floats, drawn_ah: Floats, model: Curve) -> Curve:
    """One deep sweep, such as a capacity test, draws a truer curve than the model's.

    The median cell gives the middle, and the lowest and highest cells carry it on at the ends.
    """
    order = np.argsort(-drawn_ah)
    order = order[np.isfinite(rest_v[order]).any(axis=1)]
    charge_ah, rest_v = _rising(-drawn_ah[order]), rest_v[order]
    middle_v, low_v, high_v = (
        _rising(volts)
        for volts in (row_medians(rest_v), np.fmin.reduce(rest_v, 1), np.fmax.reduce(rest_v, 1))
    )
    if np.ptp(model.soc(middle_v)) < 0.5:
        return model
    below, above = low_v < middle_v[0], high_v > middle_v[-1]
    volts = np.concatenate([low_v[below], middle_v, high_v[above]])
    charges_ah = np.concatenate(
        [
            charge_ah[below] - np.interp(middle_v[0], low_v, charge_ah) + charge_ah[0],
            charge_ah,
            charge_ah[above] - np.interp(middle_v[-1], high_v, charge_ah) + charge_ah[-1],
        ]
    )
    return Curve(np.interp(charges_ah, charges_ah[[0, -1]], model.soc(volts[[0, -1]])), volts)
