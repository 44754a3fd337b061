"""An error in Cellward's own code stops one string, and says so."""

import json
import time
from functools import reduce

import pytest

from plant import commands as c
from plant.alarms import Kind
from plant.commands import Refusal
from plant.field import Contactors
from plant.state import StateKeeper, plant_file
from tests.bench import ENGINEER, Bench, make_site
from tests.service import eventually

PanicException = type("PanicException", (BaseException,), {})
"""As PyO3 raises it."""


def failing(error):
    def fail(*_):
        raise error("boom")

    return fail


@pytest.mark.parametrize("error", [ZeroDivisionError, PanicException])
@pytest.mark.parametrize(
    "place", ["guard.cells.step", "estimator.step", "guard.switchgear.step", "balancer.step", "end_scan"]
)
def test_it_trips_and_opens_that_string_and_the_others_are_still_protected(place, error, monkeypatch, caplog):
    bench = Bench(make_site(strings=2))
    bench.run(30)
    *path, name = place.split(".")
    part = bench.plant.strings["S01"]
    with monkeypatch.context() as patch:
        patch.setattr(reduce(getattr, path, part), name, failing(error))
        string = bench.run(10).strings["S01"]
        assert (string.tripped, string.charge_limit_a, string.discharge_limit_a) == (True, 0, 0)
        assert bench.readings["S01"]["contactors"] == Contactors.OPEN
        assert "boom" in bench.plant.alarm("S01.supervision").message
        assert bench.execute(c.ResetTrip("S01")).refusal is Refusal.INTERLOCK
        assert bench.hold(3, 3.7, 5, "S02").strings["S02"].tripped
    assert caplog.text.count("supervisor failed") == 1
    assert bench.run(15).strings["S01"].tripped
    assert bench.execute(c.ResetTrip("S01")).accepted


def test_an_error_in_drawing_a_string_shows_it_as_unknown(monkeypatch):
    bench = Bench(make_site(strings=2))
    bench.run(30)
    monkeypatch.setattr(bench.plant.strings["S01"].balancer, "_core", None)
    snapshot = bench.run(10)
    assert (snapshot.strings["S01"].tripped, snapshot.strings["S01"].quality("voltage_v").is_bad) == (
        True,
        True,
    )
    assert snapshot.strings["S02"].discharge_limit_a == 280


def test_an_error_in_saving_is_an_alarm_and_later_trips_are_saved(tmp_path, monkeypatch):
    bench = Bench(make_site(tmp_path))
    with StateKeeper(bench.plant):
        with monkeypatch.context() as patch:
            patch.setattr(plant_file, "save", failing(TypeError))
            bench.hold(3, 3.62, 5)
            eventually(lambda: bench.plant.book.is_active("Site", Kind.STATE))
        bench.hold(3, 3.7, 5)
        eventually(lambda: not bench.plant.book.is_active("Site", Kind.STATE))
        saved = json.loads((tmp_path / "state/plant.json").read_text())
    assert any(alarm["latched"] for alarm in saved["alarms"])


def test_a_late_command_is_refused_and_journalled():
    bench = Bench()
    bench.run(5)
    outcome = bench.plant.execute(c.Disconnect("S01"), ENGINEER, "test", expires_s=time.monotonic() - 0.01)
    assert (outcome.refusal, bench.audit[-1].accepted) == (Refusal.EXPIRED, False)
    assert bench.run(5).strings["S01"].connection.name == "CONNECTED"


def test_a_connect_that_a_stall_overtook_closes_nothing():
    bench = Bench()
    bench.readings["S01"]["contactors"] = Contactors.OPEN
    bench.run(5)
    assert bench.execute(c.Connect("S01")).accepted
    bench.clock.advance(30)
    for _ in range(10):
        bench.run(1)
        assert bench.readings["S01"]["contactors"] == Contactors.OPEN
    assert "stalled while connecting" in bench.plant.alarm("S01.contactor").message
