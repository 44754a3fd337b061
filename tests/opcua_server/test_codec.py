"""Our encoders against asyncua's, the guards on its decoder, and damaged requests."""

import itertools
import logging
import random
import struct
from dataclasses import make_dataclass
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from asyncua import ua
from asyncua.ua import ua_binary

from benchmarks.opcua_peers.client import item, node, values_of
from opcua_server.transport import encoding
from opcua_server.transport.decoding import Body
from opcua_server.transport.encoding import Fault, Sample, Samples, Type
from tests.opcua_server.rig import ALARMS, Id, Status, refusal

SOURCE, SERVER = datetime(2019, 3, 4, 5, 6, 7, 891000, UTC), datetime(2026, 1, 2, tzinfo=UTC)


def test_values_encode_in_bulk_and_alone_as_asyncua_would():
    values = [(Type.Double, -3.301), (Type.UInt32, 4_000_000_000), (Type.Int32, -7), (Type.Boolean, True)]
    cases = list(itertools.product(values, (0, Status.UncertainSubNormal, Status.BadSensorFailure), range(4)))
    source, server = encoding.ticks(SOURCE.timestamp()), encoding.ticks(SERVER.timestamp())
    expected = []
    for handle, ((kind, value), status, timestamps) in enumerate(cases):
        variant = ua.Variant() if status >> 31 else ua.Variant(value, kind)
        times = (SOURCE if timestamps in (0, 2) else None, SERVER if timestamps in (1, 2) else None)
        expected.append(
            encoding.pack(
                ua.MonitoredItemNotification(handle, ua.DataValue(variant, ua.StatusCode(status), *times))
            )
        )
        alone = Sample(ua_binary.variant_to_binary(variant), status, source)
        assert encoding.pack_sample(alone, timestamps, server) == expected[-1][4:]
    kinds, numbers, statuses, timestamps = map(
        np.array, zip(*((k.value, float(v), s, t) for (k, v), s, t in cases), strict=True)
    )
    samples = Samples(numbers, statuses, np.full(len(cases), source))
    assert encoding.pack_samples(samples, kinds, timestamps, server, np.arange(len(cases))) == b"".join(
        expected
    )
    assert encoding.pack_samples(samples, kinds, timestamps, server) == b"".join(one[4:] for one in expected)


@pytest.mark.parametrize("key", [0, 2253, 70_000, "S01.Cell017.Voltage"])
def test_node_ids_decode_to_themselves(key):
    assert encoding.key_of(Body(encoding.pack_key(key)).take(ua.NodeId)) == key


def test_lengths_that_no_bytes_back_allocate_nothing():
    """If asyncua renames what `decoding` replaces, this fails."""
    assert Body(struct.pack("<Bi", 0x80, 1000)).take(ua.Variant).Value == []
    assert Body(struct.pack("<BiBi2i", 0xC3, 1, 7, 2, 30, 30)).take(ua.Variant).Value == [7]
    square = ua.Variant([[1, 2], [3, 4]], Type.Byte)
    assert Body(ua_binary.variant_to_binary(square)).take(ua.Variant) == square
    with pytest.raises(Fault):
        Body(struct.pack("<i", -4)).take(ua.String)


@cache
def request_type(size):
    start = [("TypeId", ua.NodeId), ("RequestHeader", ua.RequestHeader)]
    return make_dataclass("Damaged", start + [(f"byte{n}", ua.Byte) for n in range(size)])


def with_body(request, body):
    return request_type(len(body))(request.TypeId, request.RequestHeader, *body)


async def test_a_damaged_request_gets_a_status_code_and_never_an_internal_error(rig, caplog):
    client, chance = await rig.connect("engineer"), random.Random(5)
    await client.watch(item("S01.Voltage"), item("S01.CellSocs"), item(Id.Server, Filter=ALARMS))
    cell, own = "S01.Cell017.Voltage", {"SubscriptionId": client.subscription}
    filtered = item(cell, part="1:2", Filter=ua.DataChangeFilter(1, 1, 0.1))
    alarm, step = (
        "S01.LinkAlarm",
        ua.RelativePathElement(node(Id.HasComponent), False, True, ua.QualifiedName("Soc", 2)),
    )
    history = {
        "NodesToRead": [ua.HistoryReadValueId(node(cell)), ua.HistoryReadValueId(node("S01"))],
        "ReleaseContinuationPoints": False,
    }
    requests = [
        ("Read", {"NodesToRead": values_of([cell, "S01.CellVoltages", 2255])}),
        ("Browse", {"NodesToBrowse": [ua.BrowseDescription(node("S01"), 0, node(33), True, 0, 63)]}),
        (
            "TranslateBrowsePathsToNodeIds",
            {"BrowsePaths": [ua.BrowsePath(node("S01"), ua.RelativePath([step]))]},
        ),
        (
            "Write",
            {"NodesToWrite": [ua.WriteValue(node("S01.Limits.ChargeA"), 13, None, ua.DataValue(100.0))]},
        ),
        (
            "Call",
            {
                "MethodsToCall": [
                    ua.CallMethodRequest(
                        node(alarm), node(9029), [ua.Variant(b"id"), ua.Variant(ua.LocalizedText("é"))]
                    )
                ]
            },
        ),
        ("CreateMonitoredItems", own | {"ItemsToCreate": [item(cell), filtered]}),
        ("CreateMonitoredItems", own | {"ItemsToCreate": [item(Id.Server, Filter=ALARMS)]}),
        (
            "ModifyMonitoredItems",
            own
            | {
                "ItemsToModify": [
                    ua.MonitoredItemModifyRequest(n, filtered.RequestedParameters) for n in (1, 2, 3)
                ]
            },
        ),
        ("ModifySubscription", own),
        ("SetTriggering", own | {"TriggeringItemId": 1, "LinksToAdd": [2, 3]}),
        (
            "HistoryRead",
            history | {"HistoryReadDetails": ua.ReadRawModifiedDetails(False, SOURCE, SERVER, 5, True)},
        ),
        ("HistoryRead", history | {"HistoryReadDetails": ua.ReadAtTimeDetails([SOURCE, SERVER])}),
        (
            "HistoryRead",
            history
            | {"HistoryReadDetails": ua.ReadProcessedDetails(SOURCE, SERVER, 1e11, [node(2341), node(2342)])},
        ),
        ("HistoryRead", history | {"HistoryReadDetails": ua.ReadEventDetails(5, SOURCE, SERVER, ALARMS)}),
    ]
    caplog.set_level(logging.ERROR)
    for service, parameters in requests:
        whole = client.request(service, **parameters)
        for _ in range(60):
            damaged = bytearray(encoding.pack(whole.Parameters))
            for _ in range(chance.randint(1, 3)):
                damaged[chance.randrange(len(damaged))] = chance.choice(
                    [0, 1, 0x7F, 0x80, 0xFF, chance.randrange(256)]
                )
            assert await refusal(client.send(with_body(whole, damaged))) != "BadInternalError", caplog.text
    rig.bench.hold(17, 3.7, 5)
    assert await client.value(cell) == 3.7
    assert caplog.text == ""
