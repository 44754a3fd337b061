from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from modbus_bridge import Bridge, built_in_profiles
from modbus_bridge.polling.reader import SELDOM_ROUNDS
from plant import Plant
from plant.clock import ManualClock
from plant.field import Contactors, Outputs
from simulator.server import devices_of
from tests.modbus_bridge import misbehaving as bad
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.rig import PATIENT_S, Puppet, at, bridged, command, reading, site_of, string


@asynccontextmanager
async def watched(config, controller):
    async with Misbehaving([(config, controller)]) as server, bridged(at(config, server.port)) as plant:
        yield server, plant


async def writes_of_a_plant(profile, control):
    """Cell 16 is far over its trip level, so the plant has every reason to act."""
    settings = {"balance_start_v": 3.4} if profile in ("daly", "jk-pb", "seplos-v3") else {}
    config, clock = string(profile=profile, control=control, device_settings=settings), ManualClock()
    shown = reading(current_a=0.0)
    shown.cell_voltages_v[-1] = 3.9
    shown = replace(shown, voltage_v=shown.cell_voltages_v.sum())
    async with Misbehaving([(config, Puppet(shown))]) as server:
        plant = Plant(site_of(at(config, server.port)), clock)
        async with Bridge(plant.site, plant) as bridge:
            for _ in range(3):
                clock.advance(10)
                await bridge.poll(PATIENT_S)
                plant.scan()
    assert plant.alarms()
    return server.writes


@pytest.mark.parametrize("profile", [name for name in built_in_profiles() if name != "soltaro-c"])
async def test_with_control_off_not_one_write_reaches_a_device(profile):
    assert await writes_of_a_plant(profile, control=False) == []


@pytest.mark.parametrize("profile", ["cellward", "sunspec", "daly", "jk-pb", "seplos-v3"])
async def test_with_control_on_the_same_plant_does_write(profile):
    assert await writes_of_a_plant(profile, control=True)


async def test_contactors_are_written_once_for_each_change():
    controller = Puppet(reading(contactors=Contactors.OPEN))
    steps = [Contactors.PRECHARGE, Contactors.PRECHARGE | Contactors.MAIN, Contactors.MAIN, Contactors.OPEN]
    async with watched(string(), controller) as (_, plant):
        for step in [Contactors.OPEN, *steps]:
            plant.outputs = Outputs(contactors=step)
            await plant.poll()
            controller.reading = reading(contactors=step)
            await plant.poll(5)
    assert [outputs.contactors for outputs in controller.written] == steps


async def test_an_order_to_open_overtakes_a_close_that_does_not_show_yet():
    controller = Puppet(reading(contactors=Contactors.OPEN))
    async with watched(string(), controller) as (_, plant):
        for step in (Contactors.MAIN, Contactors.OPEN):
            plant.outputs = Outputs(contactors=step)
            await plant.poll()
    assert [outputs.contactors for outputs in controller.written] == [Contactors.MAIN, Contactors.OPEN]


async def test_a_contactor_that_does_not_follow_is_asked_ever_less_often_but_not_given_up():
    async with watched(string(), Puppet(reading())) as (server, plant):
        plant.outputs = Outputs(contactors=Contactors.OPEN)
        asked_in = []
        for poll in range(50):
            await plant.poll()
            asked_in += [poll] * (len(server.writes) - len(asked_in))
    assert asked_in == [0, 2, 6, 14, 30, 46]


async def test_without_a_read_back_a_command_is_repeated_only_after_a_reconnect():
    async with watched(string(), Puppet(reading(contactors=None))) as (server, plant):
        plant.outputs = Outputs(contactors=Contactors.OPEN)
        await plant.poll(20)
        assert len(server.writes) == 1
        server.hang_up()
        await plant.poll(20)
        assert len(server.writes) == 2


async def test_an_unchanged_command_is_renewed_by_its_header_and_restaged_after_a_restart():
    config, controller = string(cells=416), Puppet(reading(416))
    async with watched(config, controller) as (server, plant):
        plant.outputs = Outputs(balance=command(416))
        await plant.poll(2)
        server.devices = devices_of([(config, controller)])
        await plant.poll()
    assert [int.from_bytes(write[3:5]) for write in server.writes] == [123, 3, 3, 123]
    assert len(controller.written) == 3


async def test_settings_are_written_only_when_they_differ():
    config = string(profile="jk-pb", device_settings={"balance_start_v": 3.45})
    async with watched(config, Puppet(reading())) as (server, plant):
        plant.outputs = Outputs(balancing_enabled=False)
        await plant.poll(2 * SELDOM_ROUNDS)
        server.hang_up()
        await plant.poll(4)
        assert [write.hex(" ") for write in server.writes] == ["10 10 84 00 02 04 00 00 0d 7a"]
        plant.outputs = Outputs(balancing_enabled=True)
        await plant.poll(2)
        assert [write.hex(" ") for write in server.writes[1:]] == ["10 10 78 00 02 04 00 00 00 01"]


async def test_a_setting_that_does_not_stick_does_not_wear_out_the_flash():
    async def acknowledge_and_forget(exchange):
        exchange.send(exchange.request[:5])

    async with watched(string(profile="daly"), Puppet(reading())) as (server, plant):
        server.choose = lambda request: acknowledge_and_forget if bad.is_write(request) else bad.honest
        plant.outputs = Outputs(balancing_enabled=True)
        await plant.poll(20 * SELDOM_ROUNDS)
    assert len(server.writes) == 4


async def test_an_error_in_a_poll_is_that_string_s_and_is_not_swallowed():
    async with watched(string(), Puppet(reading())) as (_, plant):
        errors = []
        plant.accept, plant.break_down = lambda *_: 1 / 0, lambda *error: errors.append(error)
        await plant.poll()
    assert [(name, type(error)) for name, error in errors] == [("S01", ZeroDivisionError)]


async def test_an_open_command_is_sent_even_when_every_read_is_refused():
    controller = Puppet(reading())
    async with watched(string(), controller) as (server, plant):
        await plant.poll()
        server.choose = lambda request: bad.honest if bad.is_write(request) else bad.exception(4)
        plant.blind_outputs = Outputs(contactors=Contactors.OPEN)
        assert await plant.poll(2) is None
    assert [outputs.contactors for outputs in controller.written] == [Contactors.OPEN] * 2


async def test_an_order_that_insists_is_written_though_the_controller_reports_open():
    controller = Puppet(reading(contactors=Contactors.OPEN))
    async with watched(string(), controller) as (_, plant):
        plant.outputs = Outputs(contactors=Contactors.OPEN, insists=True)
        await plant.poll(5)
    assert [outputs.contactors for outputs in controller.written] == [Contactors.OPEN]
