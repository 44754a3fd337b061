import datetime
import ipaddress
import ssl

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from pydantic import ValidationError
from websockets.exceptions import ConnectionClosed, InvalidStatus

from plant import InputError
from plant.commands import Role
from plant.config.services.hmi import HmiConfig
from tests.hmi.rig import PASSWORD, next_news

LOGIN = {"name": "operator", "password": PASSWORD}


@pytest.fixture
def closed(make_rig):
    rig = make_rig({"allow_anonymous": False})
    rig.add_user("operator")
    return rig


def test_without_a_login_no_route_answers(closed):
    client = closed.client()
    paths = client.get("openapi.json").json()["paths"]
    for path in set(paths) - {"/api/v1/session", "/healthz"}:
        for method in paths[path]:
            address = closed.url + path.format(string="S01", cell=1)
            assert client.request(method, address).status_code == 401, path
    with closed.live() as socket, pytest.raises(ConnectionClosed, match="4401"):
        socket.recv(60)


def test_the_cookie_is_hidden_from_scripts_and_other_sites(closed):
    cookie = closed.client().post("session", json=LOGIN).headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=strict" in cookie


def test_logins_and_logouts_are_audited(closed):
    client = closed.client()
    assert client.post("session", json=LOGIN | {"password": "wrong"}).status_code == 401
    client.post("session", json=LOGIN)
    cookies = dict(client.cookies)
    client.delete("session")
    assert closed.client(cookies=cookies).get("site").status_code == 401
    trail = [(record.user, record.action, record.accepted) for record in closed.bench.audit]
    assert trail == [("operator", "Login", False), ("operator", "Login", True), ("operator", "Logout", True)]


def test_wrong_passwords_are_slowed_down(closed):
    client = closed.client()
    replies = [client.post("session", json=LOGIN | {"password": "wrong"}) for _ in range(4)]
    assert [reply.status_code for reply in replies] == [401, 401, 401, 429]
    closed.wall_clock.advance(int(replies[-1].headers["retry-after"]))
    assert client.post("session", json=LOGIN).status_code == 200


def test_a_login_outlasts_a_restart_but_not_its_time(closed, tmp_path):
    client = closed.client("operator")
    closed.stop()
    closed.start()
    assert client.get("session").json() == {"name": "operator", "role": "operator", "logged_in": True}
    (token,) = client.cookies.values()
    assert token not in (tmp_path / "sessions.json").read_text()
    closed.wall_clock.advance(24 * 3600 + 1)
    assert client.get("site").status_code == 401


def test_a_damaged_session_file_only_logs_people_out(closed, tmp_path):
    client = closed.client("operator")
    closed.stop()
    (tmp_path / "sessions.json").write_text('{"format": 1, "sess')
    closed.start()
    assert client.get("site").status_code == 401
    assert client.post("session", json=LOGIN).status_code == 200


def test_a_damaged_account_file_stops_new_logins_but_blinds_nobody(closed, tmp_path):
    client = closed.client("operator")
    (tmp_path / "users.json").unlink()
    (tmp_path / "users.json").write_text('{"format": 1, "use')
    assert client.get("session").json()["role"] == "operator"
    assert client.get("site").status_code == 200
    reply = closed.client().post("session", json=LOGIN)
    assert (reply.status_code, "damaged" in reply.json()["detail"]) == (401, True)


def test_a_viewer_sees_commands_in_the_audit_trail_but_not_logins(rig):
    operator = rig.client("operator")
    operator.post("commands/stop-balancing", json={"target": "S01"})
    viewer = rig.client("viewer")
    rig.recorder.flush()
    trails = [client.get("history/audit?limit=1").json() for client in (operator, viewer, rig.client())]
    assert [record["action"] for (record,) in trails] == ["Login", "StopBalancing", "StopBalancing"]


def test_a_new_password_ends_sessions_and_their_live_updates(closed):
    client, script = closed.client("operator"), closed.client(auth=("operator", PASSWORD))
    assert script.get("site").status_code == 200
    cookie = "; ".join(f"{name}={value}" for name, value in client.cookies.items())
    with closed.live("site", additional_headers={"Cookie": cookie}) as socket:
        next_news(socket)
        closed.accounts.add("operator", Role.OPERATOR, "another password")
        with pytest.raises(ConnectionClosed, match="4401"):
            next_news(socket)
    assert client.get("site").status_code == script.get("site").status_code == 401


def test_http_basic_checks_the_password_once(closed):
    script = closed.client(auth=("operator", PASSWORD))
    assert [script.get("site").status_code for _ in range(3)] == [200] * 3
    assert len(closed.bench.audit) == 1
    assert closed.client(auth=("operator", "wrong")).get("site").status_code == 401


def test_an_unknown_host_name_is_refused_with_the_mend(rig):
    client = rig.client()
    for host in ("localhost:8080", "127.0.0.1", "[::1]:8080"):
        assert client.get("site", headers={"Host": host}).status_code == 200
    for host in ("other.example", "127.0.0.1.other.example", "[::1"):
        reply = client.get("site", headers={"Host": host})
        assert reply.status_code == 400
        assert "`urls` in [hmi]" in reply.text


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:1", "null"])
def test_a_page_from_elsewhere_can_neither_command_nor_listen(rig, origin):
    reply = rig.client("operator").post(
        "commands/disconnect", json={"target": "S01"}, headers={"Origin": origin}
    )
    assert reply.status_code == 403
    assert not any(record.is_command for record in rig.bench.audit)
    with pytest.raises(InvalidStatus, match="403"), rig.live(origin=origin):
        pass


@pytest.mark.parametrize(("proxies", "peer"), [(["127.0.0.1"], "192.0.2.7"), ([], "127.0.0.1")])
def test_behind_a_reverse_proxy(make_rig, proxies, peer):
    rig = make_rig({"urls": ["https://BESS.example:443/north/"], "proxies": proxies})
    rig.add_user("operator")
    headers = {"Host": "bess.example", "Origin": "https://bess.example", "X-Forwarded-For": "192.0.2.7"}
    assert "Secure" in rig.client().post("session", json=LOGIN, headers=headers).headers["set-cookie"]
    assert rig.bench.audit[-1].target == peer


def test_the_page_may_load_nothing_from_elsewhere(rig):
    policy = rig.client().get(f"{rig.url}/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def write_certificate(folder):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=test")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    addresses = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(addresses, critical=False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "hmi.crt").write_bytes(certificate.public_bytes(pem))
    (folder / "hmi.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return {"certificate": folder / "hmi.crt", "private_key": folder / "hmi.key"}


def test_with_a_certificate_it_speaks_https(make_rig, tmp_path):
    rig = make_rig(write_certificate(tmp_path))
    rig.add_user("operator")
    trust = ssl.create_default_context(cafile=tmp_path / "hmi.crt")
    reply = httpx.post(
        f"https://127.0.0.1:{rig.port}/api/v1/session", json=LOGIN, verify=trust, trust_env=False
    )
    assert "Secure" in reply.headers["set-cookie"]


def test_a_key_that_is_no_key_is_named(rig, tmp_path):
    files = write_certificate(tmp_path)
    files["private_key"].write_text("not a key")
    rig.stop()
    rig.plant.site = rig.plant.site.model_copy(update={"hmi": HmiConfig(port=0, **files)})
    with pytest.raises(InputError, match=r"hmi\.key cannot be used for TLS"):
        rig.start()


@pytest.mark.parametrize(
    ("table", "mend"),
    [
        ({"urls": ["bess.example"]}, "Write it as"),
        ({"proxies": ["nginx"]}, "not an IP address"),
        ({"certificate": "hmi.crt"}, "both or neither"),
        ({"certificate": "hmi.crt", "private_key": "hmi.key"}, "hmi.crt is not a file"),
    ],
)
def test_a_bad_table_is_explained(table, mend):
    with pytest.raises(ValidationError, match=mend):
        HmiConfig.model_validate(table)


def test_only_the_pages_own_files_are_served_and_browsers_may_keep_them(rig):
    client = rig.client()
    for path in ("static/main.js", "plotly.min.js"):
        tag = client.get(f"{rig.url}/{path}").headers["etag"]
        assert client.get(f"{rig.url}/{path}", headers={"If-None-Match": tag}).status_code == 304
    assert client.get(f"{rig.url}/static/%2e%2e/app.py").status_code == 404
