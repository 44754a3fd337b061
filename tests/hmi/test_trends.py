import csv
import io

import pytest

from tests.hmi.rig import Rig

TAG = "S01.Cell017.Voltage"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Twenty minutes with a one-second spike, a dead link, and five minutes in which the service was off."""
    with Rig(tmp_path_factory.mktemp("data"), strings=1) as rig:

        def hold(volts, seconds):
            for _ in range(seconds):
                rig.recorder.wait_for_room()
                rig.bench.hold(cell=17, voltage_v=volts, seconds=1)

        hold(3.3, 300)
        hold(3.456, 1)
        hold(3.3, 200)
        rig.bench.dead.add("S01")
        hold(3.3, 150)
        rig.bench.dead.clear()
        hold(3.3, 150)
        rig.bench.clock.advance(300)
        hold(3.3, 100)
        rig.recorder.flush()
        yield rig


def runs(values):
    return "".join(" " if value is None else "x" for value in values).split()


@pytest.mark.parametrize(("points", "every_s"), [(1000, None), (100, 15), (25, 60)])
def test_spikes_are_kept_and_gaps_shown_at_every_resolution(rig, points, every_s):
    (line,) = rig.get("history/trend", tag=TAG, last_s=1300, points=points)["lines"]
    assert line["every_s"] == every_s
    assert max(filter(None, line["maximum"] or line["mean"])) == 3.456
    assert len(runs(line["mean"])) == 3
    assert len(line["time_s"]) <= 2 * points


def test_five_years_cost_no_more_points(rig):
    (line,) = rig.get("history/trend", tag=TAG, last_s=5 * 365 * 86_400)["lines"]
    assert (line["minimum"], line["maximum"]) == ([3.3], [3.456])


def test_a_range_with_nothing_in_it_is_empty(rig):
    (line,) = rig.get("history/trend", tag=TAG, start_s=0, end_s=60)["lines"]
    assert line["time_s"] == line["mean"] == []


def table(rig, **query):
    reply = rig.client().get("history/trend.csv", params={"tag": TAG, "last_s": 1300} | query)
    assert reply.headers["content-disposition"].startswith('attachment; filename="S01-2025')
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def test_csv_has_every_sample_with_its_quality(rig):
    rows = table(rig)
    spike = {
        "time": "2026-01-01T00:05:02.000+00:00",
        "tag": TAG,
        "unit": "V",
        "value": "3.456",
        "quality": "good",
    }
    assert spike in rows
    assert {row["value"] for row in rows if row["quality"] == "link_lost"} == {""}
    assert sum(row["quality"] == "good" for row in rows) == 752


def test_csv_by_intervals_keeps_the_extremes(rig):
    assert max(row["maximum"] for row in table(rig, every_s=60)) == "3.4560"


def test_the_alarm_history_is_newest_first(rig):
    events = rig.get("history/alarms", source="S01")
    assert [e["change"] for e in events if e["alarm"]["kind"] == "link"][-2:] == ["cleared", "raised"]
