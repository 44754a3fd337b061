"""State of charge, capacity and resistance

Measured cells: a model is fitted to the slow test and the first half of the dynamic test. The estimator
then runs over the dynamic test from a guess 20 points wrong, and is judged against the cycler's count, from
minute 20 on and on the unseen second half alone. Its constants were chosen with these two runs in view.
Simulated strings: 32 cells that differ from the estimator's model, one with 85% capacity and one with twice
the resistance, a current sensor with 0.3% gain error and a bias of 0.5% of capacity an hour; 10 seeds of 6
days.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from benchmarks.figures import Figure, measured_data
from benchmarks.lab_runs import CELLS
from cellward.api.cell_models import CellModel, estimate_soc, fit_cell_model, load_cell_model
from core_rs.cells import Estimator, SimulatedCells
from plant.columns import Floats

SETTLING_S = 1200
WEAK_CELL, RESISTIVE_CELL = 3, 5


@dataclass(frozen=True)
class Score:
    """In points of state of charge, and percent of the time."""

    rms: float
    held_pct: float
    width: float

    @classmethod
    def of(cls, truth: Floats, soc: Floats, low: Floats, high: Floats) -> Self:
        held = (low <= truth) & (truth <= high)
        return cls(100 * rms(soc - truth), 100 * float(held.mean()), 100 * float(np.mean(high - low)))

    def figure(self, name: str, *, judged: bool = True) -> Figure:
        text = f"{self.rms:.1f} points RMS; band {self.width:.1f} wide holds {self.held_pct:.0f}%"
        met = self.rms <= 3 and self.held_pct >= 90
        return Figure(name, text, "≤ 3 points; holds ≥ 90%", met) if judged else Figure(name, text)


def rms(error: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(error))))


def score(model: CellModel, test: pd.DataFrame, wrong_by: float = -0.2, judge_from: int = 0) -> Score:
    estimate = estimate_soc(model, test, initial_soc=test.true_soc.iloc[0] + wrong_by)
    judged = (test.time_s >= test.time_s.iloc[0] + SETTLING_S) & (np.arange(len(test)) >= judge_from)
    columns = test.true_soc, estimate.soc, estimate.soc_low, estimate.soc_high
    return Score.of(*(column[judged].to_numpy() for column in columns))


def counting_rms(model: CellModel, test: pd.DataFrame) -> float:
    """Plain counting, from the true start."""
    out_ah = (test.current_a * test.time_s.diff().fillna(0)).cumsum() / 3600
    return 100 * rms((1 - out_ah / model.capacity_ah - test.true_soc).to_numpy())


def measured_figures() -> Iterator[Figure]:
    for name, read in CELLS.items():
        slow, test = read(measured_data())
        half = len(test) // 2
        model = fit_cell_model(slow, test.iloc[:half])
        yield score(model, test).figure(f"Measured {name}, from minute 20")
        yield score(model, test, judge_from=half).figure(f"Measured {name}, unseen half")
        for sign in (1, -1):
            biased = test.assign(current_a=test.current_a + sign * 0.01 * model.capacity_ah)
            ours, counting = score(model, biased), counting_rms(model, biased)
            title = f"Measured {name}, bias of {sign:+}% an hour"
            measured = ours.figure(title).measured
            yield Figure(
                title, measured, f"below counting from the true start: {counting:.1f}", ours.rms < counting
            )
        for start in (half // 2, half):
            for wrong_by in (0.2, -0.2):
                rest = test.iloc[start:]
                title = f"Measured {name}, joined at {rest.true_soc.iloc[0]:.0%}, guess {wrong_by:+.0%}"
                yield score(model, rest, wrong_by).figure(title)


@dataclass(frozen=True)
class Study:
    soc: Score
    string_rms: float
    capacity_error_pct: Floats
    resistance_error_pct: Floats
    bias_error_pct: float
    """Of the capacity, per hour."""


def simulate(chemistry: str, duty: str, seed: int, days: int = 6, dt_s: float = 60.0) -> Study:
    """`duty` is `solar`, a full cycle a day, or `frequency`, which wanders about half charge."""
    count, rated_ah = 32, 280.0
    model = load_cell_model(chemistry).scaled_to(rated_ah)
    cells = SimulatedCells(model, count, rated_ah, seed, capacity_spread=0.02)
    cells.set(WEAK_CELL, capacity_ah=0.85 * rated_ah)
    cells.set(RESISTIVE_CELL, resistance_ohm=2 * model.series_ohm)
    estimator, random, bias_a = Estimator(model, count), np.random.default_rng(seed), 1.4 * (-1) ** seed
    currents = (_solar if duty == "solar" else _frequency)(cells, model, random, dt_s)

    steps = int(days * 86400 / dt_s)
    out, truth, string_error = np.empty((steps, 4, count)), np.empty((steps, count)), np.empty(steps)
    for step, current_a in zip(range(steps), currents, strict=False):
        cells.step(dt_s, current_a)
        reading_a = current_a * 1.003 + bias_a + random.normal(0, 0.1)
        string_pct, _, _ = estimator.step(dt_s, reading_a, *cells.measure(), np.zeros(count), out[step])
        truth[step], string_error[step] = (
            cells.soc,
            string_pct - 100 * cells.charge_ah.min() / cells.usable_ah,
        )
    settled = int(SETTLING_S / dt_s)
    soc, band = out[settled:, 0] / 100, out[settled:, 1] / 100
    return Study(
        Score.of(truth[settled:], soc, soc - band, soc + band),
        rms(string_error[settled:]),
        out[-1, 2] - 100 * cells.capacity_ah / rated_ah,
        out[-1, 3] / cells.resistance_ohm / 10 - 100,
        100 * (estimator.current_bias_a - bias_a) / rated_ah,
    )


def _solar(
    cells: SimulatedCells, model: CellModel, random: np.random.Generator, dt_s: float
) -> Iterator[float]:
    full_v, empty_v = model.rest_v(0.999, 1), model.rest_v(0.03, -1)
    while True:
        for hours, peak_a in ((8, 0), (7, -60), (3, 0), (5, 70), (1, 0)):
            for _ in range(int(hours * 3600 / dt_s)):
                headroom_v = full_v - cells.voltage_v.max() if peak_a < 0 else cells.voltage_v.min() - empty_v
                yield peak_a * random.uniform(0.6, 1) * float(np.clip(headroom_v / 0.1, 0, 1))


def _frequency(
    cells: SimulatedCells, _: CellModel, random: np.random.Generator, dt_s: float
) -> Iterator[float]:
    demand_a, memory = 0.0, np.exp(-dt_s / 300)
    while True:
        demand_a = memory * demand_a + random.normal(0, 40 * np.sqrt(1 - memory**2))
        yield float(demand_a + 100 * (cells.soc.mean() - 0.5))


def simulated_figures() -> Iterator[Figure]:
    for chemistry, duty in (("lfp", "solar"), ("lfp", "frequency"), ("nmc", "solar")):
        studies = [simulate(chemistry, duty, seed) for seed in range(10)]
        name = f"Simulated {chemistry.upper()}, {duty} duty"
        mean = Score(*np.mean([(s.soc.rms, s.soc.held_pct, s.soc.width) for s in studies], axis=0))
        yield mean.figure(f"{name}: cell SoC", judged=False)
        string, capacity, resistance, bias = (
            rms(np.array([getattr(study, field) for study in studies]))
            for field in ("string_rms", "capacity_error_pct", "resistance_error_pct", "bias_error_pct")
        )
        yield Figure(
            f"{name}: RMS errors",
            f"string SoC {string:.1f} points; at the end, SoH {capacity:.1f} points, "
            f"resistance {resistance:.1f}%, bias {bias:.2f}% an hour",
        )


def run() -> list[Figure]:
    return [*measured_figures(), *simulated_figures()]
