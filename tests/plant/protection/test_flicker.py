"""Faults that come and go, and stray samples."""

import math
import random

import numpy as np
import pytest

from plant.alarms import Kind
from tests.plant.protection.rig import SETTLE_S, Rig


@pytest.mark.parametrize("pattern", [(3.9, 3.9, 3.649), (3.9, 3.3), (2.3, 2.3, 3.3), (3.9, math.nan)])
def test_a_cell_that_flickers_past_its_trip_level_trips(pattern):
    rig = Rig()
    for cell_v in pattern * 5:
        rig.hold(3, cell_v, 1)
    assert Kind.CELL_VOLTAGE in rig.trips()


@pytest.mark.parametrize("pattern", [(900, 900, 200), (900, -900)])
def test_a_current_that_flickers_or_swings_trips(pattern):
    rig = Rig()
    for current_a in pattern * 3:
        rig.show(1, current_a=current_a)
    assert Kind.CURRENT in rig.trips()


def test_a_cell_that_is_unread_in_five_scans_of_six_is_a_steady_fault():
    rig = Rig()
    for _ in range(20):
        rig.misread(3, math.nan, 5)
        rig.hold(3, 3.3, 1)
    assert [event.alarm.active for event in rig.events if event.alarm.kind is Kind.CELL_SENSOR] == [True]
    assert rig.limits() == (0, 0)


@pytest.mark.parametrize(
    "wander",
    [
        lambda rig, off: rig.hold(3, 3.59 + 0.04 * off, 1),
        lambda rig, off: rig.heat(54.5 + 3 * off, 1),
        lambda rig, off: rig.show(1, current_a=305 + 30 * off),
        lambda rig, off: rig.show(1, warnings=("fan",) if off > 0 else ()),
    ],
)
def test_a_reading_that_wanders_around_a_level_does_not_chatter(wander):
    rig, chance = Rig(cells=8), random.Random(1)
    for _ in range(900):
        wander(rig, chance.uniform(-1, 1))
    assert 1 <= len(rig.events) <= 8


@pytest.mark.parametrize(
    "stray",
    [
        {"current_a": 5000},
        {"voltage_v": 500},
        {"temperatures_c": np.array([25.0, 150, 25, 25])},
        {"temperatures_c": np.array([25.0, 900, 25, 25])},
        {"discharge_limit_a": 0, "current_a": 200},
    ],
    ids=str,
)
def test_stray_samples_trip_nothing(stray):
    rig = Rig()
    rig.show(discharge_limit_a=280)
    usual = dict(rig.readings["S01"])
    for _ in range(10):
        rig.show(1, **stray)
        rig.readings["S01"] = dict(usual)
        rig.run(6)
    rig.run(SETTLE_S)
    assert (rig.raised(), rig.limits()) == (set(), (280, 280))


@pytest.mark.parametrize("cell_v", [2.8, 2.0, 0.1, 3.58, 4.5])
def test_one_stray_cell_voltage_costs_only_a_ramp(cell_v):
    rig = Rig()
    rig.hold(3, cell_v, 1)
    assert min(rig.limits()) == 0
    rig.hold(3, 3.3, SETTLE_S)
    assert (rig.raised(), rig.limits()) == (set(), (280, 280))
