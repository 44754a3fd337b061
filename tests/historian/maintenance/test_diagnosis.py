from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.faulty_strings import simulate
from core_rs.cells import SimulatedCells
from historian.maintenance.diagnosis import FindingKind, Window, abridged, diagnose
from historian.samples import Samples
from plant.cell_models import load_model
from plant.protocols import Finding

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CHEMISTRIES = ["nmc", "lfp"]
DAY = 24


@cache
def case(chemistry, kind=None):
    return simulate(chemistry, kind, seed=1, cells=16)


def found(samples, **known):
    return [(finding.cell, finding.kind) for finding in diagnose(Window("S01", samples, **known))]


def healthy(chemistry="nmc"):
    samples = case(chemistry).samples
    return replace(
        samples, cell_voltages_v=samples.cell_voltages_v.copy(), temperatures_c=samples.temperatures_c.copy()
    )


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
@pytest.mark.parametrize("kind", FindingKind)
def test_each_kind_is_found_named_and_dated(chemistry, kind):
    faulty = case(chemistry, kind)
    (finding,) = diagnose(Window("S01", faulty.samples))
    assert (finding.cell, finding.kind) == (faulty.cell, kind)
    assert finding.is_fault == (kind is not FindingKind.IMBALANCE) == (finding.score >= 1)
    assert finding.since_s == pytest.approx(faulty.onset_s, abs=4 * 86_400)


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_a_healthy_string_has_no_findings(chemistry):
    assert found(healthy(chemistry)) == []


def test_the_evidence_gives_the_size_and_the_logs_column():
    samples = healthy()
    samples.cell_voltages_v[:, 2] -= 0.002 * samples.current_a
    (finding,) = diagnose(Window("S01", samples, origins=("", "", "column `V_2`")))
    assert "2 mΩ above the usual" in finding.evidence
    assert finding.evidence.endswith("In the log it is column `V_2`.")


def test_a_joint_that_was_tightened_is_no_longer_a_finding():
    samples = healthy()
    samples.cell_voltages_v[: 15 * DAY, 2] -= 0.002 * samples.current_a[: 15 * DAY]
    assert found(samples) == []


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_a_loose_sense_wire_is_two_sensor_faults_and_no_cell_fault(chemistry):
    samples = healthy(chemistry)
    samples.cell_voltages_v[10 * DAY :, 4:6] += [0.15, -0.15]
    assert found(samples) == [(5, "sensor_fault"), (6, "sensor_fault")]


@pytest.mark.parametrize(
    "reading", [np.nan, 3.7, 3.7 + 0.1 * (-1) ** np.arange(10 * DAY)], ids=["silent", "stuck", "erratic"]
)
def test_a_sensor_that_stops_following_its_cell(reading):
    samples = healthy()
    samples.cell_voltages_v[20 * DAY :, 6] = reading
    (finding,) = diagnose(Window("S01", samples))
    assert (finding.cell, finding.kind, finding.since_s) == (7, "sensor_fault", samples.time_s[20 * DAY])


def test_a_shared_sensors_heat_goes_to_the_cell_with_the_bad_joint():
    samples = healthy()
    samples.cell_voltages_v[:, 6] -= 0.002 * samples.current_a
    samples = replace(samples, temperatures_c=samples.temperatures_c[:, ::4] + [0, 9, 0, 0])
    assert sorted(found(samples)) == [(7, "heat"), (7, "high_resistance")]


def test_a_leak_that_balancing_hides_shows_in_the_balancers_account():
    samples = healthy()
    moved = np.linspace(0, 0.15, len(samples.time_s))[:, None] * (np.arange(16) != 8)
    assert found(samples, moved=moved) == [(9, "self_discharge")]


def test_a_low_cell_that_balancing_has_brought_level_is_no_finding():
    samples = healthy()
    share = np.minimum(np.arange(len(samples.time_s)) / (10 * DAY), 1)
    samples.cell_voltages_v[:, 8] += 0.06 * (1 - share)
    assert found(samples) == []


@pytest.mark.parametrize("rows", [0, 1, 15, 16, 40])
@pytest.mark.parametrize("cells", [1, 2, 3, 8])
@pytest.mark.parametrize("current_a", [0.0, 10.0, np.nan])
def test_a_string_that_shows_nothing_gets_no_verdict(rows, cells, current_a):
    column = np.full(rows, current_a)
    samples = Samples(
        np.arange(rows) * 60.0, column, column, column, np.full((rows, cells), 3.3), np.empty((rows, 0))
    )
    assert found(samples) == []


def test_cells_that_fan_out_at_the_top_of_the_curve_are_neither_faulty_nor_far_apart():
    cells = SimulatedCells(load_model("lfp"), 208, 280, seed=2, soc=0.98, soc_spread=0.006)
    rows = []
    for second in range(240):
        current_a = -30.0 if second < 100 else -1.0
        cells.step(1, current_a)
        rows.append([second, current_a, *cells.measure()[0]])
    time_s, current_a, *volts = np.array(rows).T
    assert np.ptp(rows[-1][2:]) > 0.1
    assert found(Samples(time_s, current_a, time_s, time_s, np.array(volts).T, np.empty((240, 0)))) == []


def test_a_lost_link_is_no_cells_fault():
    samples = healthy()
    for values in (samples.cell_voltages_v, samples.temperatures_c):
        values[5 * DAY : 9 * DAY] = values[27 * DAY :] = np.nan
    assert found(samples) == []


def test_one_strings_many_imbalances_do_not_bury_another_strings_worst():
    cells = [("A", 9, True), ("A", 5, False), ("A", 4, False), ("A", 3, False), ("B", 1, False)]
    told, others = abridged([Finding(string, cell, "", 1, fault, "", 0, "") for string, cell, fault in cells])
    assert [finding.cell for finding in told] == [9, 5, 1]
    assert others == "Also out of balance: A cells 3, 4."
