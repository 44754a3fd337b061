"""Weeks of duty. The benchmark has the same scenarios on more seeds."""

import math

import numpy as np
import pytest

from benchmarks.balancing import STRING
from simulator.studies import (
    IDEAL,
    Duty,
    Run,
    Scenario,
    frequency_response,
    run_study,
    solar,
)
from tests.plant.balancing.rig import string_config

SOLAR = solar(280)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_default_policy_is_near_the_ideal_and_twice_as_soon_as_the_usual_rule(seed):
    ideal, charge = (
        run_study(STRING, policy, Scenario(SOLAR, 20, 0.02, seed), until_balanced=True).days_to_balance
        for policy in (IDEAL, "charge")
    )
    assert ideal <= charge <= 1.3 * ideal
    assert run_study(STRING, "threshold", Scenario(SOLAR, 2 * charge, 0.02, seed)).days_to_balance == math.inf


def test_the_ideal_is_as_soon_as_the_bleed_current_allows():
    run = run_study(STRING, IDEAL, Scenario(SOLAR, 20, 0.02, 2), until_balanced=True)
    bleed_a = 0.1 * 3.33 / 3.2
    assert run.days_to_balance == pytest.approx(
        0.9 * (run.best_ah - run.usable_ah[0]) / bleed_a / 24, rel=0.05
    )


def test_a_balanced_string_is_left_alone():
    run = run_study(STRING, "charge", Scenario(SOLAR, 30, 0, 0, self_discharge_spread=0))
    assert run.usable_ah[0] == pytest.approx(run.best_ah)
    assert run.moved_ah.max() < 0.001 * 280


def test_one_full_charge_in_a_fortnight_is_put_to_use():
    charge, usual = (
        run_study(STRING, policy, Scenario(frequency_response(280), 12, 0.02, 0)).usable_ah
        for policy in ("charge", "threshold")
    )
    assert charge[-1] - charge[0] > max(0.01 * 280, 5 * (usual[-1] - usual[0]))


@pytest.mark.parametrize(("method", "level"), [("passive", np.max), ("ac_bus", np.mean)])
@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_the_ledgers_bounds_hold_the_truth(chemistry, method, level):
    study = Scenario(SOLAR, 0, 0.02, 5).study(string_config(104, chemistry, 280, method=method), "charge")
    held = []
    for _ in range(6 * 12):
        study.advance(4 * 3600)
        room_ah = study.cells.capacity_ah - study.cells.charge_ah
        surplus_ah, (low_ah, high_ah) = level(room_ah) - room_ah, study.surplus_bounds_ah()
        held.append((low_ah <= surplus_ah + 0.05) & (surplus_ah - 0.05 <= high_ah))
    assert np.mean(held) > 0.99


def test_the_duty_is_tapered_at_full_and_at_empty():
    duty = Duty("far too much", np.array([4 * 3600.0] * 2), np.array([-280.0, 280.0]), 0.5)
    study = Scenario(duty, 0, 0.02, 0).study(string_config(16, capacity_ah=280), "charge")
    volts = []
    for _ in range(8 * 60):
        study.advance(60)
        volts.append(study.cells.voltage_v)
    assert 3.55 < np.max(volts) < 3.62
    assert 2.78 < np.min(volts) < 2.88


def test_days_to_balance_is_read_between_the_hours():
    usable_ah = np.array([90.0, 94.0, 98.0, 100.0])
    assert Run(usable_ah, usable_ah, 100.0, usable_ah).days_to_balance == pytest.approx(2.5 / 24)
    assert Run(usable_ah[:3], usable_ah, 100.0, usable_ah).days_to_balance == math.inf
