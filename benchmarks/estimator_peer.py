"""The estimator's arithmetic in NumPy, for a whole site at once: the core's peer.

It follows `core_rs/engine/src/cells/estimator` term by term and in the same precision. Cell arrays are
strings by cells; string arrays are strings by 1. A test holds the two to the same results.
"""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_rs.cells import CellModel

Array = NDArray[Any]
F32 = np.float32
RATED_C_RATE = {"lfp": 1.0, "nmc": 2.0, "ultracap": 200.0}
GAP_S = 900.0
VOLTAGES, STATES = 4096, 21


@dataclass(frozen=True)
class Shared:
    """The terms of one step that are the same for every cell of a string."""

    current_a: Array
    soc_per_a: Array
    soc_per_bias_a: Array
    soc_noise: Array
    bias_change_a: Array
    bias_variance: Array
    rc_v: Array
    drop_error_v: Array
    look: Array
    step_v: Array
    step_rc_v: Array
    step_soc: Array


class History:
    def __init__(self, model: CellModel, strings: int) -> None:
        parameters = json.loads(model.to_json())
        self.model, self.rate = model, parameters["hysteresis_rate"]
        self.ohm, self.tau_s = (
            np.array([pair[key] for pair in parameters["rc"]]) for key in ("ohm", "tau_s")
        )
        self.rated_a = model.capacity_ah * RATED_C_RATE[model.chemistry]
        self.bias_a, self.bias_change_a, self.current_a, self.unseen_s = np.zeros((4, strings, 1))
        self.since_a, self.since_rc_v, self.since_soc = np.zeros((3, strings, 1))
        self.first_variance, self.unseen_rc_v = (
            (0.007 * self.rated_a) ** 2,
            0.05 * self.rated_a * self.ohm.sum(),
        )
        self.bias_variance, self.unsettled_v, self.look, self.since_s = (
            np.full((strings, 1), value) for value in (self.first_variance, self.unseen_rc_v, 1.0, GAP_S)
        )
        self.rc_v, self.hysteresis = np.zeros((strings, 2)), np.tile([-1.0, 0.0, 1.0], (strings, 1))

    def advance(self, elapsed_s: float, reading_a: Array) -> Shared:
        model, hours, measured = self.model, elapsed_s / 3600, abs(reading_a) <= 100 * self.rated_a
        flowing, seen = measured & (reading_a != 0), measured & (elapsed_s <= GAP_S)
        current_a = np.where(flowing, reading_a - self.bias_a, 0)
        soc_per_a = seen * hours / model.capacity_ah
        change, step_a, self.current_a = -current_a * soc_per_a, current_a - self.current_a, current_a

        soc_per_s = 0.25 * self.rated_a / model.capacity_ah / 3600
        before, added = self.unseen_s * soc_per_s, ~seen * elapsed_s * soc_per_s
        self.unseen_s = ~seen * (self.unseen_s + elapsed_s)
        noise = (
            np.minimum(added * (added + 2 * before), 1) + (step_a * soc_per_a) ** 2 / 3 + 1e-5 * abs(change)
        )
        self.bias_variance += self.first_variance * min(hours, 1000) / 1000
        moved = added * [-1, 0, 1] + change * [0.75, 6, 0.75]
        self.hysteresis = (self.hysteresis + self.rate * moved).clip(-1, 1)

        rc_change_v = (seen * current_a * self.ohm - self.rc_v) * -np.expm1(-elapsed_s / self.tau_s)
        self.rc_v += rc_change_v
        self.unsettled_v = np.maximum(
            self.unsettled_v * np.exp(-elapsed_s / self.tau_s.max()),
            self.unseen_rc_v * -np.expm1(-self.unseen_s / GAP_S),
        )
        self.look = np.minimum(self.look + elapsed_s / 1800 + abs(change) / 0.05, 1)
        self.since_s = np.where(measured, self.since_s + elapsed_s, GAP_S)
        self.since_a += step_a
        self.since_rc_v += rc_change_v.sum(1, keepdims=True)
        self.since_soc += change

        drop_v = abs(current_a) * model.series_ohm + abs(self.rc_v).sum(1, keepdims=True)
        step_v = self.since_a * model.series_ohm
        terms = {
            "current_a": current_a,
            "soc_per_a": soc_per_a,
            "soc_per_bias_a": flowing * soc_per_a,
            "soc_noise": noise,
            "bias_change_a": self.bias_change_a,
            "bias_variance": self.bias_variance,
            "rc_v": self.rc_v.sum(1, keepdims=True),
            "drop_error_v": 0.15 * drop_v
            + self.unsettled_v
            + ~measured * 0.25 * self.rated_a * model.total_ohm,
            "look": self.look,
            "step_v": step_v * ((self.since_s <= 120) & (abs(step_v) >= 0.004)),
            "step_rc_v": self.since_rc_v,
            "step_soc": self.since_soc,
        }
        return Shared(**{name: term.astype(F32) for name, term in terms.items()})

    def looked(self, read: Array, information: Array, evidence: Array) -> None:
        self.bias_variance /= 1 + self.bias_variance * information
        bias_a = (self.bias_a + self.bias_variance * evidence).clip(-0.05 * self.rated_a, 0.05 * self.rated_a)
        self.bias_change_a, self.bias_a = bias_a - self.bias_a, bias_a
        for since in (self.look, self.since_s, self.since_a, self.since_rc_v, self.since_soc):
            since *= ~read


@cache
def soc_table(model: CellModel) -> tuple[float, float, Array]:
    volts = np.linspace(model.rest_v(-0.02, -1), model.rest_v(1.02, 1), VOLTAGES)
    table = [model.soc_at(rest_v, state) for state in np.linspace(-1, 1, STATES) for rest_v in volts]
    return float(volts[0]), float(1 / (volts[1] - volts[0])), np.clip(table, -0.02, 1.02).astype(F32)


class NumpyEstimator:
    def __init__(self, model: CellModel, strings: int, cells: int) -> None:
        parameters = json.loads(model.to_json())
        self.model, self.history = model, History(model, strings)
        self.activation_k, self.self_discharge = (
            parameters["activation_k"],
            parameters["self_discharge_per_month"],
        )
        self.lowest_v, self.steps_per_v, self.table = soc_table(model)

        self.soc, self.carry, self.scale, self.variance, self.covariance = np.zeros((5, strings, cells), F32)
        self.soc_by_bias, self.scale_by_bias, self.last_v = np.zeros((3, strings, cells), F32)
        self.resistance = np.ones((strings, cells), F32)
        self.resistance_variance = np.full((strings, cells), 0.5**2, F32)
        self.scale_variance = np.full((strings, cells), 0.06**2, F32)
        self.shown = np.full(strings, np.nan)
        self.out = np.empty((4, strings, cells))

    def step(
        self, elapsed_s: float, current_a: Array, voltage_v: Array, temperature_c: Array, balance_a: Array
    ) -> tuple[Array, Array]:
        """The four cell columns and the three string values, in the order of `core_rs.cells.Estimator`."""
        shared = self.history.advance(elapsed_s, current_a[:, None])
        volts, celsius, balance_a = (column.astype(F32) for column in (voltage_v, temperature_c, balance_a))
        read = np.isfinite(volts)
        balance_a[np.isnan(balance_a)] = 0
        celsius[np.isnan(celsius)] = 25
        cold = np.exp((1 / (celsius.clip(-60, 125) + 273.15) - 1 / 298.15) * self.activation_k)
        series_ohm = self.resistance * cold * self.model.series_ohm
        volts += balance_a * series_ohm
        volts[~read] = 0

        rest_v = volts + series_ohm * shared.current_a + cold * shared.rc_v
        series_variance = self.resistance_variance * (shared.current_a * self.model.series_ohm) ** 2
        margin_v = 2 * np.sqrt(cold**2 * (series_variance + shared.drop_error_v**2) + self.model.error_v**2)
        low = self._soc_at(rest_v - margin_v, self.history.hysteresis.max(1))
        high = np.maximum(self._soc_at(rest_v + margin_v, self.history.hysteresis.min(1)), low)
        information, evidence = self._correct(
            shared, read, low, high, self._count(shared, elapsed_s, balance_a)
        )
        if shared.step_v.any():
            self._follow_step(shared, volts, cold, margin_v * 2 / np.maximum(high - low, 1e-4))
        any_read = read.any(1, keepdims=True)
        np.copyto(self.last_v, volts, where=any_read)

        best, total = information.max(1, keepdims=True), information.sum(1, keepdims=True)
        self.history.looked(any_read, best, evidence.sum(1, keepdims=True) * best / np.maximum(total, 1e-37))
        return self.out, self._report(shared, elapsed_s)

    def _soc_at(self, rest_v: Array, hysteresis: Array) -> Array:
        row = ((hysteresis + 1) / 2 * (STATES - 1) + 0.5).astype(np.intp)
        index = np.rint(((rest_v - self.lowest_v) * self.steps_per_v).clip(0, VOLTAGES - 1)).astype(np.intp)
        index += row[:, None] * VOLTAGES
        return self.table.take(index)

    def _count(self, shared: Shared, elapsed_s: float, balance_a: Array) -> Array:
        hours, unknown = elapsed_s / 3600, self.variance <= 0
        rated = (balance_a + shared.current_a) * -shared.soc_per_a
        rated[unknown] = 0
        self.scale += self.scale_by_bias * shared.bias_change_a
        factor = self.scale.clip(-0.5, 3, out=self.scale) + 1
        self.soc_by_bias += rated * self.scale_by_bias + factor * shared.soc_per_bias_a
        self.soc_by_bias[unknown] = 0

        covariance = self.covariance + rated * self.scale_variance
        self.variance += rated * (self.covariance + covariance) + shared.soc_noise
        self.covariance = covariance * (self.variance < 0.1)
        self.variance.clip(1e-10, 0.1, out=self.variance)
        self.variance[unknown] = 0
        np.minimum(self.scale_variance + 1e-4 * hours / 300, 0.04, out=self.scale_variance)
        leaked = float(-np.expm1(-self.self_discharge * hours / 730))
        return rated * factor + self.soc_by_bias * shared.bias_change_a - self.soc * leaked

    def _correct(
        self, shared: Shared, read: Array, low: Array, high: Array, counted: Array
    ) -> tuple[Array, Array]:
        known = self.variance > 0
        middle, half = (low + high) * 0.5, (high - low) * 0.5
        curve_error = np.maximum(middle * (1 - middle), 0) * 0.02 + 0.004
        noise = (half * 0.5) ** 2 + curve_error**2
        error = middle - (self.soc + counted)
        look, first = (read & known) * shared.look, read & ~known

        by_bias_squared = self.soc_by_bias**2
        from_bias = by_bias_squared * shared.bias_variance
        outside = np.maximum(abs(error) - half - curve_error * 2, 0)
        self.variance += np.minimum(look * 10, 1) * np.maximum(
            outside**2 * 0.25 - (self.variance + from_bias), 0
        )

        total = np.maximum(self.variance + from_bias, 1e-10)
        weight = look * np.maximum(total - noise * 0.7, 0)
        precision = weight / (weight * self.variance + noise * total)
        depth = (abs(self.covariance) / self.scale_variance * (1 / 0.15) - 1).clip(0, 1)
        soc_gain, scale_gain = self.variance * precision, depth * self.covariance * precision
        bias = by_bias_squared * precision, self.soc_by_bias * error * precision

        soc_gain[first] = 1
        change = counted + soc_gain * error + self.carry
        soc = self.soc + change
        self.carry = change - (soc - self.soc)
        soc.clip(-0.02, 1.02, out=self.soc)
        (self.scale + scale_gain * error).clip(-0.5, 3, out=self.scale)
        self.scale_by_bias -= scale_gain * self.soc_by_bias
        self.soc_by_bias -= soc_gain * self.soc_by_bias
        np.maximum(
            self.scale_variance - (2 - depth) * scale_gain * self.covariance, 0, out=self.scale_variance
        )
        self.covariance -= soc_gain * self.covariance
        self.variance -= soc_gain * self.variance
        self.variance[first] = noise[first]
        return bias

    def _follow_step(self, shared: Shared, volts: Array, cold: Array, slope_v: Array) -> None:
        expected_v, rc_v, rest_v = cold * shared.step_v, cold * shared.step_rc_v, slope_v * shared.step_soc
        fall_v, squared_v = self.last_v - volts, expected_v**2
        usable = (np.minimum(volts, self.last_v) > 0) & (fall_v * expected_v > 0)
        noise = rest_v**2 + (0.005 * slope_v) ** 2 + rc_v**2 + squared_v * 0.01 + 0.002**2
        variance = self.resistance_variance + (shared.step_v != 0) * F32(1e-6)
        gain = usable * variance * expected_v / (variance * squared_v + noise)
        self.resistance += gain * (fall_v + rest_v - rc_v - self.resistance * expected_v)
        self.resistance.clip(0.05, 50, out=self.resistance)
        self.resistance_variance = variance - gain * expected_v * variance

    def _report(self, shared: Shared, elapsed_s: float) -> Array:
        unknown = self.variance <= 0
        soc, capacity = self.soc.clip(0, 1), 1 / (self.scale + 1)
        band = np.minimum(2 * np.sqrt(self.variance + self.soc_by_bias**2 * shared.bias_variance), 1)
        columns = (soc, 100), (band, 100), (capacity, 100), (self.resistance, 1e3 * self.model.series_ohm)
        for row, (column, unit) in zip(self.out, columns, strict=True):
            np.multiply(column, unit, out=row)
        known: Array | int = unknown.shape[1]
        if unknown.any():
            self.out[:, unknown] = capacity[unknown] = np.nan
            known = (~unknown).sum(1)

        charge = soc * capacity
        least_charge = np.fmin.reduce(charge, axis=1)
        usable = np.maximum(least_charge + np.fmin.reduce(capacity - charge, axis=1), 0.01)
        estimated, counted = least_charge / usable, -(shared.current_a * shared.soc_per_a)[:, 0] / usable
        lag = (estimated - self.shown) * np.sign(counted)
        left = np.where(counted < 0, estimated, 1 - estimated)
        slew = 0.01 / 60 * elapsed_s + (lag / np.maximum(0.2 * left, 1e-6)).clip(0.5, 10) * abs(counted)
        followed = estimated.clip(self.shown + counted - slew, self.shown + counted + slew).clip(0, 1)
        self.shown = np.where(np.isnan(self.shown), estimated, followed).astype(np.float64)
        string_band = np.minimum(band.sum(1) / np.maximum(known, 1) / usable + abs(self.shown - estimated), 1)
        return 100 * np.stack([self.shown, string_band, np.fmin.reduce(capacity, axis=1)])
