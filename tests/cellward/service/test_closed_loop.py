"""An unbalanced string, and an inverter that learns its limits over SunSpec one second late."""

from contextlib import asynccontextmanager

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from modbus_bridge import sunspec
from plant.alarms import Kind
from plant.field import Contactors
from simulator import ModelledController
from tests.bench import make_site
from tests.rig import rig

CAPACITY_AH = 280
A_CHA_MAX, A_MAX_SF = 40070 + 45, 40070 + 62


@asynccontextmanager
async def unbalanced_string(soc):
    site = make_site(cells=52, sunspec={"port": 0})
    string = ModelledController(site.strings[0], seed=3, soc=soc, soc_spread=0.02)
    async with (
        rig(site, [string]) as bench,
        sunspec.serve(bench.plant) as port,
        AsyncModbusTcpClient("127.0.0.1", port=port, timeout=20) as client,
    ):
        [scale] = (await client.read_holding_registers(A_MAX_SF)).registers

        async def limits():
            reply = await client.read_holding_registers(A_CHA_MAX, count=2)
            return [word * 10.0 ** np.int16(np.uint16(scale)) for word in reply.registers]

        await bench.run(25)
        yield bench, string, limits


async def drive(bench, limits, sign):
    """Asks for 1 C until the limit has been zero for two minutes. Returns the limit in every second."""
    told = [(await limits())[sign > 0]] * 2
    while any(told[-120:]):
        await bench.run(1, sign * min(CAPACITY_AH, told[-2]))
        told.append((await limits())[sign > 0])
        assert len(told) < 3 * 3600
    return np.array(told)


async def test_it_charges_to_full_and_discharges_to_empty_with_no_trip_and_no_oscillation():
    async with unbalanced_string(soc=0.8) as (bench, string, limits):
        charge_limits = await drive(bench, limits, -1)
        assert string.cells.soc.max() > 0.995
        discharge_limits = await drive(bench, limits, +1)
        assert string.cells.soc.min() < 0.03
        for told in (charge_limits, discharge_limits):
            assert told[0] == CAPACITY_AH
            assert (np.diff(told) <= 0).all()
        assert {alarm.kind for alarm in bench.plant.alarms()} <= {Kind.IMBALANCE}


async def test_an_inverter_that_ignores_the_limits_is_cut_off():
    async with unbalanced_string(soc=0.9) as (bench, string, limits):
        for _ in range(1200):
            snapshot = await bench.run(1, -CAPACITY_AH)
            if string.contactors == Contactors.OPEN:
                break
        assert string.contactors == Contactors.OPEN
        assert snapshot.strings["S01"].tripped
        assert await limits() == [0, 0]
        assert "under load" in bench.plant.alarm("S01.contactor").message
        assert string.cells.soc.max() < 1.01
