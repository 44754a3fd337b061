"""Scalars are sampled in bulk and arrays one by one, so most rules are tried on both."""

import asyncio
import math

import pytest
from asyncua import ua

from benchmarks.opcua_peers.client import item, node
from tests.opcua_server.rig import Id, Status, identity, refusal, until

OVERFLOW = 0x480
ABSOLUTE, PERCENT = 1, 2
DISABLED, SAMPLING, REPORTING = range(3)
CELL = "S01.Cell017.Voltage"


class Cell:
    """Cell 17's voltage, as its own node or as one element of the array."""

    def __init__(self, client, is_array):
        self.client, self.is_array = client, is_array

    def item(self, **parameters):
        parameters = {"QueueSize": 100} | parameters
        return (
            item("S01.CellVoltages", part="16", **parameters) if self.is_array else item(CELL, **parameters)
        )

    async def watch(self, **parameters):
        await self.client.watch(self.item(**parameters))
        assert await self.changes() == [3.3]

    async def changes(self):
        def unwrap(change):
            return (
                (unwrap(change[0]), change[1])
                if isinstance(change, tuple)
                else change[0]
                if isinstance(change, list)
                else change
            )

        return [unwrap(change) for change in await self.client.changes()]

    async def ask(self, service, **parameters):
        return (
            await self.client.ask(service, SubscriptionId=self.client.subscription, **parameters)
        ).Results[0]

    async def set_mode(self, mode):
        ids = [self.client.items[0].MonitoredItemId]
        (await self.ask("SetMonitoringMode", MonitoringMode=mode, MonitoredItemIds=ids)).check()

    async def modify(self, **parameters):
        change = ua.MonitoredItemModifyRequest(
            self.client.items[0].MonitoredItemId, self.item(**parameters).RequestedParameters
        )
        return await self.ask("ModifyMonitoredItems", ItemsToModify=[change])


@pytest.fixture(params=[False, True], ids=["scalar", "array"])
def cell(request, client):
    return Cell(client, request.param)


def deadband(kind, size, trigger=1):
    return ua.DataChangeFilter(trigger, kind, size)


async def test_each_change_is_reported_once(rig, cell):
    await cell.watch()
    rig.ramp(3.301, 3.301, 3.302, 3.302)
    assert await cell.changes() == [3.301, 3.302]


@pytest.mark.parametrize(
    "band", [deadband(ABSOLUTE, 0.01), deadband(PERCENT, 0.2)], ids=["absolute", "percent"]
)
async def test_a_deadband_counts_from_the_last_reported_value(rig, cell, band):
    await cell.watch(Filter=band)
    rig.ramp(3.305, 3.31, 3.315, 3.32, 3.325, 3.33)
    assert await cell.changes() == [3.315, 3.33]


async def test_a_change_of_quality_passes_any_deadband(rig, cell):
    await cell.watch(Filter=deadband(ABSOLUTE, 1.0))
    rig.bench.dead.add("S01")
    rig.bench.run(5)
    rig.bench.dead.clear()
    rig.bench.run(1)
    assert await cell.changes() == [
        (3.3, Status.UncertainLastUsableValue),
        (None, Status.BadNoCommunication),
        3.3,
    ]


async def test_a_second_bad_cell_in_an_array_passes_the_deadband(rig, client):
    rig.ramp(math.nan, cell=1)
    await client.watch(item("S01.CellVoltages", Filter=deadband(ABSOLUTE, 1.0), QueueSize=5))
    rig.ramp(math.nan, cell=9)
    assert [sum(map(math.isnan, values)) for values, _ in await client.changes()] == [1, 2]


@pytest.mark.parametrize(("trigger", "expected"), [(0, []), (2, [3.3, 3.31])])
async def test_the_trigger_chooses_what_counts_as_a_change(rig, cell, trigger, expected):
    await cell.watch(Filter=deadband(0, 0, trigger))
    rig.ramp(3.3, 3.31)
    assert await cell.changes() == expected


async def test_the_sampling_interval_is_whole_scans(rig, cell):
    await cell.watch(SamplingInterval=2500)
    assert cell.client.items[0].RevisedSamplingInterval == 3000
    rig.ramp(3.31, 3.32, 3.33, 3.34, 3.35, 3.36, 3.37)
    assert await cell.changes() == [3.33, 3.36]


@pytest.mark.parametrize(
    ("size", "discard_oldest", "expected"),
    [
        (3, True, [(3.37, OVERFLOW), 3.38, 3.39]),
        (3, False, [3.31, 3.32, (3.39, OVERFLOW)]),
        (0, True, [3.39]),
        (1, False, [3.39]),
    ],
)
async def test_a_full_queue_marks_the_gap(rig, cell, size, discard_oldest, expected):
    await cell.watch(QueueSize=size, DiscardOldest=discard_oldest)
    rig.ramp(3.31, 3.32, 3.33, 3.34, 3.35, 3.36, 3.37, 3.38, 3.39)
    assert await cell.changes() == expected


async def test_sampling_queues_and_disabling_forgets(rig, cell):
    await cell.watch()
    await cell.set_mode(SAMPLING)
    rig.ramp(3.31, 3.32)
    assert await cell.changes() == []
    await cell.set_mode(REPORTING)
    assert await cell.changes() == [3.31, 3.32]
    rig.ramp(3.33)
    await cell.set_mode(DISABLED)
    rig.ramp(3.34, 3.32)
    assert await cell.changes() == []
    await cell.set_mode(REPORTING)
    assert await cell.changes() == [3.32]


async def test_modify_takes_effect(rig, cell):
    await cell.watch()
    rig.ramp(3.31, 3.32, 3.33)
    assert (await cell.modify(QueueSize=2, Filter=deadband(ABSOLUTE, 0.05))).RevisedQueueSize == 2
    rig.ramp(3.34)
    assert await cell.changes() == [(3.32, OVERFLOW), 3.33]


async def test_a_deleted_item_takes_its_queue_and_leaves_the_others(rig, cell):
    await cell.client.watch(cell.item(), item("S01.MaxCellVoltage", QueueSize=5))
    rig.ramp(3.31)
    first = [cell.client.items[0].MonitoredItemId]
    (await cell.ask("DeleteMonitoredItems", MonitoredItemIds=first)).check()
    assert await cell.client.changes() == [3.3, 3.31]
    assert (
        await cell.ask("DeleteMonitoredItems", MonitoredItemIds=first)
    ).name == "BadMonitoredItemIdInvalid"
    assert (await cell.modify()).StatusCode.name == "BadMonitoredItemIdInvalid"


async def test_a_trigger_lets_a_sampling_item_report(rig, cell):
    client = cell.client
    await client.watch(cell.item(mode=SAMPLING, QueueSize=1), item("S01.Current"))
    linked, trigger = (result.MonitoredItemId for result in client.items)
    links = await client.ask(
        "SetTriggering", SubscriptionId=client.subscription, TriggeringItemId=trigger, LinksToAdd=[linked, 99]
    )
    assert [status.name for status in links.AddResults] == ["Good", "BadMonitoredItemIdInvalid"]
    rig.ramp(3.31)
    assert await cell.changes() == [0.0]
    rig.bench.readings["S01"]["current_a"] = 5.0
    rig.ramp(3.32)
    assert sorted(await cell.changes()) == [3.32, 5.0]
    rig.ramp(3.33)
    assert await cell.changes() == []


async def test_resend_data_repeats_the_present_value(cell):
    await cell.watch()
    assert await cell.client.call(Id.Server, Id.Server_ResendData, cell.client.subscription) == "Good"
    assert await cell.changes() == [3.3]


@pytest.mark.parametrize(
    ("wanted", "status"),
    [
        (item("S01.Cell099.Voltage"), "BadNodeIdUnknown"),
        (item("S01"), "BadAttributeIdInvalid"),
        (item("S01.CellVoltages", part="40"), "BadIndexRangeNoData"),
        (item("S01.Online", Filter=deadband(ABSOLUTE, 1)), "BadFilterNotAllowed"),
        (item(CELL, Filter=deadband(PERCENT, 101)), "BadDeadbandFilterInvalid"),
        (item(CELL, Filter=deadband(ABSOLUTE, math.nan)), "BadDeadbandFilterInvalid"),
        (item(CELL, Filter=ua.AggregateFilter()), "BadMonitoredItemFilterUnsupported"),
    ],
)
async def test_an_item_that_cannot_be_monitored_says_why(client, wanted, status):
    _, (result,) = await client.subscribe([wanted], 100)
    assert result.StatusCode.name == status


async def test_a_message_is_split_at_the_clients_count(client):
    await client.watch(
        *(item(f"S01.Cell{n:03}.Voltage", n) for n in range(1, 26)), MaxNotificationsPerPublish=10
    )
    messages = [await client.publish() for _ in range(3)]
    assert [message.MoreNotifications for message in messages] == [True, True, False]
    handles = [
        [n.ClientHandle for n in m.NotificationMessage.NotificationData[0].MonitoredItems] for m in messages
    ]
    assert handles == [[*range(1, 11)], [*range(11, 21)], [*range(21, 26)]]


async def test_a_message_is_split_at_the_clients_size(start):
    rig = start(cells=416)
    client = rig.client()
    client.asyncua.max_messagesize = 16_000
    await client.log_in()
    await client.watch(
        *(item("S01.CellVoltages", n) for n in range(20)),
        *(item(f"S01.Cell{n:03}.Soh") for n in range(1, 417)),
    )
    assert len(await client.notifications()) == 436


async def test_republish_repeats_a_message_until_it_is_acknowledged(client):
    await client.watch(item(CELL))
    sent = await client.publish()
    again = {"SubscriptionId": client.subscription, "RetransmitSequenceNumber": 1}
    assert sent.AvailableSequenceNumbers == [1]
    assert (await client.ask("Republish", **again)).NotificationMessage == sent.NotificationMessage
    keep_alive = await client.publish(1, 7)
    assert [status.name for status in keep_alive.Results] == ["Good", "BadSequenceNumberUnknown"]
    assert (keep_alive.NotificationMessage.SequenceNumber, keep_alive.AvailableSequenceNumbers) == (2, [])
    assert await refusal(client.ask("Republish", **again)) == "BadMessageNotAvailable"


async def test_publishing_can_be_paused_and_retimed(rig, client):
    await client.watch(item(CELL, QueueSize=5), PublishingEnabled=False)
    rig.ramp(3.31)
    assert await client.changes() == []
    await client.ask("SetPublishingMode", PublishingEnabled=True, SubscriptionIds=[client.subscription])
    assert await client.changes() == [3.3, 3.31]
    revised = await client.ask(
        "ModifySubscription",
        SubscriptionId=client.subscription,
        RequestedPublishingInterval=60_000,
        RequestedMaxKeepAliveCount=5,
    )
    assert (revised.RevisedPublishingInterval, revised.RevisedLifetimeCount) == (60_000, 15)
    rig.ramp(3.32)
    assert (
        await refusal(
            asyncio.gather(
                client.publish(), client.ask("DeleteSubscriptions", SubscriptionIds=[client.subscription])
            )
        )
        == "BadNoSubscription"
    )


async def test_a_new_session_takes_over_after_a_dropped_link_and_misses_nothing(rig):
    before = await rig.connect("viewer")
    await before.watch(item(CELL, QueueSize=10))
    unacknowledged = (await before.publish()).NotificationMessage
    before.drop()
    rig.ramp(3.31, 3.32, 3.33)
    after = await rig.connect("viewer")
    after.subscription = before.subscription
    (moved,) = (
        await after.ask("TransferSubscriptions", SubscriptionIds=[after.subscription], SendInitialValues=True)
    ).Results
    assert moved.AvailableSequenceNumbers == [1]
    assert (
        await after.ask("Republish", SubscriptionId=after.subscription, RetransmitSequenceNumber=1)
    ).NotificationMessage == unacknowledged
    assert await after.changes() == [3.31, 3.32, 3.33]


async def test_the_session_that_loses_a_subscription_is_told(rig):
    first, second = [await rig.connect(application=identity("scada")) for _ in range(2)]
    await first.watch(item(CELL))
    await second.ask("TransferSubscriptions", SubscriptionIds=[first.subscription])
    (change,) = (await first.publish()).NotificationMessage.NotificationData
    assert change.Status.name == "GoodSubscriptionTransferred"


async def test_a_subscription_that_nobody_publishes_for_ends(client):
    await client.watch(item(CELL), RequestedLifetimeCount=3)
    count = Id.Server_ServerDiagnostics_ServerDiagnosticsSummary_CurrentSubscriptionCount

    async def has_ended():
        return await client.value(count) == 0

    await until(has_ended)
    (change,) = (await client.publish()).NotificationMessage.NotificationData
    assert change.Status.name == "BadTimeout"


async def test_the_servers_clock_is_reported_without_scans(client):
    await client.watch(item(Id.Server_ServerStatus_CurrentTime))
    (first,) = (await client.changes())[-1:]
    assert (await until(client.changes))[0] > first


async def test_a_waiting_publish_request_can_be_cancelled(client):
    await client.subscribe([], 3_600_000)
    request = client.request("Publish")
    waiting = asyncio.ensure_future(refusal(client.send(request)))
    await asyncio.sleep(0)  # it is sent
    assert (await client.ask("Cancel", RequestHandle=request.RequestHeader.RequestHandle)).CancelCount == 1
    assert await waiting == "BadRequestCancelledByClient"


async def test_a_client_can_ask_which_items_it_has(client):
    await client.watch(item(CELL, 7), item("S01.CellSocs", 8))
    ids, handles = await client.asyncua.nodes.server.call_method(
        node(Id.Server_GetMonitoredItems), client.subscription
    )
    assert (ids, handles) == ([result.MonitoredItemId for result in client.items], [7, 8])


async def test_arrays_do_not_crowd_scalars_out_of_a_message(client):
    await client.watch(
        *(item("S01.CellVoltages", 1) for _ in range(9)), item(CELL, 2), MaxNotificationsPerPublish=4
    )
    (changes,) = (await client.publish()).NotificationMessage.NotificationData
    assert [change.ClientHandle for change in changes.MonitoredItems] == [1, 1, 1, 2]
