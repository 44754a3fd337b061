"""Balancing policies on a simulated LFP string

104 cells of 280 Ah with a 100 mA bleed. They differ in SoC (2%), capacity (1%), resistance (5%),
self-discharge (10%) and sensor offset (1 mV), each a standard deviation; they have hysteresis, and their
model is not the estimator's. The balancer sees noisy 1 mV readings and a biased current. Days are those
to win back 90% of the capacity lost to imbalance, as the mean and the range over the seeds. The usual
rule is `threshold`: above 3.4 V and 30 mV over the lowest. `ideal` knows every cell's true charge and
never pauses. The duties are those of `cellward compare`.
"""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.figures import Figure
from cellward.commands.parts.comparison import (
    IDEAL,
    Run,
    Scenario,
    choose_string,
    frequency_response,
    run_study,
    solar,
)
from plant.columns import Floats

STRING = choose_string(None, None, {})
SEEDS = 20
FEW_SEEDS = 3


def runs(policy: str, scenarios: Sequence[Scenario]) -> list[Run]:
    def one(scenario: Scenario) -> Run:
        return run_study(STRING, policy, scenario, until_balanced=scenario.soc_spread > 0)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(one, scenarios))


def days(policy: str, scenarios: Sequence[Scenario]) -> Floats:
    return np.array([run.days_to_balance for run in runs(policy, scenarios)])


def summary(values: Floats, unit: str, digits: int = 1) -> str:
    return f"{values.mean():.{digits}f}{unit} ({values.min():.{digits}f} to {values.max():.{digits}f})"


def daily_cycle(seeds: int) -> list[Figure]:
    scenarios = [Scenario(solar(STRING.capacity_ah), 120, 0.02, seed) for seed in range(seeds)]
    taken = {policy: days(policy, scenarios) for policy in (IDEAL, "charge", "minimum", "threshold")}
    sooner, later = taken["threshold"] / taken["charge"], taken["charge"] / taken[IDEAL]
    return [
        *(Figure(f"Solar, {seeds} seeds: `{name}`", summary(each, " days")) for name, each in taken.items()),
        Figure(
            "Solar: `charge` is sooner than the usual rule",
            summary(sooner, "×"),
            "≥ 2×",
            bool(sooner.min() >= 2),
        ),
        Figure("Solar: `charge` over `ideal`", summary(later, "×", 2), "≤ 1.3×", bool(later.max() <= 1.3)),
    ]


def already_balanced(seeds: int) -> list[Figure]:
    """Unequal self-discharge makes real imbalance, so only with equal self-discharge is all bleed waste."""
    figures = []
    for name, spread in (("equal", 0.0), ("unequal", 0.1)):
        scenarios = [Scenario(solar(STRING.capacity_ah), 30, 0, seed, spread) for seed in range(seeds)]
        bled = np.array([100 * run.moved_ah.mean() / STRING.capacity_ah for run in runs("charge", scenarios)])
        title = f"Balanced string, {name} self-discharge, {seeds} seeds: bled in 30 days"
        figures.append(Figure(title, summary(bled, "%", 3), "< 0.1%", bool(bled.mean() < 0.1)))
    return figures


def seldom_full(seeds: int) -> list[Figure]:
    scenarios = [Scenario(frequency_response(STRING.capacity_ah), 90, 0.02, seed) for seed in range(seeds)]
    figures = []
    for policy in (IDEAL, "charge", "minimum", "threshold"):
        done = runs(policy, scenarios)
        taken = np.array([run.days_to_balance for run in done])
        won = np.array(
            [100 * (r.usable_ah[-1] - r.usable_ah[0]) / (r.best_ah - r.usable_ah[0]) for r in done]
        )
        measured = (
            summary(taken, " days")
            if math.isfinite(taken.max())
            else summary(won, "% won back in 90 days", 0)
        )
        figures.append(Figure(f"Full once in 14 days, {seeds} seeds: `{policy}`", measured))
    return figures


def run() -> list[Figure]:
    return [*daily_cycle(SEEDS), *already_balanced(SEEDS), *seldom_full(FEW_SEEDS)]
