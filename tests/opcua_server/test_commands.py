import math

import pytest
from asyncua import ua

from benchmarks.opcua_peers.client import node
from plant.balancing.methods import policies_of
from plant.snapshot import Connection
from tests.opcua_server.rig import Id, event_filter

AUDITS = event_filter(("OfType", node(Id.AuditEventType)))
HIGH = "S01.Limits.CellHighV"


@pytest.fixture
async def engineer(rig):
    return await rig.connect("engineer")


async def test_a_method_acts_and_is_audited_under_the_callers_name(rig, client):
    await client.watch_events("S01", AUDITS)
    operator = await rig.connect("operator")
    assert await operator.call("S01.Balancer", "S01.StopBalancing") == "Good"
    assert not rig.bench.run().strings["S01"].balancing_enabled
    assert (rig.bench.audit[-1].user, rig.bench.audit[-1].via) == ("operator", "opcua")
    (event,) = await client.events()
    assert [event[name] for name in ("EventType", "ClientUserId", "Status")] == [
        Id.AuditUpdateMethodEventType,
        "operator",
        True,
    ]
    assert await operator.call("B1", "_BankType.StartBalancing") == "Good"
    assert rig.bench.run().strings["S01"].balancing_enabled


async def test_a_tripped_string_connects_only_after_a_reset(rig, engineer):
    rig.bench.hold(17, 3.7, 8)
    call = ua.CallMethodRequest(node("S01"), node("S01.Connect"))
    refused = await engineer.ask("Call", MethodsToCall=[call], ReturnDiagnostics=0x3FF)
    assert refused.Results[0].StatusCode.name == "BadInvalidState"
    assert "Reset the trip first" in refused.DiagnosticInfos[0].AdditionalInfo
    assert await engineer.call("S01", "S01.ResetTrip") == "BadInvalidState"
    rig.bench.hold(17, 3.3, 10)
    assert [await engineer.call("S01", f"S01.{name}") for name in ("ResetTrip", "Connect")] == [
        "Good",
        "Good",
    ]
    assert rig.bench.run(8).strings["S01"].connection is Connection.CONNECTED
    assert await engineer.call("S01", "S01.Disconnect") == "Good"
    assert rig.bench.run(8).strings["S01"].connection is Connection.OPEN


async def test_an_engineer_chooses_one_of_the_listed_policies(rig, engineer):
    assert await engineer.value("S01.BalancePolicies") == list(policies_of("passive"))
    assert await engineer.call("S01", "S01.ChoosePolicy", policies_of("passive")[-1]) == "Good"
    assert rig.bench.run().strings["S01"].balance_policy == policies_of("passive")[-1]


@pytest.mark.parametrize(
    ("call", "status"),
    [
        (("S01", "S01.ChoosePolicy", "no such"), "BadInvalidArgument"),
        (("S01", "S01.ChoosePolicy", 5), "BadInvalidArgument"),
        (("S01", "S01.ChoosePolicy"), "BadArgumentsMissing"),
        (("S01", "S01.Connect", 1), "BadTooManyArguments"),
        (("S01", "S01.RequestVoltage", 100.0), "BadInvalidArgument"),
        (("B1", "S01.Disconnect"), "BadMethodInvalid"),
        (("S01.Cell001", "S01.Disconnect"), "BadMethodInvalid"),
        (("S01", Id.ConditionType_Disable), "BadMethodInvalid"),
        (("_StringType", "_StringType.Disconnect"), "BadMethodInvalid"),
        (("S09", "S01.Disconnect"), "BadNodeIdUnknown"),
    ],
)
async def test_a_wrong_call_does_nothing(rig, engineer, call, status):
    assert await engineer.call(*call) == status
    assert not any(record.accepted for record in rig.bench.audit if record.is_command)


async def test_an_engineer_may_tighten_a_limit_and_return_it(rig, engineer):
    assert await engineer.write(HIGH, 3.55) == "Good"
    assert rig.plant.limits("S01").cell_high_v == await engineer.value(HIGH) == 3.55
    assert await engineer.write(HIGH, ua.Variant(3.6, ua.VariantType.Float)) == "Good"
    assert rig.plant.limits("S01").cell_high_v == 3.6


@pytest.mark.parametrize(
    ("key", "value", "status"),
    [
        (HIGH, 3.62, "BadOutOfRange"),
        (HIGH, math.nan, "BadOutOfRange"),
        (HIGH, "3.5", "BadTypeMismatch"),
        (HIGH, [3.5], "BadTypeMismatch"),
        ("S01.Voltage", 1.0, "BadNotWritable"),
        ("_StringType.Limits.CellHighV", 3.5, "BadNotWritable"),
    ],
)
async def test_a_wrong_write_changes_nothing(rig, engineer, key, value, status):
    assert await engineer.write(key, value) == status
    assert rig.plant.limits("S01").cell_high_v == 3.6


async def test_each_user_sees_what_they_may_do(rig, client, engineer):
    async def rights(user):
        pairs = ((HIGH, "UserAccessLevel"), ("S01.Connect", "UserExecutable"))
        return [(await user.attribute(*pair)).Value.Value for pair in pairs]

    assert [await rights(user) for user in (client, await rig.connect("operator"), engineer)] == [
        [1, False],
        [1, True],
        [3, True],
    ]


async def test_viewers_do_not_see_who_logs_in(rig, client, engineer):
    for watcher in (client, engineer):
        await watcher.watch_events(where=AUDITS)
    await rig.connect("operator")
    assert await client.events() == []
    assert [event["EventType"] for event in await engineer.events()] == [Id.AuditActivateSessionEventType]


async def test_a_modular_string_takes_a_voltage_that_it_can_give(start):
    rig = start(cells=8, string={"balancing": {"method": "modular"}})
    operator = await rig.connect("operator")
    assert await operator.call("S01.Balancer", "S01.RequestVoltage", 13.2) == "Good"
    assert rig.bench.audit[-1].details == '{"voltage_v": 13.2}'
    assert await operator.call("S01.Balancer", "S01.RequestVoltage", math.nan) == "BadInvalidArgument"
