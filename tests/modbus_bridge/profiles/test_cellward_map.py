import math
from dataclasses import replace

import numpy as np
import pytest

from modbus_bridge.polling.reader import SELDOM_ROUNDS
from plant.field import Abilities, Contactors, Outputs, Reading
from tests.modbus_bridge.rig import Puppet, command, reading, simulated, string


@pytest.mark.parametrize("transport", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize("cells", [1, 17, 416, 512])
async def test_a_whole_reading_arrives_exactly(cells, transport):
    shown = reading(cells, warnings=("insulation",), trips=("cell overvoltage", "unheard of"))
    async with simulated(string(cells=cells, transport=transport), Puppet(shown)) as plant:
        got = await plant.poll()
    assert plant.abilities["S01"] == Abilities(cell_balancing=True, contactors=True)
    assert got.cell_voltages_v.tolist() == shown.cell_voltages_v.tolist()
    assert got.temperatures_c.tolist() == shown.temperatures_c.tolist()
    assert got.balancer.actions.tolist() == shown.balancer.actions.tolist()
    assert got.balancer.moved_ah.tolist() == shown.balancer.moved_ah.tolist()
    assert got.balancer.report == (7, 9)
    no_arrays = {"cell_voltages_v": None, "temperatures_c": None, "balancer": None}
    assert [got.meanings[name].cause for name in got.trips] == ["overvoltage", "unknown"]
    assert replace(got, meanings={}, **no_arrays) == replace(
        shown, trips=("cell overvoltage", "other"), **no_arrays
    )


async def test_what_a_log_lacks_arrives_as_no_reading():
    shown = Reading(cell_voltages_v=np.array([3.3, np.nan, 66.535, 0.0]), temperatures_c=np.empty(0))
    async with simulated(string(cells=4), Puppet(shown)) as plant:
        got = await plant.poll()
    np.testing.assert_array_equal(got.cell_voltages_v, [3.3, np.nan, np.nan, 0.0])
    assert (len(got.temperatures_c), got.contactors, got.balancer) == (0, None, None)
    assert all(
        map(math.isnan, [got.voltage_v, got.current_a, got.soh_pct, got.charge_limit_a, got.bus_voltage_v])
    )


async def test_every_poll_brings_the_newest_row_and_its_sensors():
    controller = Puppet(None)
    async with simulated(string(cells=200), controller) as plant:
        for row in range(20):
            controller.reading = reading(200, 3000 + row, temperatures_c=np.full(row % 3, 20.0 + row))
            got = await plant.poll()
            assert got.cell_voltages_v.tolist() == controller.reading.cell_voltages_v.tolist()
            assert got.temperatures_c.tolist() == controller.reading.temperatures_c.tolist()


@pytest.mark.parametrize("cells", [1, 416, 417, 512])
async def test_a_command_arrives_whole_and_once_a_poll(cells):
    controller = Puppet(reading(cells))
    sent = [command(cells, seed) for seed in (1, 1, 2)]
    async with simulated(string(cells=cells), controller) as plant:
        for balance in sent:
            plant.outputs = Outputs(balance=balance, contactors=Contactors.MAIN)
            await plant.poll()
    for outputs, balance in zip(controller.written, sent, strict=True):
        assert outputs.balance.actions.tolist() == balance.actions.tolist()
        assert replace(outputs.balance, actions=None) == replace(balance, actions=None)


async def test_416_cells_take_six_reads_and_one_write():
    async with simulated(string(cells=416), Puppet(reading(416))) as plant:
        plant.outputs = Outputs(balance=command(416))
        await plant.poll(2)
        before = plant.link["S01"]
        await plant.poll()
        assert plant.link["S01"].requests - before.requests == 7
        assert plant.link["S01"].writes - before.writes == 1
        await plant.poll(SELDOM_ROUNDS)
    assert sum(got.balancer.moved_ah is not None for _, got in plant.accepted) == 2
