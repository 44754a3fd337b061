"""Each method from a site file, with the real plant and bridge, against a simulated controller."""

import asyncio

import numpy as np
import pytest

from plant.commands import RequestVoltage, StopBalancing, WithdrawVoltage
from plant.config import load_site
from simulator import ModelledController
from tests.bench import ENGINEER
from tests.rig import rig

SOCS = [0.82, 0.80, 0.70, 0.72, 0.77, 0.75, 0.80, 0.81]
SITE = """
[site]
name = "Test site"
data = "data"
scan_s = 10

[[strings]]
name = "S01"
profile = "cellward"
host = "127.0.0.1"
port = 1502
timeout_s = 30
cells = 8
cells_per_module = 2
chemistry = "nmc"
capacity_ah = 5
control = true

[strings.balancing]
method = "{method}"
policy = "{policy}"
{keys}
"""
OWN_RULES = {
    "passive": ("minimum", "current_a = 0.5"),
    "inductive": ("highest", ""),
    "ac_bus": ("master", "settings = { above_v = 0.02, below_v = 0.02 }"),
    "flying_capacitor": ("targeted", ""),
    "modular": ("soc", 'settings = { bridge = "full" }'),
}


def uneven_string(folder, method, policy, keys=""):
    path = folder / "site.toml"
    path.write_text(SITE.format(method=method, policy=policy, keys=keys))
    site = load_site(path)
    controller = ModelledController(site.strings[0])
    for index, soc in enumerate(SOCS):
        controller.cells.set(index, soc=soc)
    return site, controller


def spread_ah(cells):
    return np.ptp(cells.capacity_ah - cells.charge_ah)


@pytest.mark.parametrize("own_rule", [False, True], ids=["charge", "own rule"])
@pytest.mark.parametrize("method", OWN_RULES)
def test_the_true_imbalance_falls(tmp_path, method, own_rule):
    rule, keys = OWN_RULES[method]
    site, controller = uneven_string(tmp_path, method, rule if own_rule else "charge", keys)
    before_ah = spread_ah(controller.cells)

    async def cycle():
        async with rig(site, [controller]) as live:
            for current_a in (-1.5, 1.5) * 4:
                await live.run(30, current_a)
            return live.plant

    plant = asyncio.run(cycle())
    assert spread_ah(controller.cells) < 0.75 * before_ah
    assert [alarm.kind for alarm in plant.alarms()] == []
    booked_ah = plant.snapshot.strings["S01"].cells.moved_ah
    assert booked_ah == pytest.approx(controller.board.feedback().moved_ah, abs=0.02)


def test_a_requested_voltage_reaches_the_modules_and_stands_until_it_is_withdrawn(tmp_path):
    site, controller = uneven_string(tmp_path, "modular", "soc")

    async def charge_at_half_voltage():
        async with rig(site, [controller]) as live:
            await live.run(2, -1.5)
            for command in (RequestVoltage("S01", voltage_v=16.0), StopBalancing("S01")):
                assert live.plant.execute(command, ENGINEER, "test").accepted
                await live.run(8, -1.5)
                assert live.plant.snapshot.strings["S01"].voltage_v == pytest.approx(16.0, abs=0.5)
                assert controller.board.feedback().actions.tolist() == [1, 1, 0, 0, 0, 0, 1, 1]
            assert live.plant.execute(WithdrawVoltage("S01"), ENGINEER, "test").accepted
            await live.run(3, -1.5)
            return live.plant

    plant = asyncio.run(charge_at_half_voltage())
    assert not controller.board.feedback().actions.any()
    assert [alarm.kind for alarm in plant.alarms()] == []
