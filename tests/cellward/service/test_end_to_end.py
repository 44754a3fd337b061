"""The whole path, in lockstep: simulated cells, registers, the core, OPC UA and the historian."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np
import pytest
from asyncua import ua
from pymodbus.client import AsyncModbusTcpClient

import cellward
from cellward.service.control.serving_side import ServingSide
from cellward.service.control.stack import assemble
from cellward.service.local import served_at
from plant.clock import ManualClock
from plant.commands import Connect, Disconnect, StopBalancing
from plant.field import Contactors
from simulator import Fault, ModelledController, SimulatedBank, serve
from simulator.site import nearly_full
from tests.bench import OPERATOR, make_site
from tests.opcua_client import scada
from tests.rig import Rig, rig
from tests.service import eventually

CELL_VOLTAGES = 56
OPEN_OPCUA = {"port": 0, "allow_unencrypted": True, "allow_anonymous": True}


@asynccontextmanager
async def whole_stack(data):
    site = make_site(data, string={"port": 0, "capacity_ah": 20}, opcua=OPEN_OPCUA)
    string = nearly_full(site.strings[0], seed=1)
    async with (
        serve([(string.config, string)]) as ports,
        ServingSide(asyncio.Event()) as serving,
        assemble(served_at(site, ports), ManualClock(), serving, keep_state=True) as stack,
        scada((await stack.urls())["opcua"]) as client,
    ):
        yield Rig(stack.plant, stack.bridge, SimulatedBank([string])), string, stack, client


async def test_an_overvoltage_goes_from_the_register_to_the_opcua_event_and_the_journal(tmp_path):
    async with whole_stack(tmp_path) as (bench, string, stack, client):
        await client.subscribe_to_level_alarms()
        await bench.run(2)
        string.faults.inject(Fault.OVERVOLTAGE, 17)
        await bench.run(4)
        async with AsyncModbusTcpClient("127.0.0.1", port=bench.plant.site.strings[0].port) as modbus:
            assert (await modbus.read_input_registers(CELL_VOLTAGES + 16)).registers == [3625]
        [event] = await asyncio.to_thread(eventually, lambda: list(client.events))
        assert (event.SourceName, event.EventType) == (
            "S01.Cell017",
            ua.NodeId(ua.ObjectIds.ExclusiveLevelAlarmType),
        )
        assert "3.625 V" in event.Message.Text
        assert event.Time.timestamp() == bench.plant.clock.utc_s()

        string.faults.clear()
        await bench.run(10)
        await asyncio.to_thread(eventually, lambda: stack.serving.has_caught_up)
        history = cellward.History(tmp_path)
        assert history.alarms()[["source", "change"]].values.tolist() == [
            ["S01.Cell017", "raised"],
            ["S01.Cell017", "cleared"],
        ]
        assert (
            list(history.cells("S01", cells=[17]).voltage_v == 3.625)
            == [False] * 2 + [True] * 4 + [False] * 10
        )


async def test_a_balancing_command_goes_from_the_core_to_the_cell_s_charge(tmp_path):
    async with whole_stack(tmp_path) as (bench, string, _, client):
        before_ah, fullest = string.cells.charge_ah, int(string.cells.soc.argmax())
        bled_s = np.zeros(32)
        for _ in range(120):
            await bench.run(1)
            bled_s += string.cells.current_a > 0
            if bench.plant.snapshot.strings["S01"].cells.balancing[fullest] and bled_s[fullest] > 60:
                break
        node = f"S01.Cell{fullest + 1:03d}.Balancing"
        async with asyncio.timeout(30):
            while not await client.value(node):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        assert bled_s[fullest] > 60
        assert bled_s[string.cells.soc.argmin()] == 0
        taken_ah = before_ah - string.cells.charge_ah
        assert taken_ah == pytest.approx(bled_s * 0.1 / 3600, rel=0.15, abs=1e-4)

        bench.plant.execute(StopBalancing("S01"), OPERATOR, "test")
        await bench.run(2)
        assert not string.cells.current_a.any()


async def test_a_string_leaves_and_rejoins_a_dead_bus_over_modbus():
    site = make_site()
    string = ModelledController(site.strings[0])
    async with rig(site, [string]) as bench:
        await bench.run(2)
        bench.plant.execute(Disconnect("S01"), OPERATOR, "test")
        await bench.run(15)
        assert (string.contactors, round(bench.bank.bus_voltage_v)) == (Contactors.OPEN, 0)
        bench.plant.execute(Connect("S01"), OPERATOR, "test")
        while Contactors.MAIN not in string.contactors:
            await bench.run(1)
            assert bench.plant.snapshot.scan < 30
        assert abs(bench.bank.bus_voltage_v - string.voltage_v) < 1
        await bench.run(3)
        assert (string.contactors, bench.plant.alarms()) == (Contactors.MAIN, [])
