from dataclasses import replace

import numpy as np
import pytest

from benchmarks.flying_capacitor import ALL_KNOWING, visits_to_balance
from plant.balancing import StringBalancer
from tests.plant.balancing.rig import Rig

GIVE, TAKE, VISIT, TAKE_MORE, TAKE_LESS = range(1, 6)


def matrix(volts, policy="targeted", blind=True, **settings):
    """When `blind`, every voltage sensor reads the same."""
    config = {"chemistry": "ultracap", "capacity_ah": 0.2625, "current_a": 0.5, "settings": settings}
    rig = Rig(np.array(volts) / 2.7, method="flying_capacitor", policy=policy, **config)
    rig.misread = dict.fromkeys(range(len(volts)), 2.0) if blind else {}
    return rig


def pair(decision):
    actions = decision.command.actions.tolist()
    assert np.count_nonzero(actions) == 2
    return actions.index(GIVE), actions.index(TAKE)


def test_targeting_from_currents_alone_needs_at_most_a_quarter_of_the_visits():
    cyclic, targeted, all_knowing = (
        np.array([visits_to_balance(order, 16, seed) for seed in range(10)])
        for order in ("cyclic", "targeted", ALL_KNOWING)
    )
    assert targeted.sum() <= cyclic.sum() / 4
    assert (targeted <= 1.05 * all_knowing).all()


@pytest.mark.parametrize("cells", [5, 29, 100])
def test_a_survey_finds_the_highest_and_the_lowest_cell(cells):
    volts = np.random.default_rng(cells).uniform(1.95, 2.05, cells)
    volts[[1, -1]] = 1.88, 2.12
    decisions = (decision for decision in matrix(volts).scans(10) if GIVE in decision.command.actions)
    assert pair(next(decisions)) == (cells - 1, 1)


def test_a_report_of_another_round_is_not_believed():
    rig = matrix([2.0, 2.1, 1.9, 2.0])
    honest = rig.board.feedback
    rig.board.feedback = lambda: replace(honest(), report=(10_000, 500, 12345, 500, 0, 0, 65036))
    assert rig.run(4).command.actions.tolist() == [VISIT] * 4


@pytest.mark.parametrize("policy", ["targeted", "cyclic", "random", "programme"])
def test_every_order_evens_the_voltages_and_keeps_the_charge(policy):
    rig = matrix([2.0, 2.2, 1.8, 2.1, 1.9], policy)
    assert 0.4 < max(abs(rig.board.current_a).max() for _ in rig.scans(1500)) <= 0.5 + 1e-12
    assert np.ptp(rig.cells.inner_v) < 0.01
    assert rig.board.feedback().moved_ah.sum() == pytest.approx(0, abs=1e-12)


def test_targeting_rests_when_the_cells_are_even():
    rig = matrix([2.0] * 5)
    rig.run(5)
    assert not any(rig.working() for _ in rig.scans(100))


def test_a_programme_visits_only_its_own_cells():
    rig = matrix([2.0, 2.2, 1.8, 2.1, 1.9], "programme", programme="4, 1 3")
    rig.run(3)
    assert rig.working() == np.flatnonzero(rig.board.current_a).tolist() == [0, 2, 3]


def test_what_is_known_of_the_cells_is_used_before_any_survey():
    assert pair(matrix([2.0] * 5, known_high="4", known_low="2").run(1)) == (3, 1)


def test_the_ranking_outlives_a_restart():
    rig = matrix([2.0, 1.8, 2.0, 2.2, 2.0])
    rig.run(3)
    saved = rig.balancer.save()
    rig.run(1)
    rig.board.step(10, rig.cells, 0)
    rig.balancer = StringBalancer(rig.config, 1.0)
    rig.balancer.restore(saved)
    assert pair(rig.run(1)) == (3, 1)


def test_the_charger_fills_a_low_cell_and_a_high_one_feeds_the_auxiliary_supply():
    rig = matrix([2.0, 1.7, 2.0, 2.3, 2.0], "charge", blind=False, charger="balance", auxiliary_v=1.8)
    currents_a = np.array([rig.board.current_a for _ in rig.scans(600)])
    assert np.count_nonzero(currents_a, axis=1).max() == 1
    assert currents_a[:, 1].max() == currents_a[:, 3].min() == 0
    assert np.ptp(rig.cells.inner_v) < 0.15


def test_charging_tapers_and_ends_at_the_chargers_highest_voltage():
    rig = matrix([2.3, 2.2, 2.4], charger="charge", charger_v=2.6, survey_every_s=5000)
    total_a = np.array([-rig.board.current_a.sum() for _ in rig.scans(3000)])
    assert rig.cells.inner_v == pytest.approx(2.6, abs=0.015)
    assert rig.cells.inner_v.max() < 2.6
    assert total_a[total_a > 1e-9][-1] < 0.1 * total_a.max()
    assert abs(total_a[-500:]).max() < 1e-9
    assert rig.board.supplied_wh > rig.board.lost_wh > 0


def test_while_charging_a_low_cell_gets_more_duty_and_a_high_one_less():
    rig = matrix([2.0, 1.8, 2.2], blind=False, charger="charge")
    assert rig.run(2).command.actions.tolist() == [TAKE, TAKE_MORE, TAKE_LESS]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"programme": "1, 9"}, 'from 1 to 3, each once. Mend "9"'),
        ({"programme": "1 2 1"}, "each once"),
        ({"programme": "2"}, "at least two"),
        ({"known_low": "first"}, "known_low"),
        ({"known_low": 2}, "in one text"),
        ({"charger_v": 3.0}, "at most `cell_full_v`"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        matrix([2.0] * 3, **settings)


def test_the_cells_own_resistance_misleads_neither_the_ranking_nor_the_account():
    rig = Rig(
        [0.5, 0.78, 0.7, 0.81, 0.8],
        chemistry="nmc",
        capacity_ah=2.0,
        method="flying_capacitor",
        policy="targeted",
    )
    assert pair(rig.run(2)) == (3, 0)
    assert rig.run(2).balance_current_a == pytest.approx(rig.board.current_a, rel=0.05)
