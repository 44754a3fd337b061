"""The candidates, their runs on every seed, and the figures that sum those up."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event

import numpy as np

from core_rs.balancing import Method
from plant.columns import Floats
from plant.config import StringConfig
from simulator.studies.study import IDEAL, Run, Scenario, run_study


@dataclass(frozen=True)
class Candidate:
    string: StringConfig
    policy: str

    @property
    def method(self) -> str:
        return self.string.balancing.method

    @property
    def label(self) -> str:
        return f"{self.method} {self.string.balancing.current_a:g} A, {self.policy}"


@dataclass(frozen=True)
class Outcome:
    """Every figure is the mean over the seeds."""

    candidate: Candidate
    runs: Sequence[Run]

    @property
    def usable_pct(self) -> Floats:
        """Hour by hour, as a share of what perfect balance would give."""
        return np.asarray(np.mean([100 * run.usable_ah / run.best_ah for run in self.runs], axis=0))

    @property
    def lost_kwh(self) -> Floats:
        """Hour by hour."""
        return np.asarray(np.mean([run.lost_wh / 1000 for run in self.runs], axis=0))

    @property
    def days_to_balance(self) -> float:
        """Infinite unless it balanced on every seed."""
        return float(np.mean([run.days_to_balance for run in self.runs]))

    def row(self) -> dict[str, str | float | None]:
        days = self.days_to_balance
        return {
            "method": self.candidate.method,
            "policy": self.candidate.policy,
            "current_a": self.candidate.string.balancing.current_a,
            "days_to_balance": round(days, 2) if math.isfinite(days) else None,
            "start_usable_ah": _rounded([run.usable_ah[0] for run in self.runs]),
            "end_usable_ah": _rounded([run.usable_ah[-1] for run in self.runs]),
            "end_usable_pct": round(float(self.usable_pct[-1]), 2),
            "energy_lost_kwh": _rounded([run.lost_wh[-1] / 1000 for run in self.runs]),
        }

    def texts(self, days: float) -> list[str]:
        """Under `HEADINGS`."""
        row, taken = self.row(), self.days_to_balance
        return [
            self.candidate.method,
            self.candidate.policy,
            f"{row['current_a']:g}",
            f"{taken:.1f}" if math.isfinite(taken) else f"over {days:g}",
            f"{row['end_usable_ah']:#.4g}".rstrip("."),
            f"{row['end_usable_pct']:.1f}",
            f"{row['energy_lost_kwh']:#.3g}".rstrip("."),
        ]


HEADINGS = ("Method", "Policy", "Current (A)", "Days to balance", "Usable (Ah)", "Usable (%)", "Lost (kWh)")


def _rounded(values: Sequence[float]) -> float:
    return float(f"{np.mean(values):.5g}")


class _AbandonedError(Exception):
    """Ends a run whose result nobody waits for."""


def compare(
    candidates: Sequence[Candidate], scenarios: Sequence[Scenario], each_hour: Callable[[], object]
) -> list[Outcome]:
    """Runs on every core. `each_hour` is called from those threads."""
    abandoned = Event()

    def tick() -> None:
        if abandoned.is_set():
            raise _AbandonedError
        each_hour()

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            pending = [
                [
                    pool.submit(run_study, each.string, each.policy, scenario, each_hour=tick)
                    for scenario in scenarios
                ]
                for each in candidates
            ]
            return [
                Outcome(candidate, [run.result() for run in runs])
                for candidate, runs in zip(candidates, pending, strict=True)
            ]
        finally:
            abandoned.set()


def findings(outcomes: Sequence[Outcome], scenario: Scenario) -> list[str]:
    """The answer, in sentences."""
    real = [outcome for outcome in outcomes if outcome.candidate.policy != IDEAL] or outcomes
    if scenario.soc_spread == 0:
        return ["The string starts balanced.", _thriftiest(real, "Least energy lost")]
    start = f"Imbalance costs {100 - real[0].usable_pct[0]:.1f}% of the capacity at the start."
    done = [outcome for outcome in real if math.isfinite(outcome.days_to_balance)]
    if not done:
        best = max(real, key=lambda outcome: outcome.usable_pct[-1])
        return [start, f"None balances in {scenario.days:g} days. {best.candidate.label} comes closest."]
    fastest = min(done, key=lambda outcome: outcome.days_to_balance)
    return [
        start,
        f"Soonest balanced: {fastest.candidate.label}, in {fastest.days_to_balance:.1f} days.",
        _thriftiest(done, "Least energy lost, of those that balance"),
    ]


def _thriftiest(outcomes: Sequence[Outcome], title: str) -> str:
    best = min(outcomes, key=lambda outcome: outcome.lost_kwh[-1])
    return f"{title}: {best.candidate.label}, {best.lost_kwh[-1]:.3g} kWh."


def describe(candidates: Sequence[Candidate], scenarios: Sequence[Scenario]) -> list[str]:
    """What was simulated, and what the figures mean."""
    string, scenario, seeds = candidates[0].string, scenarios[0], len(scenarios)
    averaged = f", mean of {seeds} strings" if seeds > 1 else ""
    return [
        f"Simulated: {string.cells} {string.chemistry} cells of {string.capacity_ah:g} Ah, "
        f"SoC spread {100 * scenario.soc_spread:g}%, {scenario.days:g} days{averaged}.",
        f"Duty: {scenario.duty.about}.",
        "Balanced: 90% of the lost capacity is won back. Usable: at the end; 100% is the smallest cell.",
        "Lost: the balancer's heat.",
        *(f"{name}: {Method(name).about}" for name in dict.fromkeys(each.method for each in candidates)),
    ]
