"""One string, followed through its duty under one method and policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core_rs.balancing import Study
from core_rs.cells import SimulatedCells
from plant.balancing import bounds_of, setup_of, tuning_of
from plant.cell_models import load_model
from plant.columns import Floats
from plant.config import StringConfig
from simulator.studies.duties import Duty

IDEAL = "ideal"
"""A yardstick, not a policy that a site can have: `charge`, told every cell's true surplus."""
WON_BACK = 0.9
"""A string counts as balanced once it has won back this share of the capacity that it had lost."""


@dataclass(frozen=True)
class Scenario:
    duty: Duty
    days: float
    soc_spread: float
    """The standard deviation of the cells' SoC at the start. At 0 the cells start balanced at the top."""
    seed: int
    self_discharge_spread: float = 0.1
    """The standard deviation of the cells' self-discharge, as a share of it."""

    @property
    def hours(self) -> int:
        return math.ceil(24 * self.days)

    def cells(self, string: StringConfig) -> SimulatedCells:
        model, soc = load_model(string.chemistry), self.duty.start_soc
        cells = SimulatedCells(
            model,
            string.cells,
            string.capacity_ah,
            self.seed,
            soc=soc,
            soc_spread=self.soc_spread,
            self_discharge_spread=self.self_discharge_spread,
        )
        if self.soc_spread == 0:
            room_ah = (1 - soc) * cells.capacity_ah.min()
            for index, capacity_ah in enumerate(cells.capacity_ah):
                cells.set(index, charge_ah=capacity_ah - room_ah)
        return cells

    def study(self, string: StringConfig, policy: str) -> Study:
        return Study(
            setup_of(string),
            tuning_of(string, scan_s=1.0),
            load_model(string.chemistry),
            policy,
            self.cells(string),
            (self.duty.duration_s, self.duty.current_a),
            bounds_of(string.limits),
        )


@dataclass(frozen=True)
class Run:
    """The simulated truth. The first two columns have a value for each hour, from 0."""

    usable_ah: Floats
    lost_wh: Floats
    best_ah: float
    """The usable capacity when perfectly balanced: that of the smallest cell."""
    moved_ah: Floats
    """Net, out of each cell, by the end."""

    @property
    def days_to_balance(self) -> float:
        """Infinite when the run ended first."""
        goal_ah = _goal_ah(self.usable_ah[0], self.best_ah)
        hour = int(np.argmax(self.usable_ah >= goal_ah))
        if hour == 0:
            return 0.0 if self.usable_ah[0] >= goal_ah else math.inf
        return float(np.interp(goal_ah, self.usable_ah[hour - 1 : hour + 1], [hour - 1, hour])) / 24


def _goal_ah(start_ah: float, best_ah: float) -> float:
    return start_ah + WON_BACK * (best_ah - start_ah) - 1e-9 * best_ah


def run_study(
    string: StringConfig,
    policy: str,
    scenario: Scenario,
    *,
    until_balanced: bool = False,
    each_hour: Callable[[], object] = lambda: None,
) -> Run:
    study = scenario.study(string, policy)
    best_ah = float(study.cells.capacity_ah.min())
    samples = [study.advance(0)]
    goal_ah = _goal_ah(samples[0][0], best_ah) if until_balanced else math.inf
    for _ in range(scenario.hours):
        samples.append(study.advance(3600))
        each_hour()
        if samples[-1][0] >= goal_ah:
            break
    usable_ah, lost_wh = np.array(samples).T
    return Run(usable_ah, lost_wh, best_ah, study.moved_ah)
