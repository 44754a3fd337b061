"""Shared and slow buses. The time that a frame takes is put on a clock of the test's own."""

import asyncio

import pytest

from modbus_bridge import load_profile
from modbus_bridge.polling import bridge, bus
from modbus_bridge.polling.bus import Bus, Priority, Unit
from modbus_bridge.wire import pdu
from plant.field import Outputs
from simulator.server import serve
from tests.modbus_bridge.misbehaving import Misbehaving, honest
from tests.modbus_bridge.rig import Puppet, at, bridged, command, reading, string


class Line:
    """9600 baud, where `SECOND` wall seconds count as one, so that no real time-out interferes."""

    SECOND = 100.0

    def __init__(self):
        self.now_s, self.baud = 0.0, 9600

    async def carry(self, exchange):
        reply = exchange.obey()
        self.now_s += (len(exchange.request) + len(reply) + 13) * 10 / self.baud * self.SECOND
        exchange.send(reply)

    async def scans(self, plant, count):
        """Returns how long the longest took."""
        longest_s = 0.0
        for _ in range(count):
            start_s = self.now_s
            await plant.poll(within_s=self.SECOND)
            longest_s = max(longest_s, self.now_s - start_s)
            self.now_s = max(self.now_s, start_s + self.SECOND)
        return longest_s / self.SECOND


@pytest.fixture
def line(monkeypatch):
    line = Line()
    for module in (bridge, bus):
        monkeypatch.setattr(module, "monotonic", lambda: line.now_s)
    return line


def units(count, cells, **keys):
    return [
        (string(f"S{n:02}", cells, unit=n, **keys), Puppet(reading(cells, 2000 + 100 * n)))
        for n in range(1, count + 1)
    ]


async def test_units_share_one_connection():
    strings = units(5, 200)
    async with Misbehaving(strings) as server, bridged(*(at(c, server.port) for c, _ in strings)) as plant:
        await plant.poll(2)
    assert server.connections == 1
    for config, controller in strings:
        assert (
            plant.latest[config.name].cell_voltages_v.tolist() == controller.reading.cell_voltages_v.tolist()
        )


async def test_commands_go_first_then_summaries_then_cells():
    config = string()
    async with Misbehaving([(config, Puppet(reading()))]) as server:
        link, profile = at(config, server.port), load_profile("cellward")
        unit = Unit(Bus(link, profile), link, profile)
        asked = [Priority.CELLS, Priority.CELLS, Priority.SUMMARY, Priority.COMMAND, Priority.SUMMARY]
        await asyncio.gather(*(unit.request(pdu.read("input", n, 1), p) for n, p in enumerate(asked)))
        unit.bus.close()
    assert [request[2] for _, request in server.requests] == [0, 3, 2, 4, 1]


@pytest.mark.parametrize(("count", "cells"), [(1, 416), (3, 200)])
async def test_a_slow_bus_brings_every_summary_in_its_scan_and_the_cells_in_turn(line, count, cells):
    strings = units(count, cells, transport="rtu-over-tcp")
    async with Misbehaving(strings) as server, bridged(*(at(c, server.port) for c, _ in strings)) as plant:
        server.choose = lambda request: line.carry
        plant.outputs = Outputs(balance=command(cells))
        await line.scans(plant, 20)
        plant.accepted.clear()
        assert await line.scans(plant, 40) < 1.2
    for config, controller in strings:
        readings = [got for name, got in plant.accepted if name == config.name]
        whole = [got for got in readings if got.cell_voltages_v is not None]
        assert [got.voltage_v for got in readings] == [controller.reading.voltage_v] * 40
        assert len(controller.written) == 60
        assert 4 <= len(whole) <= 20
        assert all((got.cell_voltages_v == controller.reading.cell_voltages_v).all() for got in whole)
        assert plant.link[config.name].cell_period_s >= 2


async def test_a_bus_that_gets_quick_again_brings_all_the_cells_in_every_scan(line):
    [(config, _)] = strings = units(1, 416)
    async with Misbehaving(strings) as server, bridged(at(config, server.port)) as plant:
        server.choose = lambda request: line.carry
        await line.scans(plant, 1)
        assert plant.latest["S01"].cell_voltages_v is None
        assert plant.link["S01"].cell_period_s > 1
        server.choose = lambda request: honest
        await line.scans(plant, 3)
    assert plant.latest["S01"].cell_voltages_v is not None
    assert plant.link["S01"].cell_period_s == 1


@pytest.mark.parametrize("block", [1, 2])
async def test_one_slow_reply_costs_the_cells_of_its_own_poll_only(line, block):
    async def stall(exchange):
        line.now_s += 0.9 * line.SECOND
        await honest(exchange)

    [(config, _)] = strings = units(1, 416)
    async with Misbehaving(strings) as server, bridged(at(config, server.port)) as plant:
        await line.scans(plant, 3)
        for _ in range(2):  # the second time, the blocks of a slow round have been timed too
            answers = iter([honest] * block + [stall])
            server.choose = lambda request, answers=answers: next(answers, honest)
            plant.accepted.clear()
            await line.scans(plant, 4)
            assert [got.cell_voltages_v is not None for _, got in plant.accepted] == [False, True, True, True]


@pytest.mark.parametrize("stalled_polls", [range(0, 16, 2), range(4, 40, 4)])
async def test_stalls_do_not_make_a_quick_link_a_slow_bus(line, stalled_polls):
    async def stall(exchange):
        line.now_s += 0.9 * line.SECOND
        await honest(exchange)

    [(config, _)] = strings = units(1, 416)
    async with (
        Misbehaving(strings) as server,
        bridged(at(config, server.port), scan_s=line.SECOND) as plant,
    ):
        for poll in range(40):
            answers = iter([stall] * (poll in stalled_polls))
            server.choose = lambda request, answers=answers: next(answers, honest)
            await line.scans(plant, 1)
            assert (plant.latest["S01"].cell_voltages_v is None) == (poll in stalled_polls)
            assert not plant.link["S01"].slow_bus


@pytest.mark.parametrize(
    ("count", "baud", "slow"), [(1, 9600, True), (1, 38400, True), (1, 115200, False), (6, 115200, True)]
)
async def test_a_bus_that_cannot_bring_the_cells_in_every_scan_counts_as_slow(line, count, baud, slow):
    strings, line.baud = units(count, 416), baud
    async with (
        Misbehaving(strings) as server,
        bridged(*(at(c, server.port) for c, _ in strings), scan_s=line.SECOND) as plant,
    ):
        server.choose = lambda request: line.carry
        await line.scans(plant, 60)
        plant.accepted.clear()
        for _ in range(40):  # which takes in a round with the counters
            await line.scans(plant, 1)
            assert {link.slow_bus for link in plant.link.values()} == {slow}
        assert any(got.cell_voltages_v is None for _, got in plant.accepted) == slow
        server.choose = lambda request: honest
        await line.scans(plant, 3)
        assert not any(link.slow_bus for link in plant.link.values())


async def test_a_silent_unit_is_rested_so_that_its_neighbours_keep_the_bus(line):
    (dead, controller), alive = units(2, 16)
    dead = dead.model_copy(update={"timeout_s": 0.05})
    controller.reading = None
    async with (
        Misbehaving([(dead, controller), alive]) as server,
        bridged(at(dead, server.port), at(alive[0], server.port)) as plant,
    ):
        await plant.poll(10)
        assert plant.link["S01"].timeouts == 2
        assert (plant.failed, [name for name, _ in plant.accepted]) == (["S01"] * 10, ["S02"] * 10)
        controller.reading = reading()
        for _ in range(20):
            line.now_s += 1
            await plant.poll()
    assert "S01" in dict(plant.accepted)


async def test_the_scan_does_not_wait_out_a_device_that_has_failed_already(monkeypatch):
    miscounted = Puppet(reading(8))
    async with (
        serve([(string("S01"), Puppet(reading())), (string("S02", cells=8), miscounted)]) as ports,
        bridged(*(at(string(name), port) for name, port in ports.items())) as plant,
    ):
        await plant.poll()
        miscounted.reading = None
        monkeypatch.setattr(bridge, "FAILING_SHARE", 0.0)
        await plant.poll(3, within_s=1000)
        assert (plant.failed, [name for name, _ in plant.accepted]) == (["S02"], ["S01"] * 4)


async def test_strings_start_in_waves_so_that_no_reply_waits_behind_the_whole_site():
    strings = [(string(f"S{n:02}"), Puppet(reading())) for n in range(1, 3 * bridge.WAVE + 1)]
    in_flight = []
    async with serve(strings) as ports, bridged(*(at(c, ports[c.name]) for c, _ in strings)) as plant:
        accept = plant.accept

        def count_tasks(*arguments):
            in_flight.append(sum(t.get_name().startswith("poll") for t in asyncio.all_tasks()))
            return accept(*arguments)

        plant.accept = count_tasks
        await plant.poll()
    assert len(plant.accepted) == len(strings)
    assert max(in_flight) == bridge.WAVE


async def test_a_device_gets_its_pauses(tmp_path, line, monkeypatch):
    path = tmp_path / "slow.toml"
    path.write_text(
        "max_cells = 16\npause_s = 0.25\nconnect_pause_s = 2\nmax_gap = 0\n[points]\n"
        "voltage_v = { address = 0 }\ncurrent_a = { address = 5 }\ncell_voltages_v = { address = 10 }"
    )
    times_s, sleep = [], asyncio.sleep

    async def skip(seconds):
        line.now_s += seconds
        await sleep(0)

    monkeypatch.setattr(asyncio, "sleep", skip)
    config = string(profile=path)
    async with (
        Misbehaving([(config, Puppet(reading()))]) as server,
        bridged(at(config, server.port)) as plant,
    ):
        server.choose = lambda request: times_s.append(line.now_s) or honest
        await plant.poll()
    assert times_s == [2, 2.25, 2.5]
