import pytest
from asyncua import ua

from benchmarks.opcua_peers.client import item, node
from opcua_server import handover
from plant.alarms import Kind
from plant.commands import Acknowledge, Comment
from tests.opcua_server.rig import Id, event_filter, operand

ALARM = "S01.Cell017.CellVoltageAlarm"
ACKNOWLEDGE, COMMENT = Id.AcknowledgeableConditionType_Acknowledge, Id.ConditionType_AddComment
REFRESH_START, REFRESH_END = Id.RefreshStartEventType, Id.RefreshEndEventType


def having(event, **fields):
    return {name: event[name] for name in fields} == fields


@pytest.fixture
async def operator(rig):
    client = await rig.connect("operator")
    await client.watch_events()
    return client


@pytest.fixture
async def warning(rig, operator):
    rig.bench.hold(17, 3.612, 5)
    (event,) = await operator.events()
    return event


async def test_an_overvoltage_names_the_cell_the_value_and_the_limit(rig, warning):
    assert having(
        warning, EventType=Id.ExclusiveLevelAlarmType, SourceName="S01.Cell017", HighLimit=3.6, Retain=True
    )
    assert [warning[name] for name in ("2:Cell", "2:Value", "2:Limit", "LimitState/CurrentState")] == [
        17,
        3.612,
        3.6,
        "High",
    ]
    assert all(part in warning["Message"] for part in ("Cell017", "3.612", "3.600"))
    assert warning["EventId"].hex() == rig.bench.events[-1].event_id


async def test_an_alarm_is_retained_until_it_has_cleared_and_been_acknowledged(rig, operator, warning):
    rig.bench.hold(17, 3.3, 10)
    assert await operator.call(ALARM, ACKNOWLEDGE, warning["EventId"], ua.LocalizedText("seen")) == "Good"
    cleared, acknowledged = await operator.events()
    assert [cleared[name] for name in ("ActiveState/Id", "AckedState/Id", "Retain")] == [False, False, True]
    assert having(acknowledged, Retain=False, Comment="seen", ClientUserId="operator")
    assert rig.plant.alarms() == []
    assert (
        await operator.call(ALARM, ACKNOWLEDGE, warning["EventId"], None) == "BadConditionBranchAlreadyAcked"
    )


async def test_acknowledging_the_warning_does_not_acknowledge_the_trip_that_followed(rig, operator, warning):
    rig.bench.hold(17, 3.7, 4)
    (trip,) = [event for event in await operator.events() if event["SourceName"] == "S01.Cell017"]
    assert [trip[name] for name in ("LimitState/CurrentState", "LatchedState/Id", "Severity")] == [
        "HighHigh",
        True,
        900,
    ]
    assert await operator.call(ALARM, ACKNOWLEDGE, warning["EventId"], None) == "BadEventIdUnknown"
    assert await operator.call(ALARM, f"{ALARM}.Acknowledge", trip["EventId"], None) == "Good"


async def test_a_comment_may_be_a_plain_string(operator, warning):
    assert await operator.call(ALARM, COMMENT, warning["EventId"], "seen") == "Good"
    assert await operator.value(f"{ALARM}.Comment") == ua.LocalizedText("seen")


async def test_what_is_done_in_the_browser_shows_here(rig, operator, warning):
    assert await operator.value(f"{ALARM}.AckedState.Id") is False
    rig.bench.execute(Acknowledge("S01.Cell017.cell_voltage", "from the HMI"))
    assert having((await operator.events())[0], Comment="from the HMI", ClientUserId="engineer")
    assert await operator.value(f"{ALARM}.AckedState.Id") is True
    assert await operator.value("S01.Cell018.CellVoltageAlarm.ActiveState.Id") is False


async def test_a_timed_shelf_runs_out(rig, operator, warning):
    shelving, shelve = f"{ALARM}.ShelvingState", Id.ShelvedStateMachineType_TimedShelve
    assert await operator.call(shelving, shelve, 1e12) == "BadShelvingTimeOutOfRange"
    assert await operator.call(shelving, shelve, 10_000.0) == "Good"
    assert await operator.call(ALARM, shelve, 10_000.0) == "BadConditionAlreadyShelved"
    rig.bench.run(4)
    assert await operator.value(f"{shelving}.UnshelveTime") == 6000
    rig.bench.run(6)
    assert [event["SuppressedOrShelved"] for event in await operator.events()] == [True, False]
    assert await operator.call(shelving, Id.ShelvedStateMachineType_Unshelve) == "BadConditionNotShelved"


async def test_a_disabled_condition_is_silent_until_an_engineer_enables_it(rig, operator):
    engineer = await rig.connect("engineer")
    assert await operator.call(ALARM, Id.ConditionType_Disable) == "BadUserAccessDenied"
    assert await engineer.call(ALARM, Id.ConditionType_Disable) == "Good"
    rig.bench.hold(17, 3.612, 5)
    (disabled,) = await operator.events()
    assert (disabled["EnabledState/Id"], disabled["Retain"]) == (False, False)
    assert await operator.call(ALARM, COMMENT, disabled["EventId"], None) == "BadConditionDisabled"
    assert await engineer.call(ALARM, Id.ConditionType_Enable) == "Good"
    assert (await operator.events())[0]["ActiveState/Id"] is True


async def test_a_refresh_repeats_the_retained_alarms_between_markers(rig, warning):
    late = await rig.connect()
    await late.watch_events("S01")
    assert await late.call(Id.ConditionType, Id.ConditionType_ConditionRefresh, late.subscription) == "Good"
    assert (
        await late.call(Id.ConditionType, Id.ConditionType_ConditionRefresh, late.subscription)
        == "BadRefreshInProgress"
    )
    start, repeated, end = await late.events()
    assert (start["EventType"], repeated, end["EventType"]) == (REFRESH_START, warning, REFRESH_END)
    refresh = (Id.ConditionType, Id.ConditionType_ConditionRefresh2, late.subscription)
    assert await late.call(*refresh, 99) == "BadMonitoredItemIdInvalid"
    assert await late.call(*refresh, late.items[0].MonitoredItemId) == "Good"
    assert len(await late.events()) == 3


async def test_events_climb_the_notifier_hierarchy(start):
    rig = start(strings=2)
    client = await rig.connect()
    notifiers = [
        Id.Server,
        "Site",
        "B1",
        "S01",
        "S01.Module02",
        "S01.Cell017",
        "S01.Module01",
        "S01.Cell018",
        "S02",
    ]
    await client.watch(*(item(key, n, Filter=event_filter()) for n, key in enumerate(notifiers)))
    rig.bench.hold(17, 3.612, 5)
    assert sorted(event.ClientHandle for event in await client.notifications()) == [0, 1, 2, 3, 4, 5]
    assert await client.browse(Id.Server, Id.HasEventSource) == ["Site"]
    assert ALARM in await client.browse("S01.Cell017", Id.HasCondition)


@pytest.mark.parametrize(
    ("where", "sources"),
    [
        ([("OfType", node(Id.ConditionType))], ["S01.Cell017", "Site"]),
        ([("OfType", node(Id.LimitAlarmType))], ["S01.Cell017"]),
        ([("Like", operand("SourceName"), "S0_.Cell%[5-7]")], ["S01.Cell017"]),
        ([("Not", ua.ElementOperand(1)), ("Between", operand("Severity"), 600, 800)], ["Site"]),
        ([("InList", operand("SourceName"), "Site", "B1")], ["Site"]),
        (
            [
                ("And", ua.ElementOperand(1), ua.ElementOperand(2)),
                ("GreaterThan", operand("2:Value"), 3.6),
                ("Equals", operand("ActiveState/Id"), True),
            ],
            ["S01.Cell017"],
        ),
        (
            [
                ("Or", ua.ElementOperand(1), ua.ElementOperand(2)),
                ("LessThan", operand("2:Value"), 0),
                ("IsNull", operand("2:Cell")),
            ],
            ["Site"],
        ),
        ([("Equals", operand("Severity", of=Id.AuditEventType), 700)], []),
    ],
)
async def test_where_clauses(rig, client, where, sources):
    await client.watch_events(where=event_filter(*where))
    rig.bench.hold(17, 3.612, 5)
    rig.plant.set_condition(Kind.SCAN_OVERRUN, "Site", "Too slow")
    assert [event["SourceName"] for event in await client.events()] == sources


@pytest.mark.parametrize(
    ("element", "status"),
    [
        (("Not", ua.ElementOperand(0)), "BadFilterOperandInvalid"),
        (("Equals", 1), "BadFilterOperandCountMismatch"),
        (("RelatedTo", 1), "BadFilterOperatorUnsupported"),
    ],
)
async def test_a_bad_where_clause_is_refused_with_its_element(client, element, status):
    _, (result,) = await client.subscribe([item(Id.Server, Filter=event_filter(element))], 100)
    assert result.StatusCode.name == "BadEventFilterInvalid"
    assert result.FilterResult.WhereClauseResult.ElementResults[0].StatusCode.name == status


@pytest.mark.parametrize(
    ("discard_oldest", "gap", "kept"), [(True, 0, range(5, 1005)), (False, 1000, range(1000))]
)
async def test_an_event_queue_that_overflows_says_so(rig, client, discard_oldest, gap, kept):
    await client.watch_events(QueueSize=1, DiscardOldest=discard_oldest)
    assert client.items[0].RevisedQueueSize == 1000
    for number in range(1005):
        rig.plant.set_condition(Kind.STORAGE, "Site", str(number))
    while await client.value("Site.StorageAlarm.Message") != ua.LocalizedText("1004"):
        pass
    events = await client.events()
    assert events.pop(gap)["EventType"] == Id.EventQueueOverflowEventType
    assert [int(event["Message"]) for event in events] == list(kept)


async def test_clients_are_told_to_refresh_when_the_server_itself_fell_behind(start, monkeypatch):
    monkeypatch.setattr(handover, "MAX_EVENTS", 0)
    rig = start()
    client = await rig.connect()
    await client.watch_events()
    rig.bench.execute(Comment("S01.link", "dropped"))
    rig.bench.hold(17, 3.612, 5)
    assert {event["EventType"] for event in await client.events()} == {Id.RefreshRequiredEventType}
    assert await client.value(f"{ALARM}.ActiveState.Id") is True
