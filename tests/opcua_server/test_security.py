from datetime import timedelta

import pytest
from asyncua import ua

from benchmarks.opcua_peers.client import item
from plant.commands import Role
from tests.opcua_server.rig import PASSWORD, Id, identity, refusal, until


@pytest.fixture
def closed(start):
    """The defaults: encrypted only, and no anonymous."""
    rig = start(opcua={})
    rig.accounts.add("anna", Role.OPERATOR, PASSWORD)
    return rig


@pytest.fixture
def scada():
    return identity("scada")


async def resume(old, new, *login):
    """Activate `old`'s session on `new`'s channel."""
    await new.open_channel()
    for name in ("_server_nonce", "_policy_ids"):
        setattr(new.asyncua, name, getattr(old.asyncua, name))
    new.asyncua.uaclient.protocol.authentication_token = old.asyncua.uaclient.protocol.authentication_token
    await new.asyncua.activate_session(*login)


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_each_current_policy_works_and_renews(closed, scada, policy):
    client = await closed.connect("viewer", scada, policy=policy)
    await client.asyncua.open_secure_channel(renew=True)
    assert await client.value("S01.Cell001.Voltage") == 3.3


async def test_an_unencrypted_channel_serves_discovery_and_no_session(closed):
    client = closed.client()
    await client.open_channel()
    endpoints = await client.asyncua.get_endpoints()
    assert [endpoint.SecurityMode.name for endpoint in endpoints] == ["SignAndEncrypt"] * 3
    assert await refusal(client.ask("CreateSession")) == "BadSecurityModeInsufficient"
    assert await refusal(client.read("S01.Voltage")) == "BadSessionIdInvalid"


@pytest.mark.parametrize(
    ("security", "status"),
    [({"mode": "Sign"}, "BadSecurityModeRejected"), ({"policy": "Basic256"}, "BadSecurityPolicyRejected")],
)
async def test_a_weaker_channel_is_refused(closed, scada, security, status):
    assert await refusal(closed.connect("viewer", scada, **security)) == status


async def test_a_new_client_is_refused_until_it_is_trusted_and_dropped_when_rejected(closed, scada, cli):
    for _ in range(2):
        assert await refusal(closed.client(scada).log_in("anna", PASSWORD)) == "BadSecurityChecksFailed"
    assert [(record.action, record.accepted) for record in closed.bench.audit] == [("Certificate", False)]
    thumbprint = scada.certificate.thumbprint
    assert f"rejected\t{thumbprint}" in cli("cert", "list", "--data", closed.data).stdout
    assert cli("cert", "trust", thumbprint[:8].upper(), "--data", closed.data).returncode == 0
    client = closed.client(scada)
    await client.log_in("anna", PASSWORD)
    assert await client.value("S01.Online")
    assert cli("cert", "reject", thumbprint, "--data", closed.data).returncode == 0

    async def is_dropped():
        return client.asyncua.uaclient.protocol is None or client.asyncua.uaclient.protocol.is_closed

    await until(is_dropped)
    assert await refusal(closed.client(scada).open_channel()) == "BadSecurityChecksFailed"


async def test_a_trusted_certificate_is_no_use_without_its_key(closed, scada):
    closed.store.place(scada.certificate, "trusted")
    wrong_key = type(scada)(scada.certificate, identity("other").key)
    assert await refusal(closed.client(wrong_key).open_channel()) == "BadSecurityChecksFailed"


async def test_an_expired_certificate_is_refused_though_trusted(closed):
    expired = identity("old", valid_for=timedelta(hours=1))
    assert await refusal(closed.connect("viewer", expired)) == "BadCertificateTimeInvalid"


async def test_the_session_must_claim_the_channels_certificate_and_uri(closed, scada):
    closed.store.place(scada.certificate, "trusted")
    client = closed.client(scada)
    await client.open_channel()
    assert (
        await refusal(client.ask("CreateSession", ClientCertificate=identity("other").certificate.der))
        == "BadSecurityChecksFailed"
    )
    client.asyncua.application_uri = "urn:test:other"
    assert await refusal(client.asyncua.create_session()) == "BadCertificateUriInvalid"


@pytest.mark.parametrize(
    ("login", "status"),
    [
        (("anna", "wrong password"), "BadUserAccessDenied"),
        (("admin", "anything"), "BadUserAccessDenied"),
        ((), "BadIdentityTokenRejected"),
    ],
)
async def test_a_wrong_login_is_refused(closed, scada, login, status):
    closed.store.place(scada.certificate, "trusted")
    client = closed.client(scada)
    assert await refusal(client.log_in(*login)) == status
    assert await refusal(client.read("S01.Voltage")) == "BadSessionNotActivated"
    assert [record.user for record in closed.bench.audit if not record.accepted] == list(login[:1])


async def test_failed_logins_back_off(rig):
    rig.accounts.add("anna", Role.OPERATOR, PASSWORD)
    for password in ("first try", "second try", "third try", PASSWORD):
        assert await refusal(rig.client().log_in("anna", password)) == "BadUserAccessDenied"
    rig.bench.run(2)
    assert await refusal(rig.client().log_in("anna", PASSWORD)) == "no refusal"


async def test_a_password_is_not_taken_in_clear_or_for_another_session(rig):
    rig.accounts.add("anna", Role.OPERATOR, PASSWORD)
    client = await rig.connect()
    in_clear = ua.UserNameIdentityToken("username", "anna", PASSWORD.encode())
    assert (
        await refusal(client.ask("ActivateSession", UserIdentityToken=in_clear)) == "BadIdentityTokenInvalid"
    )
    client.asyncua._server_nonce = bytes(32)
    assert await refusal(client.asyncua.activate_session("anna", PASSWORD)) == "BadIdentityTokenInvalid"


@pytest.mark.parametrize("role", [None, "viewer"])
async def test_a_viewer_can_neither_write_nor_call(rig, role):
    rig.bench.hold(17, 3.612, 5)
    viewer, alarm = await rig.connect(role), "S01.Cell017.CellVoltageAlarm"
    assert await viewer.write("S01.Limits.CellHighV", 3.5) == "BadUserAccessDenied"
    assert await viewer.call("S01", "S01.Disconnect") == "BadUserAccessDenied"
    assert await viewer.call(alarm, f"{alarm}.Acknowledge", b"id", None) == "BadUserAccessDenied"
    assert [record.accepted for record in rig.bench.audit if record.is_command] == [False] * 3
    assert rig.plant.limits("S01").cell_high_v == 3.6


@pytest.mark.parametrize("roles", [("viewer", "engineer"), (None, None)], ids=["users", "anonymous"])
async def test_another_users_subscription_is_out_of_reach(rig, roles):
    owner, other = [await rig.connect(role) for role in roles]
    await owner.watch(item("S01.Cell017.Voltage"))
    one, many = {"SubscriptionId": owner.subscription}, {"SubscriptionIds": [owner.subscription]}
    assert (await other.ask("TransferSubscriptions", **many)).Results[
        0
    ].StatusCode.name == "BadUserAccessDenied"
    for service in ("DeleteSubscriptions", "SetPublishingMode"):
        assert (await other.ask(service, **many)).Results[0].name == "BadSubscriptionIdInvalid"
    for service in (
        "ModifySubscription",
        "Republish",
        "CreateMonitoredItems",
        "ModifyMonitoredItems",
        "SetMonitoringMode",
        "SetTriggering",
        "DeleteMonitoredItems",
    ):
        assert await refusal(other.ask(service, **one)) == "BadSubscriptionIdInvalid"
    for method in (Id.Server_GetMonitoredItems, Id.Server_ResendData, Id.ConditionType_ConditionRefresh):
        assert await other.call(Id.Server, method, owner.subscription) == "BadUserAccessDenied"
    assert await owner.changes() == [3.3]


async def test_a_session_moves_only_to_a_channel_of_the_same_client_and_user(rig, scada):
    first = await rig.connect("operator", scada)
    await rig.connect("viewer", identity("other"))
    assert (
        await refusal(resume(first, rig.client(identity("other")), "operator", PASSWORD))
        == "BadSecureChannelIdInvalid"
    )
    assert await refusal(resume(first, plain := rig.client())) == "BadSecureChannelIdInvalid"
    assert await refusal(plain.read("S01.Voltage")) == "BadSecureChannelIdInvalid"
    assert await refusal(resume(first, rig.client(scada), "viewer", PASSWORD)) == "BadIdentityTokenRejected"
    await resume(first, second := rig.client(scada), "operator", PASSWORD)
    assert await second.value("S01.Online")
    assert await refusal(first.read("S01.Online")) == "BadSecureChannelIdInvalid"


async def test_session_tokens_are_random(rig):
    tokens = [
        (await rig.connect()).asyncua.uaclient.protocol.authentication_token.Identifier for _ in range(2)
    ]
    assert len(tokens[0]) == 32
    assert sum(a != b for a, b in zip(*tokens, strict=True)) > 20


async def test_removing_an_account_ends_its_sessions(rig):
    client = await rig.connect("engineer")
    rig.accounts.remove("engineer")

    async def has_ended():
        return await refusal(client.read("S01.Online")) == "BadSessionIdInvalid"

    await until(has_ended)
    assert await refusal(client.call("S01", "S01.Disconnect")) == "BadSessionIdInvalid"
