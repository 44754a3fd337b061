"""One process of a running site is frozen, killed or kept from opening, and the others carry on."""

import asyncio
import fcntl
import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest
from asyncua import Client, ua
from pymodbus.exceptions import ModbusException

import cellward
from cellward.service.parts import Part
from plant.field import Contactors
from tests.cellward.service.yard import PASSWORD, Yard, register
from tests.opcua_client import Scada, scada
from tests.service import eventually

NO_POLL_MISSED_S = 3.0
"""Far less than any of these faults lasts, and more than a busy machine holds a poll up."""


@pytest.fixture
def yard(tmp_path):
    with Yard(tmp_path) as yard:
        yield yard


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("harm", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
@pytest.mark.parametrize("part", Part)
def test_protection_and_history_carry_on_without_a_serving_process(yard, part, harm):
    service = yard.start()
    victim, since_s = service.processes()[part], time.monotonic()
    victim.send_signal(harm)
    yard.trip_s01()
    assert (yard.discharge_limit(unit=1), yard.discharge_limit(unit=2) > 0) == (0, True)

    how = "stopped answering" if harm == signal.SIGSTOP else "was ended by signal 9"
    service.wait_for(f"alarm raised: {part.in_words} {how}")
    service.wait_for(f"alarm cleared: {part.in_words}")
    assert is_gone(victim)
    assert yard.longest_wait_for_a_poll_s(since_s) < NO_POLL_MISSED_S

    async def tripped():
        async with scada(service.urls["opcua"]) as client:
            return await client.value("S01.Tripped")

    assert asyncio.run(tripped())
    assert "S01.Cell003" in {alarm["source"] for alarm in yard.browser().get("alarms").json()["alarms"]}
    last = yard.browser().get("site").json()
    service.stop()
    assert yard.stored_until(last["time_s"]) == last["scan"]
    assert yard.journal("serving").change.tolist() == ["raised", "cleared"]
    assert yard.journal("cell_voltage").latched.any()
    assert service.output.count("\nready") + service.output.startswith("ready") == 1


@pytest.mark.parametrize("harm", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
def test_a_stop_while_the_historian_is_down_still_stores_every_scan(yard, harm):
    service = yard.start()
    browser = yard.browser()
    service.processes()["historian"].send_signal(harm)
    first = browser.get("site").json()
    last = eventually(lambda: (site := browser.get("site").json())["scan"] > first["scan"] and site)
    service.stop()
    assert yard.stored_until(last["time_s"]) == last["scan"]


def test_a_signal_to_every_process_is_a_clean_stop_and_to_one_a_restart(yard):
    service = yard.start()
    service.processes()["opcua"].terminate()
    service.wait_for("alarm cleared: The OPC UA server ended")
    last = yard.browser().get("site").json()
    for process in service.processes().values():  # as systemd does
        process.terminate()
    assert service.process.wait(60) == 0
    assert yard.stored_until(last["time_s"]) == last["scan"]
    assert len(yard.journal("serving")) == 2


def test_after_kill_9_no_process_stays_behind_and_the_ports_are_free(yard):
    service = yard.start()
    control, *others = service.processes().values()
    assert {process.nice() - control.nice() for process in others} == {min(10, 19 - control.nice())}
    listening = {
        c.laddr.port for p in (control, *others) for c in p.net_connections() if c.status == "LISTEN"
    }
    assert listening == {yard.port(server) for server in ("hmi", "opcua", "sunspec")}
    others[0].suspend()
    control.kill()
    eventually(lambda: all(map(is_gone, others)))
    for port in listening:
        eventually(lambda port=port: socket.socket().connect_ex(("127.0.0.1", port)))
        socket.create_server(("127.0.0.1", port)).close()


def test_the_control_process_loads_nothing_of_the_serving_side(yard, tmp_path):
    dump = f"json.dump(list(sys.modules), open({str(tmp_path / 'modules')!r}, 'w'))"
    program = f"import atexit, json, sys, cellward.cli; atexit.register(lambda: {dump}); cellward.cli.main()"
    service = yard.start(program=(sys.executable, "-c", program))
    assert yard.browser(logged_in=True).post("commands/stop-balancing", json={"target": "S01"}).is_success
    yard.document["site"]["name"] = "Renamed"
    yard.save()
    service.process.send_signal(signal.SIGHUP)
    service.wait_for("Reload .* done")
    service.stop()
    loaded = {name.partition(".")[0] for name in json.loads((tmp_path / "modules").read_text())}
    heavy = {
        "fastapi",
        "starlette",
        "uvicorn",
        "hmi",
        "asyncua",
        "opcua_server",
        "duckdb",
        "pyarrow",
        "pandas",
    }
    assert "modbus_bridge" in loaded
    assert loaded & (heavy | {"historian", "plotly", "websockets", "http"}) == set()


async def connect_over_opcua(url, is_sent):
    client = Client(url, timeout=30, watchdog_intervall=3600)
    client.set_user("ada")
    client.set_password(PASSWORD)
    async with client:
        string = Scada(client, await client.get_namespace_index("urn:cellward"))
        is_sent()
        await string.node("S01").call_method(string.node("S01.Connect"))


def open_s01(yard, browser):
    browser.post("commands/disconnect", json={"target": "S01"}).raise_for_status()
    eventually(lambda: browser.get("strings/S01").json()["connection"] == "open")


def assert_stays_open(yard, browser):
    scan = browser.get("site").json()["scan"]
    eventually(lambda: browser.get("site").json()["scan"] > scan + 4)
    assert (yard.s01.contactors, browser.get("strings/S01").json()["connection"]) == (Contactors.OPEN, "open")


def test_a_frozen_control_process_shows_as_stale_and_no_connect_arrives_late(yard):
    service = yard.start()
    browser, control = yard.browser(logged_in=True), service.processes()["control"]
    open_s01(yard, browser)
    with yard.inverter(timeout=1) as inverter:
        with pytest.raises(ua.uaerrors.BadTimeout):
            asyncio.run(connect_over_opcua(service.urls["opcua"], control.suspend))
        inverter.write_register(register("SetOp"), 1, no_response_expected=True)
        reply = browser.post("commands/connect", json={"target": "S01"})
        assert (reply.status_code, "expired" in reply.json()["detail"]) == (503, True)

        eventually(lambda: browser.get("site").json()["freshness"] == "stale")
        string, (_, bank) = browser.get("strings/S02").json(), browser.get("banks").json()
        assert set(string["qualities"].values()) == {"stale"}
        assert {"online", "voltage_v", "charge_limit_a", "tripped"} <= string["qualities"].keys()
        assert (bank["freshness"], bank["discharge_limit_a"]) == ("stale", 0)
        assert browser.get(f"{service.urls['hmi']}/healthz").status_code == 503
        assert "cellward_bank" not in browser.get(f"{service.urls['hmi']}/metrics").text
        assert asyncio.run(statuses(service.urls["opcua"])) == {"UncertainLastUsableValue"}
        with pytest.raises(ModbusException), yard.inverter(timeout=2.5) as other:
            other.read_holding_registers(register("ADisChaMax"), device_id=2)
        control.resume()
        assert_stays_open(yard, browser)
    assert asyncio.run(statuses(service.urls["opcua"])) == {"Good"}
    browser.post("commands/connect", json={"target": "S01"}).raise_for_status()
    eventually(lambda: Contactors.MAIN in yard.s01.contactors)
    service.stop()
    connects = cellward.History(yard.data).commands().query("action == 'Connect'")
    assert sorted(connects[~connects.accepted].via) == ["hmi", "opcua", "sunspec"]
    assert yard.journal("serving").empty


async def statuses(url):
    names = (
        *(
            "Site.Power",
            "Site.ActiveAlarms",
            "B2.DischargeCurrentLimit",
            "B2.ChargeLimitString",
            "S02.Online",
        ),
        *("S02.Voltage", "S02.CellVoltages", "S02.Cell001.AlarmPriority", "S02.Module01.Voltage"),
        *("S02.Limits.ChargeA", "S02.LinkAlarm.ActiveState.Id"),
    )
    async with scada(url) as client:
        return {(await client.read(name)).StatusCode.name for name in names}


def test_a_connect_that_lay_in_a_frozen_server_s_socket_expires(yard):
    service = yard.start()
    browser, server = yard.browser(logged_in=True), service.processes()["hmi"]
    open_s01(yard, browser)
    server.suspend()
    with subprocess.Popen(
        [sys.executable, "-c", f"import os, time; time.sleep(4); os.kill({server.pid}, 18)"]
    ):
        assert browser.post("commands/connect", json={"target": "S01"}).status_code == 503
    assert_stays_open(yard, browser)


@pytest.mark.parametrize(
    ("file", "closed"), [("users.json", {"hmi", "opcua"}), ("pki/server.pem", {"opcua"})]
)
def test_a_damaged_file_keeps_only_its_servers_closed_until_it_is_mended(yard, file, closed):
    path = yard.data / file
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"\0" * 100)
    service = yard.start()
    assert service.urls.keys() == {"hmi", "opcua", "sunspec"} - closed
    assert not any(service.processes()[part].net_connections() for part in closed)
    service.wait_for(f"alarm (raised|changed): .*stays closed: .*{path.name}")
    yard.trip_s01()
    path.unlink()
    service.wait_for("alarm cleared: .*stays closed")
    assert all(service.processes()[part].net_connections() for part in closed)


def test_a_reload_does_not_wait_for_a_locked_catalogue_and_the_history_catches_up(yard):
    service = yard.start()
    with closing(sqlite3.connect(yard.data / "history/catalog.sqlite", timeout=60)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        since_s, polled = time.monotonic(), len(yard.polls_s)
        eventually(lambda: len(yard.polls_s) > polled + 8)
        last = yard.browser().get("site").json()
        del yard.document["strings"][1]
        yard.save()
        service.lines.clear()
        service.process.send_signal(signal.SIGHUP)
        service.wait_for("^ready")
        yard.trip_s01()
        assert yard.longest_wait_for_a_poll_s(since_s) < NO_POLL_MISSED_S
    service.stop()
    assert yard.stored_until(last["time_s"]) == last["scan"]
    removed = cellward.History(yard.data).cells("S02", [1])
    assert len(removed) >= last["scan"]


def test_a_historian_that_answers_but_stores_nothing_raises_an_alarm_and_catches_up(yard):
    service = yard.start()
    with (yard.data / "history/write.lock").open() as other_writer:
        fcntl.flock(other_writer, fcntl.LOCK_EX)
        service.wait_for("alarm raised: The historian has stored nothing")
    service.wait_for("alarm cleared: The historian has stored nothing")
    last = yard.browser().get("site").json()
    service.stop()
    assert yard.stored_until(last["time_s"]) == last["scan"]


def test_the_watchdog_is_fed_during_a_long_poll(tmp_path):
    with (
        Yard(tmp_path, scan_s=60) as yard,
        socket.create_server(("127.0.0.1", 0)) as silent,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        yard.document["strings"][1] |= {"port": silent.getsockname()[1], "timeout_s": 40}
        yard.save()
        manager.bind(f"\0{tmp_path}")
        manager.settimeout(60)
        service = yard.start(environment={"NOTIFY_SOCKET": f"@{tmp_path}"})
        assert [manager.recv(64) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
        assert yard.browser().get("site").json()["scan"] == 0
        service.kill()
