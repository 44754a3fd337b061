"""`cellward tags` and `cellward cert`."""

import csv
import stat
from xml.etree import ElementTree

import pytest
from asyncua import Server
from cryptography.hazmat.primitives.serialization import Encoding

from opcua_server import CertificateStore
from opcua_server.security import certificates
from plant import InputError
from tests.opcua_server.rig import identity

SITE = """
[site]
name = "North <yard> & \\u0007 co"
[opcua]
hostnames = ["bess.example", "192.0.2.7"]
[[strings]]
name = "S01"
profile = "cellward"
cells = 2
chemistry = "lfp"
capacity_ah = 50
"""


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


async def test_every_tag_in_the_list_is_served_as_listed(start, cli, site_file):
    rows = {row["tag"]: row for row in csv.DictReader(cli("tags", site_file).stdout.splitlines())}
    cell = rows["S01.Cell002.Temperature"]
    assert [cell[key] for key in ("node_id", "unit", "low", "high", "history")] == [
        "ns=2;s=S01.Cell002.Temperature",
        "°C",
        "-40",
        "125",
        "yes",
    ]
    assert (rows["S01.CellVoltages"]["array_length"], rows["S01.Limits.ChargeA"]["access"]) == (
        "2",
        "read/write",
    )
    client = await start(cells=2).connect()
    for row, result in zip(rows.values(), await client.read(*rows), strict=True):
        assert (
            result.StatusCode.name == "BadSensorFailure" or result.Value.VariantType.name == row["data_type"]
        ), row


async def test_the_node_set_imports_into_another_server(cli, site_file):
    path = site_file.with_name("site.xml")
    assert cli("tags", site_file, "--output", path).returncode == 0
    assert ElementTree.parse(path).find("{*}Models/{*}Model/{*}RequiredModel") is not None
    server = Server()
    await server.init()
    await server.import_xml(str(path))
    path = ["2:Site", "2:B1", "2:S01", "2:Module01", "2:Cell002", "2:Voltage", "0:EURange"]
    assert (await (await server.nodes.objects.get_child(path)).read_value()).High == 5
    assert await server.get_node("ns=2;s=Site.Name").read_value() == "North <yard> & \ufffd co"


def test_tags_of_an_unknown_string_is_a_clear_error(cli, site_file):
    result = cli("tags", site_file, "--string", "S09")
    assert (result.returncode, result.stdout) == (2, "")
    assert "no string 'S09'. It has: S01" in result.stderr


def test_renewing_names_the_hosts_and_keeps_the_uri(cli, site_file):
    store = CertificateStore(site_file.parent / "data")
    before = store.identity(()).certificate
    assert store.identity(()).certificate == before
    assert cli("cert", "renew", site_file).returncode == 0
    after = store.own()
    assert (after.uri, store.own_path.read_bytes()) == (before.uri, after.der)
    assert {"bess.example", "192.0.2.7"} <= set(after.hosts) - set(before.hosts)
    assert stat.S_IMODE((store.folder / "server.pem").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "save",
    [
        lambda der, pem: der,
        lambda der, pem: der + der,
        lambda der, pem: pem.encode(),
        lambda der, pem: pem.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda der, pem: f"Bag Attributes\n{pem}".encode("utf-16"),
    ],
    ids=["der", "chain", "pem", "notepad", "utf-16"],
)
def test_a_certificate_file_is_read_as_people_save_it(tmp_path, save):
    certificate = identity("scada").certificate
    (tmp_path / "client.crt").write_bytes(
        save(certificate.der, certificate.x509.public_bytes(Encoding.PEM).decode())
    )
    assert CertificateStore(tmp_path).find(str(tmp_path / "client.crt")) == certificate


def test_what_is_no_certificate_is_a_clear_error(tmp_path, site_file):
    store = CertificateStore(tmp_path)
    for wanted, words in (
        (str(site_file), "not a certificate"),
        ("abcdef", "cellward cert list"),
        ("", "at least 6"),
    ):
        with pytest.raises(InputError, match=words):
            store.find(wanted)
    store.folder.mkdir()
    (store.folder / "server.pem").write_text("damaged")
    with pytest.raises(InputError, match="cellward cert renew"):
        store.identity(())


def test_only_the_latest_rejected_certificates_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "MAX_REJECTED", 1)
    store = CertificateStore(tmp_path)
    for name in ("scada", "other"):
        store.place(identity(name).certificate, "rejected")
    assert len(store.clients("rejected")) == 1
