"""A restart forgets nothing that stops a string."""

import json

import pytest

from plant import commands as c
from plant.alarms import Kind
from plant.commands import Refusal, Role, User
from plant.state import StateKeeper, plant_file
from tests.bench import OPERATOR, Bench, make_site
from tests.plant.protection.rig import SETTLE_S, Rig


@pytest.mark.parametrize(
    "content", [b"", b"{}", b"[]", b"\0" * 512, b'{"format": 2, "saved_s": 0, "al', None]
)
def test_state_that_cannot_be_read_stops_the_strings_until_a_logged_in_operator_resets(tmp_path, content):
    with StateKeeper(Bench(make_site(tmp_path)).plant):
        pass
    path = tmp_path / "state/plant.json"
    path.unlink() if content is None else path.write_bytes(content)
    for _ in range(2):
        bench = Bench(make_site(tmp_path, string={"control": False}))
        with StateKeeper(bench.plant):
            string = bench.run(60).strings["S01"]
            assert (string.tripped, string.charge_limit_a, string.discharge_limit_a) == (True, 0, 0)
            assert ("S01", Kind.STATE_LOST) in bench.active_alarms()
    no_login = User("127.0.0.1", Role.OPERATOR, is_logged_in=False)
    assert bench.execute(c.ResetTrip("S01"), no_login).refusal is Refusal.INTERLOCK
    assert bench.execute(c.ResetTrip("S01"), OPERATOR).accepted
    (bank,) = bench.run(SETTLE_S).banks.values()
    assert bank.charge_limit_a == 280


def test_a_restart_during_a_disconnect_finishes_it():
    rig = Rig()
    rig.show(1, current_a=200)
    rig.execute(c.Disconnect("S01"))
    rig.run(1)
    rig.restart()
    rig.run(3)
    assert rig.limits() == (0, 0)
    rig.show(3, current_a=0)
    assert rig.is_open()


def test_a_lost_heartbeat_outlasts_a_restart():
    rig = Rig(tables={"sunspec": {"allow_writes": True, "writers": ["127.0.0.1"]}})
    rig.plant.set_condition(Kind.WATCHDOG, rig.bank.name, "lost")
    rig.restart()
    rig.run(SETTLE_S)
    assert (rig.limits(), rig.alarms()) == ((0, 0), {Kind.WATCHDOG})


def site_with(**ports):
    site = make_site().model_dump(exclude_unset=True)
    (string,) = site["strings"]
    return type(make_site()).model_validate(
        site | {"strings": [string | {"name": name, "port": port} for name, port in ports.items()]}
    )


def tripped_then(*sites):
    rig = Rig(strings=2)
    rig.hold(3, 3.7, 6)
    rig.hold(3, 3.3, 15)
    for table in (rig.voltages_v, rig.temperatures_c, rig.readings, rig.shown_v):
        table["Rack1"] = table["S01"]
    for site in sites:
        rig.restart(site)
        rig.run(2)
    return {name for name, string in rig.plant.snapshot.strings.items() if string.tripped}


@pytest.mark.parametrize(
    ("sites", "tripped"),
    [
        pytest.param([{"Rack1": 1502, "S02": 1503}], {"Rack1"}, id="renamed"),
        pytest.param([{"S01": 1600, "S02": 1503}], {"S01"}, id="moved"),
        pytest.param([{"Rack1": 1600, "S02": 1503}], {"Rack1"}, id="renamed and moved"),
        pytest.param(
            [{"S02": 1503}, {"S02": 1503}, {"S01": 1502, "S02": 1503}], {"S01"}, id="removed and added"
        ),
        pytest.param([{"S02": 1503}, {"Rack1": 1502, "S02": 1503}], {"Rack1"}, id="added under a new name"),
        pytest.param([{"S02": 1502, "S01": 1503}], {"S01", "S02"}, id="swapped"),
    ],
)
def test_a_trip_stays_with_the_battery(sites, tripped):
    assert tripped_then(*(site_with(**ports) for ports in sites)) == tripped


def test_a_hold_outlasts_the_removal_of_its_string():
    rig = Rig(strings=2)
    rig.heat(90, 10)
    rig.restart(site_with(S02=1503))
    rig.run(SETTLE_S)
    assert (rig.limits(), "S01" in rig.why_stopped()) == ((0, 0), True)
    assert rig.reset(rig.bank.name).accepted
    rig.run(SETTLE_S)
    assert rig.limits() == (280, 280)


def test_a_string_that_release_0_1_only_assumed_open_is_still_on_the_bus():
    rig = Rig(strings=2)
    rig.shown_contactors = {"S01": None, "S02": None}
    rig.start()
    saved = {"format": 1, "saved_s": 0, "alarms": [], "strings": {"S01": {}, "S02": {"contactors": 0}}}
    plant_file.resume(rig.plant, json.dumps(saved).encode())
    rig.run(SETTLE_S)
    assert (rig.string("S02").on_bus, rig.limits(), rig.is_open("S02")) == (True, (0, 0), True)
