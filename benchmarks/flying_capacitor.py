"""Flying capacitor: visits to balance

Simulated. Sixteen 350 F ultracapacitors start at seeded voltages, spread evenly over 0.2 V, and are
balanced by the live loop until they are within 20 mV. The circuit's tolerances and the noise of its current
sensor are on. Every voltage sensor is made to read 2 V, so the controller has the transfer currents alone.
The visits are those that the circuit reports, surveys included. The yardstick, `all-knowing`, always shuttles
between the cells that truly are highest and lowest. How long cyclic order takes depends on how the high and
low cells happen to lie, so the range over the strings is given too.
"""

import numpy as np
from numpy.typing import NDArray

from benchmarks.figures import Figure
from core_rs.balancing import Method
from core_rs.cells import SimulatedCells
from plant.balancing import Situation, StringBalancer
from plant.cell_models import load_model
from plant.config import StringConfig
from plant.estimation import Estimate
from plant.field import BalanceCommand
from simulator.balancer_board import BalancerBoard

CAPACITY_AH = 0.2625
FULL_V = 2.7
BALANCED_V = 0.02
LONGEST_S = 100_000
SEEDS = 20
ALL_KNOWING = "all-knowing"
METHOD = Method("flying_capacitor")


def _highest_to_lowest(true_v: NDArray[np.float64]) -> BalanceCommand:
    actions = np.zeros(len(true_v), np.uint8)
    actions[[true_v.argmax(), true_v.argmin()]] = METHOD.actions.index("give"), METHOD.actions.index("take")
    return BalanceCommand(METHOD.code, actions, (), 5.0)


def visits_to_balance(order: str, cells: int, seed: int) -> int:
    policy = "targeted" if order == ALL_KNOWING else order
    config = StringConfig.model_validate(
        {
            "name": "S01",
            "profile": "cellward",
            "cells": cells,
            "chemistry": "ultracap",
            "capacity_ah": CAPACITY_AH,
            "balancing": {"method": METHOD.name, "policy": policy, "current_a": 0.5},
        }
    )
    string = SimulatedCells(load_model("ultracap"), cells, CAPACITY_AH, seed)
    for index, volts in enumerate(np.random.default_rng(seed).uniform(1.9, 2.1, cells)):
        string.set(index, soc=volts / FULL_V)
    board, balancer = BalancerBoard(config), StringBalancer(config, 1.0)
    blind_v, celsius, unknown = (np.full(cells, value) for value in (2.0, 25.0, np.nan))
    estimate = Estimate(unknown, unknown, unknown, unknown, np.nan, np.nan, np.nan)
    visits = 0
    for _ in range(LONGEST_S):
        board.step(1.0, string, 0.0)
        feedback = board.feedback()
        visits += feedback.report[0] if feedback.report else 0
        if np.ptp(string.inner_v) <= BALANCED_V:
            return visits
        decision = balancer.step(
            Situation(1.0, 0.0, blind_v, celsius, estimate, feedback, config.limits, None)
        )
        if order == ALL_KNOWING:
            board.command(_highest_to_lowest(string.inner_v))
        elif decision.command is not None:
            board.command(decision.command)
    raise RuntimeError(f"{order} order did not balance string {seed} in {LONGEST_S} s")


def run() -> list[Figure]:
    visits = {
        order: np.array([visits_to_balance(order, 16, seed) for seed in range(SEEDS)])
        for order in ("cyclic", "targeted", ALL_KNOWING, "random", "programme")
    }
    cyclic, figures = visits.pop("cyclic"), []
    for order, counts in visits.items():
        total, each = counts.sum() / cyclic.sum(), counts / cyclic
        name = f"Visits of {order} order over those of cyclic, {SEEDS} strings"
        measured = f"{total:.3f} in all; {each.min():.3f} to {each.max():.3f}, {sum(each > 0.25)} above 0.25"
        target = ("at most 0.25 in all", bool(total <= 0.25)) if order == "targeted" else ("", None)
        figures.append(Figure(name, measured, *target))
    return figures
