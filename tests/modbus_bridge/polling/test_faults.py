"""Whatever a device does: no wrong value is accepted, no write is repeated blindly, and the link recovers."""

import itertools
import random
import socket
from contextlib import asynccontextmanager

import numpy as np
import pytest

from plant.field import Contactors, Outputs
from simulator.server import serve
from tests.modbus_bridge import misbehaving as bad
from tests.modbus_bridge.misbehaving import Misbehaving, honest
from tests.modbus_bridge.rig import Puppet, at, bridged, command, reading, string

CELLS = 416
TCP, RTU = "tcp", "rtu-over-tcp"
EVERY_FAULT = [(transport, fault) for transport in (TCP, RTU) for fault in bad.FAULTS] + [(RTU, bad.bad_crc)]


def name_of(value):
    return getattr(value, "__name__", value)


class Trial:
    """Every poll meets new values, so a reply that is late or in the wrong place shows."""

    def __init__(self, server, controller, plant, cells):
        self.server, self.controller, self.plant, self.cells = server, controller, plant, cells
        self.contactors = Contactors.OPEN
        self._rows = itertools.count()

    @property
    def link(self):
        return self.plant.link["S01"]

    async def poll(self):
        shown = reading(self.cells, 2000 + next(self._rows), contactors=self.contactors)
        self.controller.reading = shown
        got = await self.plant.poll()
        if got is not None:
            assert (got.voltage_v, got.current_a) == (shown.voltage_v, shown.current_a)
            np.testing.assert_array_equal(got.cell_voltages_v, shown.cell_voltages_v)
            np.testing.assert_array_equal(got.temperatures_c, shown.temperatures_c)
        return got

    async def good_polls(self, count=1):
        for _ in range(100 + count):
            count -= await self.poll() is not None
            if not count:
                return
        pytest.fail(f"the link did not recover: {self.link.last_error}")

    def on_writes(self, *faults):
        script = list(faults)
        self.server.choose = lambda request: script.pop(0) if script and bad.is_write(request) else honest


@asynccontextmanager
async def trial_of(transport, profile="cellward", cells=CELLS, timeout_s=0.05):
    config = string(cells=cells, profile=profile, transport=transport, timeout_s=timeout_s, baud=4_000_000)
    controller = Puppet(None)
    async with Misbehaving([(config, controller)]) as server, bridged(at(config, server.port)) as plant:
        trial = Trial(server, controller, plant, cells)
        await trial.good_polls()
        yield trial


@pytest.mark.parametrize(("transport", "fault"), EVERY_FAULT, ids=name_of)
async def test_a_faulty_reply_fails_the_poll_and_the_link_recovers(transport, fault):
    async with trial_of(transport) as trial:
        for before in (0, 2):
            trial.server.script.extend([honest] * before + [fault])
            assert await trial.poll() is None
            assert trial.link.last_error
            await trial.good_polls(2)


@pytest.mark.parametrize(
    ("fault", "counter", "words"),
    [
        (bad.silence, "timeouts", "no answer"),
        (bad.busy, "exceptions", "exception 6 (device busy)"),
        (bad.short, "bad_replies", "wrong length"),
        (bad.bad_crc, "bad_replies", "bad CRC"),
        (bad.wrong_unit, "bad_replies", "unit 2 answered in place of unit 1"),
    ],
    ids=name_of,
)
async def test_the_link_says_what_went_wrong(fault, counter, words):
    async with trial_of(RTU, timeout_s=2 if fault is not bad.silence else 0.05) as trial:
        before = getattr(trial.link, counter)
        trial.server.script.append(fault)
        await trial.poll()
        assert getattr(trial.link, counter) == before + 1
        assert words in trial.link.last_error


@pytest.mark.parametrize(("profile", "cells"), [("cellward", CELLS), ("daly", 16)])
async def test_a_gateway_that_stays_one_reply_behind_is_never_believed(profile, cells):
    """Daly is read in one block, so its late reply looks just like the right one."""
    config = string(cells=cells, profile=profile, transport=RTU, timeout_s=0.05, baud=4_000_000)
    async with (
        Misbehaving([(config, Puppet(reading(cells)))]) as server,
        bridged(at(config, server.port)) as plant,
    ):
        server.choose = lambda request: bad.late
        await plant.poll(8)
        assert plant.accepted == []
        server.choose = lambda request: honest
        await plant.poll(8)
        assert plant.accepted


async def test_a_late_reply_to_one_rack_is_not_taken_for_the_next_racks():
    keys = {"profile": "pylontech-hv", "transport": RTU, "timeout_s": 0.05, "baud": 4_000_000, "sensors": 0}
    racks = [(string(f"S0{n}", rack=n, **keys), Puppet(reading(16, 3000 + 100 * n))) for n in (1, 2)]
    async with Misbehaving(racks) as server, bridged(*(at(c, server.port) for c, _ in racks)) as plant:
        server.script.extend([honest, honest, bad.late, bad.late])
        await plant.poll(6)
    assert {(name, got.cell_voltages_v[0]) for name, got in plant.accepted} == {("S01", 3.1), ("S02", 3.2)}


async def test_a_reply_in_pieces_is_put_together():
    for transport in (TCP, RTU):
        async with trial_of(transport, timeout_s=30) as trial:
            trial.server.choose = lambda request: bad.in_pieces
            assert await trial.poll() is not None


@pytest.mark.parametrize("transport", [TCP, RTU])
async def test_a_seeded_mix_of_faults_lets_no_wrong_value_through(transport):
    chance = random.Random(4)
    async with trial_of(transport, timeout_s=0.03) as trial:
        trial.plant.outputs = Outputs(balance=command(CELLS))
        trial.server.choose = lambda request: chance.choice(bad.FAULTS) if chance.random() < 0.08 else honest
        for _ in range(60):
            await trial.poll()
        assert trial.plant.failed
        trial.server.choose = lambda request: honest
        await trial.good_polls(2)


async def test_a_device_that_is_down_at_the_start_is_found_when_it_comes_up():
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))
        config = string(port=placeholder.getsockname()[1])
        async with bridged(config) as plant:
            assert await plant.poll(3) is None
            assert plant.link["S01"].last_error == "cannot connect: connection refused"
            placeholder.close()
            async with serve([(config, Puppet(reading()))]):
                assert await plant.poll() is not None


async def test_a_connection_that_stays_silent_is_replaced():
    async with trial_of(TCP) as trial:
        before = trial.link.reconnects
        trial.server.script.extend([bad.silence] * 3)
        await trial.good_polls()
        assert trial.link.reconnects > before


async def test_dead_devices_cost_the_others_no_scan():
    controllers = {f"S{n:02}": Puppet(None if n <= 26 else reading()) for n in range(1, 31)}
    strings = [(string(name, timeout_s=60), controller) for name, controller in controllers.items()]
    async with serve(strings) as ports, bridged(*(at(c, ports[c.name]) for c, _ in strings)) as plant:
        await plant.poll(2, within_s=1.5)
    assert sorted(name for name, _ in plant.accepted) == sorted(["S27", "S28", "S29", "S30"] * 2)
    assert plant.failed == []  # the dead are still being waited for


@pytest.mark.parametrize("transport", [TCP, RTU])
@pytest.mark.parametrize("fault", [bad.reply_lost, bad.wrong_echo, bad.drop_mid_frame], ids=name_of)
async def test_a_write_that_took_effect_is_not_repeated_for_want_of_its_echo(transport, fault):
    async with trial_of(transport, cells=16, timeout_s=0.2) as trial:
        trial.on_writes(fault)
        trial.plant.outputs = Outputs(contactors=Contactors.MAIN)
        await trial.good_polls()
        trial.contactors = Contactors.MAIN
        await trial.good_polls(6)
        assert len(trial.server.writes) == 1
        assert trial.controller.written == [Outputs(contactors=Contactors.MAIN)]
        assert trial.link.last_error


async def test_a_write_that_was_lost_is_sent_again_once_the_read_back_shows_it():
    async with trial_of(TCP, cells=16, timeout_s=0.2) as trial:
        trial.on_writes(bad.silence)
        trial.plant.outputs = Outputs(contactors=Contactors.MAIN)
        await trial.good_polls(2)
        assert len(trial.server.writes) == 1
        await trial.good_polls()
        assert trial.controller.written == [Outputs(contactors=Contactors.MAIN)]


async def test_half_a_balancing_command_is_never_applied():
    async with trial_of(TCP, cells=512, timeout_s=30) as trial:

        async def acknowledge_and_forget(exchange):
            exchange.send(exchange.request[:5])

        trial.on_writes(acknowledge_and_forget)
        trial.plant.outputs = Outputs(balance=command(512))
        await trial.poll()
        assert trial.controller.written == []
        await trial.poll()
        assert "illegal value" in trial.link.last_error
        assert trial.controller.written[0].balance.actions.tolist() == command(512).actions.tolist()


async def test_refused_temperatures_are_no_reading_and_the_cells_still_come():
    async with trial_of(TCP, timeout_s=30) as trial:
        trial.server.script.extend([honest] * 5 + [bad.exception(2)])
        got = await trial.plant.poll()
    assert np.isnan(got.temperatures_c).all()
    assert not np.isnan(got.cell_voltages_v).any()
    assert "illegal address" in trial.link.last_error
