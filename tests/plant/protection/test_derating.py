import numpy as np
import pytest

from plant.commands import ChangeLimit
from plant.field import Contactors
from plant.snapshot import LimitTerm
from tests.bench import Bench, make_site


@pytest.fixture
def bench():
    bench = Bench(make_site(strings=3))
    bench.run(30)
    return bench


def charge_limit(bench, string="S01"):
    state = bench.plant.snapshot.strings[string]
    return pytest.approx(state.charge_limit_a), state.charge_limit_term


def test_limits_rise_on_a_ramp_and_fall_at_once():
    bench = Bench()
    bench.run(11)
    assert charge_limit(bench) == (140, LimitTerm.RAMP)
    bench.run(10)
    assert charge_limit(bench) == (280, LimitTerm.RATING)
    bench.hold(3, 3.515, 1)
    assert charge_limit(bench) == (140, LimitTerm.CELL_VOLTAGE)


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ({"charge_limit_a": 18.5}, (18.5, LimitTerm.CONTROLLER)),
        ({"temperatures_c": np.array([0.0, 20.0])}, (0, LimitTerm.TEMPERATURE)),
        ({"temperatures_c": np.array([7.5, 20.0])}, (140, LimitTerm.TEMPERATURE)),
        ({"temperatures_c": np.array([20.0, 54.0])}, (56, LimitTerm.TEMPERATURE)),
        ({"contactors": Contactors.OPEN}, (0, LimitTerm.NOT_CONNECTED)),
    ],
)
def test_the_lowest_term_binds_and_is_shown(bench, reading, expected):
    bench.readings["S01"] |= reading
    bench.run(1)
    assert charge_limit(bench) == expected


def test_a_soc_reserve_stops_charging(bench):
    bench.execute(ChangeLimit("S01", "soc_high_pct", 5))
    bench.run(1)
    assert charge_limit(bench) == (0, LimitTerm.SOC)


def test_the_voltage_term_does_not_follow_a_relaxing_cell_until_the_string_has_discharged(bench):
    bench.hold(3, 3.58, 2)
    bench.hold(3, 3.40, 300)
    assert charge_limit(bench) == (0, LimitTerm.CELL_VOLTAGE)
    bench.readings["S01"]["current_a"] = 140.0
    bench.run(60)
    assert charge_limit(bench) == (280, LimitTerm.RATING)


def test_a_bank_gets_its_connected_strings_times_the_lowest_limit(bench):
    bench.readings["S02"]["charge_limit_a"] = 100.0
    bank = bench.run(1).banks["B1"]
    assert (bank.charge_limit_a, bank.charge_limit_term, bank.charge_limit_string) == (
        300,
        LimitTerm.CONTROLLER,
        "S02",
    )
    bench.readings["S02"]["contactors"] = Contactors.OPEN
    assert bench.run(10).banks["B1"].charge_limit_a == 560


@pytest.mark.parametrize(("contactors", "limit_a"), [(Contactors.MAIN, 0), (Contactors.OPEN, 560)])
def test_a_dead_string_stops_its_bank_only_if_it_may_be_on_the_bus(bench, contactors, limit_a):
    bench.readings["S02"]["contactors"] = contactors
    bench.run(1)
    bench.dead.add("S02")
    assert bench.run(5).banks["B1"].discharge_limit_a == limit_a


def test_the_charger_is_told_the_voltage_at_which_the_highest_cell_is_full(bench):
    snapshot = bench.hold(3, 3.4, 1, "S02")
    assert snapshot.banks["B1"].charge_voltage_limit_v == pytest.approx(31 * 3.3 + 3.4 + 32 * 0.18)
