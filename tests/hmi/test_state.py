import numpy as np
import pytest

from plant.commands import Shelve
from plant.snapshot import BANK_SIGNALS, CELL_SIGNALS, SITE_SIGNALS, STRING_SIGNALS


def test_every_declared_signal_is_served_and_documented(rig):
    schemas = rig.get("openapi.json")["components"]["schemas"]
    for answer, schema, signals in [
        (rig.get("site"), "Site", SITE_SIGNALS),
        (rig.get("banks")[0], "Bank", BANK_SIGNALS),
        (rig.get("strings"), "Strings", STRING_SIGNALS),
        (rig.get("strings/S01"), "String", STRING_SIGNALS),
        (rig.get("strings/S01/cells"), "Cells", CELL_SIGNALS),
        (rig.get("strings/S01/cells/1"), "Cell", CELL_SIGNALS),
    ]:
        assert set(signals) <= set(answer) == set(schemas[schema]["properties"])


def test_cells_count_from_one_and_only_chosen_signals_are_sent(rig):
    rig.bench.hold(cell=17, voltage_v=3.412, seconds=1)
    cells = rig.get("strings/S01/cells", signals="voltage_v")
    assert set(cells) == {"time_s", "freshness", "voltage_v"}
    assert cells["voltage_v"][15:18] == [3.3, 3.412, 3.3]
    cell = rig.get("strings/S01/cells/17")
    assert (cell["voltage_v"], cell["module"], cell["quality"]) == (3.412, 2, "good")


def test_a_dead_string_is_first_stale_and_then_null_never_zero(rig):
    rig.bench.dead.add("S01")
    rig.bench.run(1)
    late = rig.get("strings/S01")
    assert (late["voltage_v"], late["qualities"]["voltage_v"]) == (105.6, "stale")

    rig.bench.run(5)
    lost = rig.get("strings/S01")
    assert lost["freshness"] == "link_lost"
    assert all(lost[name] is None for name, signal in STRING_SIGNALS.items() if not signal.local)
    cells = rig.get("strings/S01/cells")
    assert all(set(cells[name]) == {None} for name, signal in CELL_SIGNALS.items() if not signal.local)
    assert rig.get("strings", signals="current_a")["current_a"] == [None, 0.0]
    assert rig.get("links")["freshness"] == ["link_lost", "good"]
    assert {cell["string"] for cell in rig.get("worst-cells", limit=100)} == {"S02"}


def test_the_worst_cells_are_those_in_alarm_and_then_the_furthest_out(rig):
    rig.bench.voltages_v["S01"][:] = 3.55
    rig.bench.voltages_v["S02"][4] = 3.1
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    worst = [(c["string"], c["cell"], c["deviation_v"], c["alarm"]) for c in rig.get("worst-cells", limit=2)]
    assert worst == [("S01", 17, 0.07, 3), ("S02", 5, -0.2, 0)]


def test_a_cell_with_no_reading_is_null(rig):
    rig.bench.hold(cell=3, voltage_v=np.nan, seconds=1)
    cell = rig.get("strings/S01/cells/3")
    assert (cell["voltage_v"], cell["qualities"]["voltage_v"]) == (None, "no_reading")


@pytest.fixture
def alarming(rig):
    rig.bench.hold(cell=9, voltage_v=3.7, seconds=6, string="S02")
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    return rig


def test_alarms_are_sorted_and_filtered(alarming):
    def sources(**query):
        return [alarm["source"] for alarm in alarming.get("alarms", **query)["alarms"]]

    assert sources() == sources(source="B1") == ["S02.Cell009", "S01.Cell017"]
    assert sources(order="time") == sources(order="source") == sources(reverse=True) == sources()[::-1]
    assert sources(min_priority=4) == sources(source="S02") == sources(text="CELL009") == ["S02.Cell009"]
    assert alarming.get("alarms", limit=1)["total"] == 2
    assert alarming.get("strings", signals="online")["alarm"] == [3, 4]


def test_the_banner_has_the_top_unacknowledged_alarm_that_is_not_shelved(alarming):
    assert alarming.get("annunciator")["top"]["source"] == "S02.Cell009"
    alarming.client("operator").post("commands/acknowledge", json={"target": "S02.Cell009.cell_voltage"})
    assert alarming.get("annunciator")["top"]["source"] == "S01.Cell017"
    alarming.bench.execute(Shelve("S01.Cell017.cell_voltage", 60))
    assert alarming.get("annunciator") == {
        "top": None,
        "active": {"4": 1},
        "unacknowledged": 0,
        "silenced": 1,
    }
    assert alarming.get("alarms", state="shelved")["total"] == 1


def test_a_string_wide_alarm_is_also_listed_for_its_worst_cell(rig):
    rig.bench.readings["S01"]["temperatures_c"] = np.array([25.0, 57.0, 25.0, 25.0])
    rig.bench.run(6)
    (alarm,) = rig.get("alarms", source="S01.Cell009")["alarms"]
    assert alarm["id"] == "S01.temperature"
    assert rig.get("alarms", source="S01.Cell001")["total"] == 0


def test_findings_and_the_report(rig):
    assert rig.get("findings", string="S01", cell=7)["findings"][0]["kind"] == "self_discharge"
    assert rig.get("findings", string="S02")["total"] == 0
    assert rig.client().post("diagnosis").status_code == 403
    assert rig.client("operator").post("diagnosis").json()["total"] == 1
    policy = rig.client().get("report").headers["content-security-policy"]
    assert policy.startswith("sandbox")
    assert "allow-same-origin" not in policy
