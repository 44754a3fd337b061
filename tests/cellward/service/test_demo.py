import signal
import socket

import httpx
import pytest

from tests.opcua_client import scada
from tests.service import ANY_PORTS, Service


async def test_a_newcomer_sees_balancing_and_an_overvoltage_come_and_go(cli, tmp_path):
    with Service("demo", "--data", tmp_path, *ANY_PORTS) as demo:
        async with httpx.AsyncClient(timeout=30) as browser:
            assert (await browser.get(demo.urls["hmi"])).status_code == 200
        demo.wait_for("cells are being bled")
        demo.wait_for("raised: S01.Cell017 overvoltage warning")
        async with scada(demo.urls["opcua"]) as client:
            assert await client.value("S01.Online") is True
            assert len(await client.value("S02.CellVoltages")) == 104

        second = cli("demo", "--data", tmp_path, *ANY_PORTS)
        assert (second.returncode, second.stdout) == (2, "")
        assert f"another Cellward (process {demo.process.pid})" in second.stderr

        demo.wait_for("cleared: S01.Cell017 overvoltage warning")
        rows = cli("query", "--data", tmp_path, "--string", "S01", "--cell", 17, "--format", "csv").stdout
        assert ",3.625," in rows
        demo.stop(signal.SIGINT)


@pytest.mark.parametrize("flag", ["--opcua-port", "--http-port", "--sunspec-port"])
def test_a_port_in_use_is_one_message_and_nothing_is_written(cli, tmp_path, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("demo", "--data", tmp_path / "data", *ANY_PORTS, flag, port)
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert result.stderr.endswith(f"127.0.0.1:{port}: the port is in use. Free it, or change {flag}.\n")
    assert result.stderr.count("\n") == 1


def test_the_fault_panel_reaches_the_simulator_in_the_other_process():
    with Service("demo", "--no-show", *ANY_PORTS) as demo:
        address, login = f"{demo.urls['hmi']}/api/v1", ("operator", demo.password)
        with httpx.Client(base_url=address, auth=login, trust_env=False, timeout=60) as browser:
            fault = {"string": "S02", "kind": "overvoltage", "cell": 5}
            assert "no cell 999" in browser.post("faults", json=fault | {"cell": 999}).json()["detail"]
            browser.post("faults", json=fault).raise_for_status()
            assert browser.get("faults").json()["active"] == [fault]
            demo.wait_for("raised: S02.Cell005 overvoltage warning")
            browser.delete("faults/S02").raise_for_status()
            assert browser.get("faults").json()["active"] == []
