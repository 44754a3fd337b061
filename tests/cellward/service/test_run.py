"""`cellward run` against `cellward simulate`, as two processes."""

import signal
import socket
import time

import pytest
from pymodbus.client import ModbusTcpClient

import cellward
from plant import Accounts
from tests.opcua_client import scada
from tests.service import Service, eventually, free_port

BALANCER_ACTIONS = 568
SITE = """
[site]
name = "Yard"
scan_s = 0.25
[opcua]
port = {opcua}
allow_unencrypted = true
allow_anonymous = true
[[strings]]
name = "S01"
profile = "cellward"
host = "127.0.0.1"
port = {modbus}
cells = 32
chemistry = "lfp"
capacity_ah = 20
control = true
"""


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE.format(opcua=free_port(), modbus=free_port()))
    with Service("simulate", path) as simulator:
        yield path, int(simulator.urls["S01"])


def bleeding(port):
    with ModbusTcpClient("127.0.0.1", port=port, timeout=20) as client:
        return any(client.read_input_registers(BALANCER_ACTIONS, count=8).registers)


def test_when_cellward_is_killed_balancing_stops_with_the_lease(site):
    path, port = site
    with Service("run", path) as service:
        eventually(lambda: bleeding(port))
        service.kill()
    time.sleep(5 + 1)  # the lease, and a step of the simulator
    assert not bleeding(port)


def reload(service, path, text, expected):
    service.lines[:] = [line for line in service.lines if line.startswith("ready")]
    path.write_text(text)
    service.process.send_signal(signal.SIGHUP)
    service.wait_for(expected)


async def test_a_reload_keeps_the_state_and_a_bad_one_keeps_the_configuration(site):
    path, _ = site
    text = (
        path.read_text()
        + "[strings.limits]\ncharge_a = 7\ntemperature_high_c = 15\ntemperature_high_trip_c = 20\n"
    )
    with Service("run", path) as service, socket.create_server(("127.0.0.1", 0)) as taken:
        async with scada(service.urls["opcua"]) as client:
            reload(service, path, text, "raised: .* high temperature trip")
            assert await client.value("S01.Online")  # the session has lived through it
        text = text.replace("= 15", "= 55").replace("trip_c = 20", "trip_c = 60")
        reload(service, path, text, "cleared: .* high temperature trip")

        reload(service, path, text.replace("cells", "cels"), "old configuration stays.*unknown key `cels`")
        reload(
            service,
            path,
            f"{text}[hmi]\nport = {taken.getsockname()[1]}",
            "Reload .* refused .*port is in use",
        )
        reload(service, path, f"{text}[hmi]\nport = 0", "^ready hmi=")
        async with scada(service.urls["opcua"]) as client:
            assert await client.value("S01.Tripped") is True
    alarms = cellward.History(path.parent / "data").alarms()
    assert alarms[alarms.kind == "configuration"].change.iloc[[0, -1]].tolist() == ["raised", "cleared"]


def test_systemd_hears_ready_the_watchdog_and_stopping(site, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{tmp_path}")
        manager.settimeout(60)
        with Service("run", site[0], environment={"NOTIFY_SOCKET": f"@{tmp_path}"}) as service:
            assert [manager.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            service.process.terminate()
            eventually(lambda: manager.recv(64) == b"STOPPING=1")
            assert service.process.wait(60) == 0


def test_a_stall_raises_the_overrun_alarm(site):
    with Service("run", site[0]) as service:
        service.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        service.process.send_signal(signal.SIGCONT)
        assert service.wait_for("alarm raised: Scans are being missed")


def test_a_bad_site_file_is_one_message_and_nothing_is_written(cli, tmp_path):
    (tmp_path / "site.toml").write_text(SITE.format(opcua=0, modbus=1502).replace("lfp", "lead"))
    for command in ("check", "run", "simulate"):
        result = cli(command, "site.toml", cwd=tmp_path)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert result.stderr.startswith('site.toml: strings[0] "S01" chemistry: ')
    assert [entry.name for entry in tmp_path.iterdir()] == ["site.toml"]


def test_accounts_are_added_listed_and_removed(cli, tmp_path):
    add = ("user", "add", "ada", "--role", "engineer", "--data", tmp_path)
    assert "--password-stdin" in cli(*add, input="").stderr
    assert cli(*add, "--password-stdin", input="correct horse\r\n").returncode == 0
    assert Accounts(tmp_path).authenticate("ada", "correct horse").role.name == "ENGINEER"
    assert cli("user", "list", "--data", tmp_path).stdout == "ada\tengineer\n"
    assert [cli("user", "remove", "ada", "--data", tmp_path).returncode for _ in range(2)] == [0, 2]
