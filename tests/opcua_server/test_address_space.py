import math
from datetime import UTC, datetime

import pytest
from asyncua import Client, ua

from benchmarks.opcua_peers.client import node
from opcua_server.space.live import Live
from opcua_server.space.members import SIGNALS
from opcua_server.space.quality import STATUS_OF_QUALITY
from opcua_server.space.topology import NAMERS, Scope, Topology
from opcua_server.space.units import engineering_units
from tests.bench import Bench, make_site
from tests.opcua_server.rig import Id, refusal


async def test_a_stock_client_reads_the_published_ids(rig):
    rig.bench.readings["S01"]["current_a"] = 12.5
    rig.ramp(3.412)
    async with Client(rig.url, timeout=60) as client:
        index = await client.get_namespace_index("urn:cellward")
        names = (
            "Voltage",
            "Current",
            "Online",
            "Cell017.Voltage",
            "Cell017.Temperature",
            "Cell017.Balancing",
        )
        values = await client.read_values([client.get_node(f"ns={index};s=S01.{name}") for name in names])
        assert values == [105.71, 12.5, True, 3.412, 25.0, False]
        assert (
            await client.get_node("ns=2;s=S01.CellVoltages").read_value() == [3.3] * 16 + [3.412] + [3.3] * 15
        )


async def test_a_value_has_the_time_of_its_reading(rig, client):
    read_at = datetime.fromtimestamp(rig.bench.clock.utc_s(), UTC)
    rig.bench.dead.add("S01")
    rig.bench.run(1)
    cell, online = await client.read("S01.Cell001.Voltage", "S01.Online")
    assert (cell.Value.Value, cell.StatusCode.name, cell.SourceTimestamp) == (
        3.3,
        "UncertainLastUsableValue",
        read_at,
    )
    assert online.SourceTimestamp > read_at


async def test_a_lost_link_is_never_a_frozen_value_or_zero(rig, client):
    rig.bench.dead.add("S01")
    rig.bench.run(4)
    keys = ["S01.Voltage", "S01.CellVoltages", "S01.Module01.Voltage", "S01.Cell001.Balancing", "S01.MinCell"]
    for result in await client.read(*keys, *(f"S01.Cell{cell:03}.Voltage" for cell in range(1, 33))):
        assert (result.Value.Value, result.StatusCode.name) == (None, "BadNoCommunication")
    assert await client.value("S01.Online") is False


async def test_one_bad_cell_leaves_the_rest_of_the_array_usable(rig, client):
    rig.ramp(66.535)
    cell, array = await client.read("S01.Cell017.Voltage", "S01.CellVoltages")
    assert (cell.StatusCode.name, array.StatusCode.name) == ("BadSensorFailure", "UncertainSubNormal")
    assert [math.isnan(volts) for volts in array.Value.Value] == [n == 16 for n in range(32)]
    assert (await client.attribute("S01.CellVoltages", "Value", "0:15")).StatusCode.is_good()


async def test_every_signal_reads_the_same_in_bulk_and_alone(start):
    rig = start(strings=2, cells=20)
    rig.bench.hold(20, 3.45, 2, string="S02")
    client = await rig.connect()
    places = dict(zip(SIGNALS, ("Site", "B1", "S02", "S02.Module02", "S02.Cell020"), strict=True))
    keys = [f"{places[scope]}.{signal.node}" for scope in SIGNALS for signal in SIGNALS[scope].values()]
    source = {"TimestampsToReturn": ua.TimestampsToReturn.Source}
    together = await client.read(*keys, **source)
    assert together == [(await client.read(key, **source))[0] for key in keys]
    assert together[keys.index("S02.Module02.Voltage")].Value.Value == 13.35
    for key, result in zip(keys, together, strict=True):
        declared = (await client.attribute(key, "DataType")).Value.Value.Identifier
        assert result.StatusCode.is_bad() or result.Value.VariantType.value == declared, key


@pytest.mark.parametrize(
    "key",
    [
        "S01.Cell033.Voltage",
        "S01.Cell000",
        "S01.Cell17.Voltage",
        "S02.Voltage",
        "B1.Cell001.Voltage",
        "S01.",
        "",
        "S01.Cell001.",
        "S01.Cell001.Vøltage",
    ],
)
async def test_an_id_outside_the_site_is_unknown(client, key):
    assert (await client.read(key))[0].StatusCode.name == "BadNodeIdUnknown"


@pytest.mark.parametrize(
    ("key", "part", "expected"),
    [
        ("S01.CellVoltages", "15:17", [3.3, 3.4, 3.3]),
        ("S01.CellVoltages", "16", [3.4]),
        ("S01.CellVoltages", "30:99", [3.3, 3.3]),
        ("S01.CellVoltages", "32", "BadIndexRangeNoData"),
        ("S01.CellVoltages", "3:3", "BadIndexRangeInvalid"),
        ("S01.CellVoltages", "-1", "BadIndexRangeInvalid"),
        ("S01.Voltage", "0", "BadIndexRangeNoData"),
        ("S01.BalanceMethod", "0:3", "pass"),
        (Id.Server_NamespaceArray, "2", ["urn:cellward"]),
    ],
)
async def test_index_ranges(rig, client, key, part, expected):
    rig.ramp(3.4)
    result = await client.attribute(key, "Value", part)
    assert (result.Value.Value or result.StatusCode.name) == expected


async def test_an_analog_item_has_its_unit_and_range(client):
    assert await client.browse("S01.Cell017.Temperature", Id.HasTypeDefinition) == [Id.AnalogItemType]
    assert await client.value("S01.Cell017.Temperature.EURange") == ua.Range(-40, 125)
    assert (await client.value("S01.Cell017.Temperature.EngineeringUnits")).UnitId == 4408652
    assert (await client.attribute("S01.CellVoltages", "ArrayDimensions")).Value.Value == [32]
    states = await client.value("S01.Connection.EnumStrings")
    assert states[await client.value("S01.Connection")].Text == "CONNECTED"


def test_every_declared_unit_has_a_standard_code():
    units = {s.unit for signals in SIGNALS.values() for s in signals.values() if s.kind == "number"}
    assert [unit for unit in units if engineering_units(unit).UnitId < 0] == []


async def test_browsing_finds_every_node_once_and_each_reference_from_both_ends(start):
    client = await start(cells=3, string={"cells_per_module": 2}).connect()
    seen, waiting = [], ["Site"]
    while waiting:
        seen.append(key := waiting.pop())
        for child in await client.browse(key):
            assert await client.browse(child, direction=1) == [key]
            waiting += [child] if "Alarm" not in child or "S01.Link" in child else []
    assert len(seen) == len(set(seen))
    assert {
        "S01.Cell003.Voltage.EURange",
        "S01.Module02",
        "S01.Balancer",
        "S01.LinkAlarm.Acknowledge",
    } <= set(seen)
    assert all(r.StatusCode.name != "BadNodeIdUnknown" for r in await client.read(*seen))


async def test_an_instance_has_what_its_type_declares(client):
    for instance, type_key in (
        ("S01.Cell001", "_CellType"),
        ("S01.Balancer", "_BalancerType"),
        ("B1", "_BankType"),
    ):
        assert await client.browse(instance, Id.HasTypeDefinition) == [type_key]
        declared = {key.rpartition(".")[2] for key in await client.browse(type_key) if "<" not in key}
        assert declared
        assert declared <= {key.rpartition(".")[2] for key in await client.browse(instance)}


async def test_browse_goes_on_from_a_continuation_point_once(client):
    wanted = [ua.BrowseDescription(node("S01.Module01"), 0, node(Id.HasNotifier), False, 0, 63)]
    (page,) = (await client.ask("Browse", RequestedMaxReferencesPerNode=7, NodesToBrowse=wanted)).Results
    names, first = [], page.ContinuationPoint
    while names.append([r.BrowseName.Name for r in page.References]) or page.ContinuationPoint:
        (page,) = (
            await client.ask(
                "BrowseNext", ReleaseContinuationPoints=False, ContinuationPoints=[page.ContinuationPoint]
            )
        ).Results
    assert [len(part) for part in names] == [7, 7, 2]
    assert names[2] == ["Cell015", "Cell016"]
    (again,) = (
        await client.ask("BrowseNext", ReleaseContinuationPoints=False, ContinuationPoints=[first])
    ).Results
    assert again.StatusCode.name == "BadContinuationPointInvalid"


async def test_a_browse_path_leads_to_a_cell(client):
    path = ["2:Site", "2:B1", "2:S01", "2:Module02", "2:Cell017", "2:Voltage", "0:EURange"]
    objects = client.asyncua.nodes.objects
    assert (await objects.get_child(path)).nodeid == node("S01.Cell017.Voltage.EURange")
    assert await refusal(objects.get_child([*path[:4], "2:Cell001"])) == "BadNoMatch"


async def test_no_variable_of_the_server_object_is_null(rig, client):
    waiting, empty = [Id.Server], []
    while waiting:
        key = waiting.pop()
        waiting += [
            child for child in await client.browse(key) if child not in ("Site", Id.Server_Namespaces)
        ]
        (result,) = await client.read(key)
        if result.StatusCode.is_good() and result.Value.Value is None:
            empty.append(ua.ObjectIdNames[key])
    assert empty == []


async def test_diagnostics_count_what_happens(rig, client):
    other = await rig.connect()
    await other.subscribe([], 100)
    await refusal(rig.client().log_in("nobody", "no password"))
    summary = await client.value(Id.Server_ServerDiagnostics_ServerDiagnosticsSummary)
    assert (summary.CurrentSessionCount, summary.CurrentSubscriptionCount) == (3, 1)
    assert (
        await client.value(Id.Server_ServerDiagnostics_ServerDiagnosticsSummary_SecurityRejectedSessionCount)
        == 1
    )
    (subscription,) = await client.value(Id.Server_ServerDiagnostics_SubscriptionDiagnosticsArray)
    assert subscription.PublishingInterval == 100


async def test_a_site_of_99840_cells_has_its_last_cell(start):
    rig = start(strings=240, cells=416)
    rig.bench.hold(416, 3.456, 1, string="S240")
    client = await rig.connect()
    assert len(await client.browse("B1", Id.HasNotifier)) == 240
    assert (await client.browse("S240.Module26"))[-1] == "S240.Cell416"
    assert await client.value("S240.Cell416.Voltage") == 3.456


async def test_the_small_services_answer(rig, client):
    (server,) = await client.asyncua.find_servers()
    assert (server.ApplicationUri, server.DiscoveryUrls) == (rig.store.own().uri, [rig.url])
    ids = [node("S01.Voltage"), node(Id.Server)]
    assert (await client.ask("RegisterNodes", NodesToRegister=ids)).RegisteredNodeIds == ids
    assert await refusal(client.ask("UnregisterNodes", NodesToUnregister=ids)) == "no refusal"


async def test_before_the_first_poll_nothing_is_known(start):
    rig = start(scans=0)
    results = await (await rig.connect()).read(
        "S01.Voltage", "S01.CellVoltages", "S01.Module01.Soc", "Site.Soc"
    )
    assert [(result.Value.Value, result.StatusCode.is_bad()) for result in results] == [(None, True)] * 4


def test_the_servers_qualities_are_the_plants():
    bench = Bench(make_site(strings=3, cells=20))
    bench.run()
    bench.dead.add("S02")
    bench.hold(17, math.nan, 4)
    bench.dead.add("S03")
    snapshot = bench.run()
    live = Live(Topology(bench.site), snapshot)
    for name, string in snapshot.strings.items():
        for scope, quality_of in ((Scope.CELL, string.cell_quality), (Scope.MODULE, string.module_quality)):
            for signal in SIGNALS[scope].values():
                expected = STATUS_OF_QUALITY[quality_of(signal.name)].tolist()
                keys = [f"{NAMERS[scope](name, n + 1)}.{signal.node}" for n in range(len(expected))]
                assert [live.scalar(live.slot(key)).status for key in keys] == expected, keys[0]
