import json
import time

import numpy as np
import pytest

from plant import InputError
from plant import commands as c
from plant.alarms import Change, Kind
from plant.clock import ManualClock
from plant.state import StateKeeper
from tests.bench import Bench, make_site
from tests.service import eventually


def restarted(bench, **site):
    again = Bench(make_site(bench.site.site.data, **site), ManualClock(bench.clock.utc_s() + 30))
    again.voltages_v["S01"][:16] = bench.voltages_v["S01"][:16]
    again.readings["S01"] = bench.readings["S01"]
    return again


def test_trips_shelves_and_settings_survive_a_restart(tmp_path):
    bench = Bench(make_site(tmp_path))
    with StateKeeper(bench.plant):
        bench.hold(3, 3.7, 5)
        bench.hold(3, 3.3, 10)
        bench.hold(5, 2.65, 5)
        bench.execute(c.Acknowledge("S01.Cell005.cell_voltage", "known"))
        bench.execute(c.Shelve("S01.link", 100))
        bench.execute(c.StopBalancing("S01"))
        bench.execute(c.ChangeLimit("S01", "charge_a", 100))
    again = restarted(bench)
    with StateKeeper(again.plant):
        assert again.plant.snapshot.strings["S01"].tripped  # already before the first scan
        string = again.run(10).strings["S01"]
        assert set(map(repr, again.plant.alarms())) == set(map(repr, bench.plant.alarms()))
        assert again.events == []
        assert (string.tripped, string.balancing_enabled, again.plant.limits("S01").charge_a) == (
            True,
            False,
            100,
        )
        again.hold(5, 3.3, 61)
        assert [event.change for event in again.events] == [Change.CLEARED, Change.UNSHELVED]


def test_the_estimate_and_the_ledger_survive_a_restart(tmp_path):
    bench = Bench(make_site(tmp_path))
    with StateKeeper(bench.plant):
        bench.voltages_v["S01"][:] = 3.42
        bench.hold(5, 3.52, 600)
        bench.voltages_v["S01"][:] = 3.335
        before = bench.run(1).strings["S01"].cells
    again = restarted(bench)
    again.voltages_v["S01"][:] = 3.335
    with StateKeeper(again.plant):
        after = again.run(1).strings["S01"].cells
    assert before.surplus_ah[4] > 0.1
    np.testing.assert_allclose(after.surplus_ah, before.surplus_ah, atol=0.05)
    np.testing.assert_allclose(after.soc_pct, before.soc_pct, atol=3)


def test_state_from_a_site_that_has_since_shrunk_is_taken_where_it_fits(tmp_path):
    bench = Bench(make_site(tmp_path, strings=2))
    with StateKeeper(bench.plant):
        bench.voltages_v["S01"][[2, 30]] = 3.62
        bench.hold(1, 3.62, 5, "S02")
    again = restarted(bench, cells=16)
    with StateKeeper(again.plant):
        again.run(1)
        assert [alarm.source for alarm in again.plant.alarms()] == ["S01.Cell003"]


@pytest.mark.parametrize("name", ["plant.json", "cells.zip"])
def test_a_damaged_file_is_set_aside_with_an_alarm(tmp_path, name):
    with StateKeeper(Bench(make_site(tmp_path)).plant):
        pass
    path = tmp_path / "state" / name
    path.write_bytes(path.read_bytes()[:40])
    bench = Bench(make_site(tmp_path))
    with StateKeeper(bench.plant):
        assert ("Site", Kind.DAMAGED_FILE) in bench.active_alarms()
        assert bench.plant.snapshot.strings["S01"].tripped == (name == "plant.json")
    assert path.with_name(f"{name}.damaged").stat().st_size == 40


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    (tmp_path / "state").mkdir()
    path = tmp_path / "state/plant.json"
    path.write_text(json.dumps({"format": 3, "saved_s": 0}))
    with pytest.raises(InputError, match="newer Cellward"), StateKeeper(Bench(make_site(tmp_path)).plant):
        pass
    assert json.loads(path.read_text())["format"] == 3


def test_a_trip_that_the_disk_refused_is_saved_once_it_takes_writes_again(tmp_path, caplog):
    bench, obstacle = Bench(make_site(tmp_path)), tmp_path / "state/plant.json.partial"
    obstacle.mkdir(parents=True)
    with StateKeeper(bench.plant):
        bench.hold(3, 3.7, 5)
        eventually(lambda: "could not be saved" in caplog.text)
        time.sleep(0.5)  # past the writes that the alarms asked for
        obstacle.rmdir()
        eventually((tmp_path / "state/plant.json").exists, seconds=30)
        assert json.loads((tmp_path / "state/plant.json").read_text())["alarms"][0]["latched"]
