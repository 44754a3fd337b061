import asyncio
import datetime
import ipaddress
import re
import ssl
import subprocess
import time
from contextlib import contextmanager

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from pymodbus.client import AsyncModbusTcpClient

from plant.field import Outputs
from plant.support.errors import InputError
from simulator.server import serve
from tests.modbus_bridge.rig import PATIENT_S, Puppet, bridged, command, reading, simulated, string


@contextmanager
def cable(folder):
    """Two serial ports, joined."""
    ends = folder / "device", folder / "host"
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            deadline = time.monotonic() + PATIENT_S
            while not all(end.exists() for end in ends):
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield [str(end) for end in ends]
        finally:
            socat.terminate()


def on_serial(port, name="S01", **keys):
    return string(name, 200, transport="serial", serial_port=port, **keys)


async def mbpoll(*arguments):
    process = await asyncio.create_subprocess_exec(
        "mbpoll", "-0", "-1", "-o", "10", *map(str, arguments), stdout=subprocess.PIPE
    )
    output, _ = await process.communicate()
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", output.decode(), re.MULTILINE)]


@pytest.mark.needs("socat")
async def test_two_units_on_a_serial_line_are_read_and_commanded(tmp_path):
    first, second = Puppet(reading(200)), Puppet(reading(200, 3300))
    with cable(tmp_path) as (device, host):
        async with (
            serve([(on_serial(device), first), (on_serial(device, "S02", unit=2), second)]),
            bridged(on_serial(host), on_serial(host, "S02", unit=2)) as plant,
        ):
            plant.outputs = Outputs(balance=command(200))
            await plant.poll(2)
    for name, controller in (("S01", first), ("S02", second)):
        assert plant.latest[name].cell_voltages_v.tolist() == controller.reading.cell_voltages_v.tolist()
        assert [o.balance.actions.tolist() for o in controller.written] == [command(200).actions.tolist()] * 2


@pytest.mark.needs("socat")
async def test_a_serial_adapter_that_is_unplugged_and_comes_back_is_found_again(tmp_path):
    async with bridged(on_serial(str(tmp_path / "host"))) as plant:
        for _ in range(2):
            assert await plant.poll(2) is None
            assert plant.link["S01"].last_error == "cannot connect: no such file or directory"
            with cable(tmp_path) as (device, _):
                async with serve([(on_serial(device, baud=115200), Puppet(reading(200)))]):
                    plant.latest.clear()
                    assert await plant.poll() is not None
            await asyncio.sleep(0.01)


@pytest.mark.needs("socat", "mbpoll")
async def test_mbpoll_reads_the_simulator_over_a_serial_line(tmp_path):
    with cable(tmp_path) as (device, host):
        async with serve([(on_serial(device), Puppet(reading(200)))]):
            cells_mv = await mbpoll(
                "-m", "rtu", "-b", 115200, "-P", "none", "-t", 3, "-r", 56, "-c", 100, host
            )
    assert cells_mv == list(range(3000, 3100))


@pytest.mark.needs("mbpoll")
async def test_mbpoll_reads_the_simulator_over_tcp():
    async with serve([(string(), Puppet(reading()))]) as ports:
        summary = await mbpoll("-p", ports["S01"], "-t", "3:int", "-B", "-r", 0, "-c", 2, "127.0.0.1")
    assert summary == [48_100, -12_500]


async def test_the_simulator_refuses_what_the_map_does_not_offer():
    controller = Puppet(reading())
    async with (
        serve([(string(), controller)]) as ports,
        AsyncModbusTcpClient("127.0.0.1", port=ports["S01"], timeout=PATIENT_S) as client,
    ):
        assert (await client.read_input_registers(56, count=2)).registers == [3000, 3001]
        assert (await client.write_register(5, 1)).exception_code == 2
        assert (await client.write_coil(0, True)).exception_code == 2
        assert (await client.write_register(0, 9)).exception_code == 3
        assert (await client.write_register(16, 50)).exception_code == 3
        assert (await client.read_exception_status()).exception_code == 1
    assert controller.written == []


async def test_a_port_in_use_is_a_clear_error():
    async with serve([(string(), Puppet(reading()))]) as ports:
        with pytest.raises(InputError, match=r"controller of S01 cannot listen .* the port is in use"):
            async with serve([(string(port=ports["S01"]), Puppet(reading()))]):
                pass


def identity(path):
    """A self-signed certificate for 127.0.0.1 and its key, in one file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    day = datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(
            name, name, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + private)
    return path


@pytest.mark.parametrize(
    ("trusted", "shown", "error"),
    [
        ("device", "cellward", None),
        ("stranger", "cellward", "cannot connect: TLS: self.signed certificate"),
        ("device", None, "connection was|cannot connect"),
        ("device", "stranger", "connection was|cannot connect"),
    ],
)
async def test_tls_needs_each_side_to_know_the_other(tmp_path, trusted, shown, error):
    files = {name: identity(tmp_path / f"{name}.pem") for name in ("device", "cellward", "stranger")}
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=files["cellward"])
    context.load_cert_chain(files["device"])
    context.verify_mode = ssl.CERT_REQUIRED
    config = string(transport="tls", tls_ca=files[trusted], tls_certificate=files.get(shown))
    async with simulated(config, Puppet(reading()), tls=context) as plant:
        got = await plant.poll()
    if error:
        assert got is None
        assert re.search(error, plant.link["S01"].last_error)
    else:
        assert got.cell_voltages_v.tolist() == reading().cell_voltages_v.tolist()
