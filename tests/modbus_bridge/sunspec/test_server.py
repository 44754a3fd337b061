import re
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest
from pymodbus.client import ModbusTcpClient
from sunspec2.modbus.modbus import ModbusClientException

from modbus_bridge.sunspec.models import Model, Point
from modbus_bridge.sunspec.server import MAX_CONNECTIONS, addresses
from plant.alarms import Kind
from plant.commands import Shelve
from plant.field import Contactors
from plant.snapshot import Connection
from tests.bench import Bench, make_site
from tests.plant.protection.rig import Rig
from tests.service import eventually

WRITABLE = {"port": 0, "allow_writes": True, "writers": ["127.0.0.1"]}


def bench_with(sunspec, **site):
    bench = Bench(make_site(sunspec=sunspec, **site))
    bench.run(25)
    return bench


@pytest.fixture
def container():
    bench = bench_with(WRITABLE, strings=12, cells=416)
    for reading in bench.readings.values():
        reading["current_a"] = 10.0
    bench.hold(40, 3.333, 1, "S07")
    return bench


def write(model, point, value):
    getattr(model, point).cvalue = value
    model.write()


def test_pysunspec2_scans_a_container_without_a_model_error(container, served):
    scan = served(container.plant)
    bank, strings = scan(1), [scan(unit) for unit in range(21, 33)]
    assert [model.model_id for model in bank.model_list] == [1, 802, 803]
    assert all([model.model_id for model in s.model_list] == [1, 804] + [805] * 26 for s in strings)
    assert [
        model.error_info for device in [bank, *strings] for model in device.model_list if model.error_info
    ] == []
    for model in [*bank.model_list, *strings[0].model_list]:
        mandatory = [
            p for p in model.points.values() if p.pdef.get("mandatory") == "M" and p.pdef["type"] != "pad"
        ]
        assert [point.pdef["name"] for point in mandatory if point.value is None] == []

    battery = bank.models[802][0]
    assert (battery.A.cvalue, battery.AChaMax.cvalue) == (120, 12 * 280)
    assert battery.V.cvalue == pytest.approx(416 * 3.3, abs=0.1)
    assert battery.W.cvalue == pytest.approx(120 * 416 * 3.3, rel=0.01)
    assert (battery.CellVMax.cvalue, battery.CellVMaxStr.value, battery.CellVMaxMod.value) == (3.333, 7, 3)
    assert bank.models[803][0].string[6].StrCellVMax.cvalue == 3.333
    assert strings[6].models[804][0].lithium_ion_string_module[2].ModCellVMaxCell.value == 8
    assert strings[6].models[805][2].groups["lithium-ion-module-cell"][7].CellV.cvalue == 3.333


def test_pysunspec2_connects_a_string_through_the_command_path(container, served):
    container.readings["S03"] |= {"contactors": Contactors.OPEN, "current_a": 0.0}
    container.run(1)
    bank = served(container.plant)(1).models[803][0]
    assert bank.NStrCon.value == 11
    bank.string[2].StrSetCon.value = 1
    bank.write()
    assert container.run(6).strings["S03"].connection is Connection.CONNECTED
    bank.read()
    assert (bank.NStrCon.value, bank.string[2].StrSt.value) == (12, 3)
    [record] = container.audit
    assert (record.user, record.via, record.action, record.target) == (
        "sunspec@127.0.0.1",
        "sunspec",
        "Connect",
        "S03",
    )


@pytest.mark.needs("mbpoll")
def test_mbpoll_reads_what_pysunspec2_reads(container, served):
    scan = served(container.plant)
    battery = scan(1).models[802][0]
    command = f"mbpoll -1 -0 -o 10 -a 1 -p {scan.port} -r {battery.model_addr} -c 64 127.0.0.1"
    output = subprocess.run(command.split(), capture_output=True, text=True, check=True).stdout
    words = [int(word) for word in re.findall(r"^\[\d+\]:\s+(\d+)", output, re.M)]
    for name in ("ID", "V", "A", "SoC", "CellVMax", "AChaMax", "State"):
        assert words[battery.points[name].offset] == battery.points[name].value


@pytest.mark.parametrize("config", [{"port": 0}, WRITABLE | {"writers": ["127.0.0.2"]}])
def test_writes_are_refused_unless_enabled_and_listed(served, config):
    bench = bench_with(config)
    battery = served(bench.plant)(1).models[802][0]
    for _ in range(3):
        with pytest.raises(ModbusClientException):
            write(battery, "SetOp", 2)
    assert bench.run(5).strings["S01"].connection is Connection.CONNECTED
    assert [record.accepted for record in bench.audit] == [False]


def test_a_shelved_trip_shows_in_the_event_bits_until_the_inverter_resets_it(served):
    bench = bench_with(WRITABLE)
    battery = served(bench.plant)(1).models[802][0]
    bench.execute(Shelve("S01.Cell003.cell_voltage", 600))
    bench.hold(3, 3.7, 6)
    with pytest.raises(ModbusClientException):
        write(battery, "AlmRst", 1)
    bench.hold(3, 3.3, 10)
    battery.read()
    assert (battery.Evt1.value, battery.State.value, battery.AChaMax.value) == (1 << 9, 99, 0)
    write(battery, "AlmRst", 1)
    bench.run(1)
    battery.read()
    assert (battery.Evt1.value, battery.State.value) == (0, 1)


def test_a_heartbeat_that_stops_zeroes_the_limits_until_it_returns(served):
    bench = bench_with(WRITABLE)
    battery = served(bench.plant)(1).models[802][0]
    ours = battery.Hb.value
    write(battery, "CtrlHb", 1)
    bench.run(11)
    eventually(lambda: bench.active_alarms() == [("B1", Kind.WATCHDOG)])
    bench.run(1)
    battery.read()
    assert (battery.AChaMax.value, battery.ADisChaMax.value, battery.Hb.value) == (0, 0, ours + 12)
    write(battery, "CtrlHb", 2)
    eventually(lambda: not bench.active_alarms())
    assert bench.run(20).banks["B1"].charge_limit_a == 280


def test_a_lost_link_reads_as_not_implemented_and_not_as_zero(served):
    bench = bench_with({"port": 0})
    bench.dead.add("S01")
    bench.run(3)
    scan = served(bench.plant)
    battery, module = scan(1).models[802][0], scan(21).models[805][0]
    assert [battery.V.value, battery.A.value, battery.SoC.value, module.CellVMax.value] == [None] * 4
    assert (battery.Evt1.value, battery.AChaMax.value) == (1, 0)


def test_the_sign_is_a_setting_and_the_reserve_a_limit(served):
    bench = bench_with(WRITABLE | {"current_positive": "charge"})
    bench.readings["S01"]["current_a"] = 50.0
    bench.run(1)
    battery = served(bench.plant)(1).models[802][0]
    write(battery, "SoCRsvMin", 20)
    assert (battery.A.cvalue, bench.plant.limits("S01").soc_low_pct) == (-50, 20)


def test_bad_requests_get_their_exception_codes(served):
    scan = served(bench_with(WRITABLE).plant)
    set_op = 40070 + next(n for n in range(64) if Model.load(802).point_at(n)[0].name == "SetOp")
    with socket.create_connection(("127.0.0.1", scan.port)) as stray:
        stray.sendall(b"GET / HTTP/1.1\r\n\r\n")
    with ModbusTcpClient("127.0.0.1", port=scan.port, timeout=20) as client:
        replies = [
            client.write_coil(set_op, True),
            client.read_holding_registers(39999, count=2),
            client.write_register(40072, 1),
            client.write_register(set_op, 7),
            client.read_holding_registers(40000, device_id=9),
        ]
    assert [reply.exception_code for reply in replies] == [1, 2, 2, 3, 11]


def test_before_the_first_scan_the_bank_is_initializing_and_not_at_fault(served):
    (battery,) = served(Bench(make_site(sunspec={"port": 0})).plant)(1).models[802]
    battery.read()
    assert (battery.State.value, battery.AChaMax.value) == (2, 0)


def test_dead_connections_keep_no_inverter_out_and_push_none_out(served):
    address = ("127.0.0.1", served(Bench(make_site(sunspec={"port": 0})).plant).port)
    with ExitStack() as clients:
        inverter = clients.enter_context(ModbusTcpClient(address[0], port=address[1], timeout=20, retries=0))
        dead = []
        for _ in range(2 * MAX_CONNECTIONS):
            dead.append(clients.enter_context(socket.create_connection(address, timeout=20)))
            assert not inverter.read_holding_registers(40000).isError()
        with ModbusTcpClient(address[0], port=address[1], timeout=20, retries=0) as newcomer:
            assert not newcomer.read_holding_registers(40000).isError()
        assert dead[0].recv(1) == b""


def test_a_value_out_of_range_never_wraps():
    current = Point("A", "int16", 1, "A_SF")
    assert [current.encode(amperes, {"A_SF": -1}).hex() for amperes in (1e6, -1e6, -0.1)] == [
        "7fff",
        "8001",
        "ffff",
    ]


def test_strings_past_unit_247_go_on_at_the_next_port():
    site = make_site(strings=240, sunspec={})
    places = addresses(site, site.sunspec)
    assert [places[name] for name in ("B1", "S01", "S227", "S228")] == [(0, 1), (0, 21), (0, 247), (1, 1)]


def test_while_the_scan_is_stalled_the_limits_are_zero(served):
    bench = bench_with(WRITABLE)
    battery = served(bench.plant)(1).models[802][0]
    assert battery.AChaMax.cvalue == 280
    bench.plant.fresh_until_s = 0.0
    battery.read()
    assert (battery.AChaMax.cvalue, battery.ADisChaMax.cvalue) == (0, 0)


def test_a_heartbeat_that_is_stuck_at_zero_from_its_first_write_arms_the_watchdog(served):
    bench = bench_with(WRITABLE)
    battery = served(bench.plant)(1).models[802][0]
    for _ in range(6):
        write(battery, "CtrlHb", 0)
        bench.run(2)
    eventually(lambda: ("B1", Kind.WATCHDOG) in bench.active_alarms())
    assert bench.run(1).banks["B1"].charge_limit_a == 0


def test_after_a_restart_a_lost_heartbeat_has_to_move_again(served):
    rig = Rig(tables={"sunspec": WRITABLE})
    rig.plant.set_condition(Kind.WATCHDOG, "B1", "lost")
    rig.restart()
    battery = served(rig.plant)(1).models[802][0]
    write(battery, "CtrlHb", 7)
    time.sleep(0.5)
    assert rig.run(5).banks["B1"].charge_limit_a == 0
    write(battery, "CtrlHb", 8)
    eventually(lambda: not rig.alarms())


def test_set_ena_isolates_and_returns_but_attests_nothing(served):
    bench = bench_with(WRITABLE, strings=2)
    bench.dead, bench.stuck = {"S01"}, {"S01"}
    string = served(bench.plant)(21).models[804][0]
    write(string, "SetEna", 2)
    snapshot = bench.run(30)
    assert (snapshot.strings["S01"].isolated, snapshot.banks["B1"].charge_limit_a) == (True, 0)
    bench.dead, bench.stuck = set(), set()
    assert bench.run(30).banks["B1"].charge_limit_a == 280
    write(string, "SetEna", 1)
    string = bench.run(5).strings["S01"]
    assert (string.isolated, string.connection) == (False, Connection.OPEN)
