"""Past a limit a client is told at once, and no client can hold up the scan or another client."""

import asyncio
import socket
import threading

import pytest
from asyncua import ua

import opcua_server
from benchmarks.opcua_peers.client import item, node, values_of
from opcua_server.capacity import MAX_PUBLISH_REQUESTS, MIB
from plant import InputError
from tests.bench import Bench, make_site
from tests.opcua_server.rig import OPEN, Id, refusal, until

CELL = "S01.Cell017.Voltage"


async def test_sessions_are_limited_but_a_dead_one_gives_way(start):
    rig = start(opcua=OPEN | {"max_sessions": 2})
    first, second = await rig.connect(), await rig.connect()
    assert await first.value(Id.Server_ServerCapabilities_MaxSessions) == 2
    assert await refusal(rig.connect()) == "BadTooManySessions"
    second.drop()

    async def connects():
        return await refusal(rig.connect()) == "no refusal"

    await until(connects)
    assert await first.value("S01.Online")


async def test_idle_connections_do_not_lock_clients_out(start):
    rig = start(opcua=OPEN | {"max_sessions": 2})
    first = await rig.connect()
    for _ in range(30):
        rig.enter_context(socket.create_connection(("127.0.0.1", rig.port)))
    assert await (await rig.connect()).value("S01.Online")
    assert await first.value("S01.Online")


async def test_monitored_items_are_limited_and_given_back(start):
    client = await start(opcua=OPEN | {"max_monitored_items": 2}).connect()
    for _ in range(2):
        subscription, results = await client.subscribe(
            [item(CELL), item("S01.CellVoltages"), item(CELL)], 100
        )
        assert [result.StatusCode.name for result in results] == ["Good", "Good", "BadTooManyMonitoredItems"]
        await client.ask("DeleteSubscriptions", SubscriptionIds=[subscription])


async def test_queues_are_granted_only_as_far_as_memory_allows(start):
    client = await start(opcua=OPEN | {"max_queued_mib": 1}, cells=416).connect()
    _, results = await client.subscribe([item("S01.CellVoltages", QueueSize=100)] * 200, 100)
    sizes = [result.RevisedQueueSize for result in results]
    assert (sizes[0], sizes[2]) == (100, 1)
    assert sum(sizes) * 416 * 8 <= MIB / 2
    assert results[-1].StatusCode.name == "BadTooManyMonitoredItems"


async def test_messages_are_limited_both_ways(start):
    client = await start(opcua=OPEN | {"max_message_mib": 0.25}, cells=416).connect()
    assert await refusal(client.read(*["S01.CellVoltages"] * 100)) == "BadResponseTooLarge"
    assert await refusal(client.read(*[CELL] * 7000)) == "BadRequestTooLarge"


async def test_operations_are_limited_as_advertised(client):
    limit = await client.value(Id.Server_ServerCapabilities_OperationLimits_MaxNodesPerMethodCall)
    calls = [ua.CallMethodRequest(node("S01"), node("S01.Connect"))] * (limit + 1)
    assert await refusal(client.ask("Call", MethodsToCall=calls)) == "BadTooManyOperations"
    assert await refusal(client.read()) == "BadNothingToDo"
    assert await refusal(client.ask("AddNodes")) == "BadServiceUnsupported"


async def test_the_oldest_of_too_many_publish_requests_is_returned(client):
    await client.subscribe([], 3_600_000)
    waiting = [asyncio.ensure_future(refusal(client.ask("Publish"))) for _ in range(MAX_PUBLISH_REQUESTS + 1)]
    assert await waiting[0] == "BadTooManyPublishRequests"
    await client.ask("CloseSession")
    assert set(await asyncio.gather(*waiting[1:])) == {"BadSessionClosed"}


async def test_a_client_that_stops_reading_is_sent_no_more_and_delays_nobody(start):
    rig = start(cells=416)
    stuck, other = await rig.connect(), await rig.connect()
    await other.watch(item(CELL))
    await stuck.watch(
        *(item("S01.CellVoltages", number) for number in range(300)), RequestedMaxKeepAliveCount=10_000
    )
    stuck.stop_reading()
    unread = [asyncio.ensure_future(stuck.exchange("Publish")) for _ in range(MAX_PUBLISH_REQUESTS)]
    for step in range(1, 41):  # a megabyte for the stuck client each time
        rig.ramp(volts := round(3.3 + step / 1000, 3))
        assert (await other.changes())[-1] == volts
    diagnostics = await other.value(Id.Server_ServerDiagnostics_SubscriptionDiagnosticsArray)
    (sent,) = [d.UnacknowledgedMessageCount for d in diagnostics if d.SubscriptionId == stuck.subscription]
    assert 0 < sent < 16  # the kernel's buffers, and two megabytes of the server's
    for request in unread:
        request.cancel()


async def test_messages_that_are_never_acknowledged_are_not_all_kept(start):
    rig = start(opcua=OPEN | {"max_queued_mib": 1}, cells=416)
    client = await rig.connect()
    await client.watch(*(item("S01.CellVoltages", n) for n in range(30)), RequestedMaxKeepAliveCount=10_000)
    for step in range(1, 6):
        await client.publish()
        rig.ramp(3.3 + step / 1000)
    assert (await client.publish()).AvailableSequenceNumbers == [4, 5, 6]


async def test_a_slow_history_query_delays_neither_the_scan_nor_any_other_request(rig):
    started, go_on, series = threading.Event(), threading.Event(), rig.history.series

    def slow_series(tag, *arguments):
        if tag.cell == 17:
            started.set()
            go_on.wait(60)
        return series(tag, *arguments)

    rig.history.series = slow_series
    asker, other = await rig.connect(), await rig.connect()
    month = ua.ReadRawModifiedDetails(False, ua.DateTime(2025, 6, 1), ua.DateTime(2025, 7, 1))

    def history(client, key):
        wanted = [ua.HistoryReadValueId(node(key))]
        return client.ask(
            "HistoryRead", HistoryReadDetails=month, ReleaseContinuationPoints=False, NodesToRead=wanted
        )

    slow = asyncio.gather(*(history(asker, CELL) for _ in range(3)))
    try:
        await asyncio.to_thread(started.wait, 60)
        rig.ramp(3.31)
        assert [await client.value(CELL) for client in (asker, other)] == [3.31, 3.31]
        assert (await history(other, "S01.Voltage")).Results[0].StatusCode.is_good()
        assert not slow.done()
    finally:
        go_on.set()
        await slow


async def test_a_small_request_is_answered_in_the_middle_of_a_large_one(rig, client):
    large = asyncio.ensure_future(
        client.exchange("Read", NodesToRead=values_of(["S01.Voltage.EURange"] * 20_000))
    )
    await asyncio.sleep(0)
    assert await client.value("S01.Online")
    assert not large.done()
    await large


async def test_a_browser_on_the_wrong_port_is_turned_away(rig, client):
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.port)
    writer.write(b"GET / HTTP/1.1\r\n\r\n")
    assert (await reader.read()).startswith(b"ERRF")
    writer.close()
    assert await client.value("S01.Online")


async def test_a_port_in_use_is_a_clear_error(rig):
    plant = Bench(make_site(rig.data, opcua={"port": rig.port})).plant
    with pytest.raises(InputError, match=f"{rig.port}: the port is in use"):
        async with opcua_server.serve(plant, rig.accounts, rig.history):
            pass
