import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua import ua

from benchmarks.opcua_peers.client import node
from opcua_server.capacity import MAX_HISTORY_VALUES
from plant.alarms import Kind
from plant.commands import Acknowledge
from tests.opcua_server.rig import ALARMS, Id, as_event, event_filter, refusal

START = datetime(2025, 6, 1, 5, tzinfo=UTC)
CELL = "S01.Cell017.Voltage"
NO_BOUND, NO_DATA, UNSURE = "BadBoundNotFound", "BadNoData", "UncertainDataSubNormal"


def at(minute):
    return ua.get_win_epoch() if minute is None else START + timedelta(minutes=minute)


def store(rig, samples):
    rig.history.time_s = START.timestamp() + 60 * np.array(list(samples), float)
    rig.history.value = np.array(list(samples.values()), float)


def minute_of(value):
    return round((value.SourceTimestamp - START) / timedelta(minutes=1), 2)


def status_of(value):
    return ua.StatusCode(value.StatusCode.value & 0xFFFF_0000).name


def shown(value):
    status, number = status_of(value), value.Value.Value
    return status if number is None else round(number, 6) if status == "Good" else (round(number, 6), status)


async def page(client, details, key=CELL, point=None, **parameters):
    wanted = [ua.HistoryReadValueId(node(key), ContinuationPoint=point)]
    parameters = {"ReleaseContinuationPoints": False} | parameters
    return (
        await client.ask("HistoryRead", HistoryReadDetails=details, NodesToRead=wanted, **parameters)
    ).Results[0]


async def pages(client, details, key=CELL):
    found, point = [], None
    while not found or point:
        result = await page(client, details, key, point)
        result.StatusCode.check()
        data, point = result.HistoryData, result.ContinuationPoint
        found.append(data.Events if isinstance(data, ua.HistoryEvent) else data.DataValues)
    return found


async def whole(client, details, key=CELL):
    return [value for values in await pages(client, details, key) for value in values]


def raw(start, end, count=0, bounds=False):
    return ua.ReadRawModifiedDetails(False, at(start), at(end), count, bounds)


def processed(name, start, end, minutes):
    return ua.ReadProcessedDetails(
        at(start), at(end), 60_000 * minutes, [node(getattr(Id, f"AggregateFunction_{name}"))]
    )


# The stored minutes are those of the bounding value examples in Part 11, 4.6.
@pytest.mark.parametrize(
    ("first", "end", "count", "bounds", "expected"),
    [
        (0, 5, 0, True, [0, 2, 3, 5]),
        (0, 5, 0, False, [0, 2, 3]),
        (1, 4, 0, True, [0, 2, 3, 5]),
        (1, 4, 0, False, [2, 3]),
        (5, 0, 0, True, [5, 3, 2, 0]),
        (5, 0, 0, False, [5, 3, 2]),
        (4, 1, 0, True, [5, 3, 2, 0]),
        (-1, 5, 0, True, [(-1, NO_BOUND), 0, 2, 3, 5]),
        (1, 7, 0, True, [0, 2, 3, 5, 6, (7, NO_BOUND)]),
        (0, None, 3, True, [0, 2, 3]),
        (0, None, 6, True, [0, 2, 3, 5, 6, (6.02, NO_BOUND)]),
        (None, 6, 3, False, [6, 5, 3]),
        (None, 7, 6, True, [(7, NO_BOUND), 6, 5, 3, 2, 0]),
        (3, None, 0, True, [3, 5, 6]),
        (None, None, 2, True, [6, 5]),
        (0, 0, 0, True, [0, 2]),
        (0, 0, 0, False, [0]),
        (1, 1, 0, True, [0, 2]),
        (1, 1, 0, False, []),
        (-2, -2, 0, True, [(-2, NO_BOUND), 0]),
    ],
)
async def test_raw_values_and_their_bounds(rig, client, first, end, count, bounds, expected):
    store(rig, dict.fromkeys([0, 2, 3, 5, 6], 3.3))
    for size in (
        [count] if None in (first, end) else [0, 1, 2, 3]
    ):  # between two times, the count only sets the pages
        found = await pages(client, raw(first, end, size, bounds))
        assert max(map(len, found)) <= (size or 9)
        values = [value for values in found for value in values]
        assert [
            minute_of(v) if v.StatusCode.is_good() else (minute_of(v), status_of(v)) for v in values
        ] == expected


async def test_a_stock_client_that_gives_no_range_gets_everything(rig, client):
    store(rig, {0: 3.1, 1: 3.2})
    rig.bench.hold(17, 3.612, 5)
    assert [*map(shown, await client.asyncua.get_node(node(CELL)).read_raw_history())] == [3.1, 3.2]
    (event,) = await client.asyncua.nodes.server.read_event_history(evtypes=Id.ExclusiveLevelAlarmType)
    assert event.SourceName == "S01.Cell017"


async def test_a_month_comes_a_bounded_page_at_a_time(rig, client):
    rig.history.time_s = START.timestamp() + np.arange(31 * 86400.0)
    rig.history.value = np.full(31 * 86400, 3.3)
    first = await page(client, raw(0, 31 * 1440))
    second = await page(client, raw(0, 31 * 1440), point=first.ContinuationPoint)
    assert len(first.HistoryData.DataValues) == MAX_HISTORY_VALUES
    assert second.HistoryData.DataValues[0].SourceTimestamp == START + timedelta(seconds=MAX_HISTORY_VALUES)
    assert rig.history.largest_answer < MAX_HISTORY_VALUES + 100
    assert (
        await page(client, raw(0, 1), point=second.ContinuationPoint, ReleaseContinuationPoints=True)
    ).StatusCode.is_good()
    assert (
        await page(client, raw(0, 1), point=second.ContinuationPoint)
    ).StatusCode.name == "BadContinuationPointInvalid"


async def test_history_keeps_the_type_and_the_quality(rig, client):
    store(rig, {0: 1, 1: math.nan, 2: 0})
    values = await whole(client, raw(0, 3), "S01.Cell017.Balancing")
    assert [(v.Value.VariantType.name, status_of(v)) for v in values] == [
        ("Boolean", "Good"),
        ("Null", "BadNoCommunication"),
        ("Boolean", "Good"),
    ]
    assert [
        v.Value.Value
        for v in await whole(client, ua.ReadAtTimeDetails([at(0.5), at(2)]), "S01.Cell017.Balancing")
    ] == [True, False]


@pytest.mark.parametrize(
    ("is_simple", "expected"),
    [
        (False, [3.15, NO_DATA, 3.2, (3.35, UNSURE), (3.5, UNSURE), (3.6, UNSURE), 3.1]),
        (True, [3.15, NO_DATA, 3.2, (3.2, UNSURE), NO_DATA, (3.6, UNSURE), 3.1]),
    ],
)
async def test_values_at_given_times(rig, client, is_simple, expected):
    store(rig, {0: 3.0, 2: 3.2, 4: math.nan, 6: 3.6})
    minutes = [1.5, -1, 2, 3.5, 5, 9, 1]
    values = await whole(client, ua.ReadAtTimeDetails([*map(at, minutes)], is_simple))
    assert [*map(shown, values)] == expected
    assert [*map(minute_of, values)] == minutes


@pytest.mark.parametrize(
    ("name", "expected", "minutes"),
    [
        ("Minimum", [3.0, NO_DATA, 3.2, 3.5], [0, 4, 8, 12]),
        ("Maximum", [3.4, NO_DATA, 3.2, 3.5], [0, 4, 8, 12]),
        ("Average", [3.2, NO_DATA, 3.2, 3.5], [0, 4, 8, 12]),
        ("Count", [3, 0, 1, 1], [0, 4, 8, 12]),
        ("Start", [3.2, NO_DATA, 3.2, 3.5], [1, 4, 8, 13]),
        ("End", [3.0, NO_DATA, "BadNoCommunication", 3.5], [3, 4, 9, 13]),
        ("Interpolative", [NO_DATA, 3.04, 3.2, (3.44, UNSURE)], [0, 4, 8, 12]),
    ],
)
async def test_aggregates(rig, client, name, expected, minutes):
    store(rig, {1: 3.2, 2: 3.4, 3: 3.0, 8: 3.2, 9: math.nan, 13: 3.5, 14: 4.0})
    values = await whole(client, processed(name, 0, 14, 4))
    assert ([*map(shown, values)], [*map(minute_of, values)]) == (expected, minutes)


async def test_intervals_that_run_backwards_include_their_later_end(rig, client):
    store(rig, {minute: minute for minute in range(10)})
    assert [*map(shown, await whole(client, processed("Maximum", 8, 1, 3)))] == [8, 5, 2]
    assert [*map(shown, await whole(client, processed("Start", 8, 1, 3)))] == [6, 3, 2]


@pytest.mark.parametrize("span", [(0.25, 9000.25), (9000.25, 0.25)], ids=["forwards", "backwards"])
async def test_interpolation_is_right_across_many_windows(rig, client, span):
    store(rig, {minute: minute % 7 for minute in range(9100)})
    values = await whole(client, processed("Interpolative", *span, 3))
    expected = np.interp([*map(minute_of, values)], range(9100), rig.history.value)
    assert [*map(shown, values)] == pytest.approx(expected)
    assert len(values) == 3000


@pytest.mark.parametrize(
    ("key", "details", "status"),
    [
        ("S09.Voltage", raw(0, 1), "BadNodeIdUnknown"),
        ("S01.CellVoltages", raw(0, 1), "BadHistoryOperationUnsupported"),
        (CELL, ua.ReadAtTimeDetails([]), "BadHistoryOperationInvalid"),
        (CELL, raw(0, 1), "GoodNoData"),
        (CELL, processed("Total", 0, 1, 1), "BadAggregateNotSupported"),
        (CELL, processed("Count", 1, 1, 1), "BadInvalidArgument"),
        (CELL, ua.ReadEventDetails(0, at(0), at(1), ALARMS), "BadHistoryOperationUnsupported"),
    ],
)
async def test_what_has_no_history_says_why(client, key, details, status):
    assert (await page(client, details, key)).StatusCode.name == status


async def test_each_node_needs_its_aggregate(client):
    assert (
        await refusal(page(client, ua.ReadProcessedDetails(at(0), at(1), 0, [])))
        == "BadAggregateListMismatch"
    )


async def test_past_events_are_those_that_subscribers_got(rig, client):
    await client.watch_events("S01", event_filter())
    rig.bench.hold(17, 3.612, 5)
    rig.bench.execute(Acknowledge("S01.Cell017.cell_voltage", "seen"))
    rig.plant.set_condition(Kind.STORAGE, "Site", "Not this string's")
    rig.bench.hold(17, 3.3, 10)
    live = await client.events()
    assert len(live) == 4
    for start, end, order in ((0, 1e6, 1), (1e6, 0, -1)):
        past = await whole(client, ua.ReadEventDetails(1, at(start), at(end), event_filter()), "S01")
        assert [as_event(event.EventFields) for event in past] == live[::order]
    (latest,) = await whole(client, ua.ReadEventDetails(1, at(None), at(1e6), ALARMS), "S01.Cell017")
    assert as_event(latest.EventFields) == live[-1]


async def test_a_flood_of_events_at_one_time_is_paged_without_loss(rig, client):
    for number in range(1300):
        rig.plant.set_condition(Kind.STORAGE, "Site", str(number))
    found = await pages(client, ua.ReadEventDetails(0, at(0), at(1e6), ALARMS), Id.Server)
    assert len(found) > 1
    assert [as_event(event.EventFields)["Message"] for events in found for event in events] == [
        *map(str, range(1300))
    ]
