"""Each method from a site file, with the real plant and bridge, against a simulated controller."""

import asyncio

import numpy as np
import pytest

from modbus_bridge import Bridge
from plant import Plant
from plant.clock import ManualClock
from plant.commands import RequestVoltage
from plant.config import load_site
from simulator.bank import SimulatedBank
from simulator.modelled import ModelledController
from simulator.server import serve
from tests.bench import ENGINEER

SCAN_S = 5.0
SOCS = [0.82, 0.80, 0.70, 0.72, 0.77, 0.75, 0.80, 0.81]
SITE = """
[site]
name = "Test site"
data = "data"
scan_s = {scan_s}

[[strings]]
name = "S01"
profile = "cellward"
host = "127.0.0.1"
port = {port}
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


def run_site(folder, method, policy, keys, scans, commands=()):
    """Returns the plant, the controller, and the true spread of the room left in the cells, scan by scan."""

    def site_on(port):
        path = folder / "site.toml"
        path.write_text(SITE.format(scan_s=SCAN_S, port=port, method=method, policy=policy, keys=keys))
        return load_site(path)

    async def loop():
        config = site_on(1502).strings[0].model_copy(update={"port": 0})
        controller, clock, spreads_ah = ModelledController(config), ManualClock(), []
        for index, soc in enumerate(SOCS):
            controller.cells.set(index, soc=soc)
        bank = SimulatedBank([controller])
        async with serve([(config, controller)]) as ports:
            site = site_on(ports["S01"])
            plant = Plant(site, clock)
            async with Bridge(site, plant) as bridge:
                for scan in range(scans):
                    bank.step(SCAN_S, 1.5 if scan // 60 % 2 else -1.5)
                    clock.advance(SCAN_S)
                    await bridge.poll(60)
                    plant.scan()
                    for command in commands if scan == 1 else ():
                        assert plant.execute(command, ENGINEER, "test").accepted
                    spreads_ah.append(np.ptp(controller.cells.capacity_ah - controller.cells.charge_ah))
        return plant, controller, spreads_ah

    return asyncio.run(loop())


@pytest.mark.parametrize("own_rule", [False, True], ids=["charge", "own rule"])
@pytest.mark.parametrize("method", OWN_RULES)
def test_the_true_imbalance_falls(tmp_path, method, own_rule):
    policy, keys = OWN_RULES[method]
    plant, controller, spreads_ah = run_site(tmp_path, method, policy if own_rule else "charge", keys, 480)
    print(method, own_rule, spreads_ah[0], spreads_ah[-1])
    assert spreads_ah[-1] < 0.65 * spreads_ah[0]
    assert [alarm.kind for alarm in plant.alarms()] == []
    booked_ah = plant.snapshot.strings["S01"].cells.balance_moved_ah
    assert booked_ah == pytest.approx(controller.board.feedback().moved_ah, abs=0.01)


def test_a_requested_voltage_reaches_the_modules(tmp_path):
    request = RequestVoltage("S01", voltage_v=16.0)
    plant, controller, _ = run_site(tmp_path, "modular", "soc", "", 10, [request])
    assert plant.snapshot.strings["S01"].voltage_v == pytest.approx(16.0, abs=0.5)
    assert controller.board.feedback().actions.tolist() == [1, 1, 0, 0, 0, 0, 1, 1]
    assert [alarm.kind for alarm in plant.alarms()] == []
