import json
from pathlib import Path

import numpy as np
import pytest
import sunspec2
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from modbus_bridge import built_in_profiles, load_profile, sunspec
from plant.field import Contactors, Outputs
from plant.support.threads import in_thread
from simulator.server import serve
from tests.bench import Bench, make_site
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.rig import PATIENT_S, Puppet, at, bridged, reading, simulated, string


def test_the_eight_are_there():
    expected = "cellward daly jk-pb pylontech-hv seplos-v3 soltaro-b soltaro-c sunspec"
    assert built_in_profiles() == expected.split()


@pytest.mark.parametrize("name", built_in_profiles())
async def test_the_largest_string_arrives_through_every_profile(name):
    profile = load_profile(name)
    cells, points = profile.max_cells, profile.points
    trip = next((trip for word in profile.alarms for trip in word.trips.values()), None)
    shown = reading(cells, trips=(trip,) if trip else (), temperatures_c=np.array([-5.0]))
    async with simulated(string(cells=cells, profile=name), Puppet(shown)) as plant:
        got = await plant.poll()
    assert got.cell_voltages_v.tolist() == shown.cell_voltages_v.tolist()
    assert set(got.temperatures_c) == {-5.0}
    assert (got.voltage_v, got.current_a, got.soc_pct, got.trips) == (shown.voltage_v, -12.5, 55, shown.trips)
    if points.charge_limit_a:
        assert (got.charge_limit_a, got.discharge_limit_a) == (50, 80)
    if points.contactors:
        assert got.contactors == Contactors.MAIN
    if points.balancer_actions:
        assert (got.balancer.actions > 0).tolist() == (shown.balancer.actions > 0).tolist()


@pytest.mark.parametrize("profile", ["pylontech-hv", "sunspec"])
async def test_racks_of_one_controller_keep_their_own_values(profile):
    racks = [
        (string(f"S0{rack}", 20 * rack, profile, rack=rack), Puppet(reading(20 * rack, 3000 + 100 * rack)))
        for rack in (1, 2, 3)
    ]
    async with Misbehaving(racks) as server, bridged(*(at(c, server.port) for c, _ in racks)) as plant:
        await plant.poll()
    for config, controller in racks:
        assert (
            plant.latest[config.name].cell_voltages_v.tolist() == controller.reading.cell_voltages_v.tolist()
        )
        assert plant.latest[config.name].voltage_v == controller.reading.voltage_v


async def test_a_pylontech_rack_is_read_at_its_own_summary():
    config = string(profile="pylontech-hv", rack=2)
    async with (
        Misbehaving([(config, Puppet(reading()))]) as server,
        bridged(at(config, server.port)) as plant,
    ):
        await plant.poll()
    assert [int.from_bytes(request[1:3]) for _, request in server.requests] == [0x1B00, 0x1C00, 0x1F00]


@pytest.mark.parametrize("profile", ["pylontech-hv", "sunspec", "daly"])
async def test_a_wrong_cell_count_is_a_failed_poll_that_says_so(profile):
    async with (
        serve([(string(cells=20, profile=profile), Puppet(reading(20)))]) as ports,
        bridged(string(cells=16, profile=profile, port=ports["S01"])) as plant,
    ):
        assert await plant.poll() is None
    assert plant.link["S01"].last_error == "the controller has 20 cells, but `cells` is 16"


async def test_a_sunspec_string_is_connected_and_gets_a_rising_heartbeat():
    config, controller = string(profile="sunspec"), Puppet(reading(contactors=Contactors.OPEN))
    async with Misbehaving([(config, controller)]) as server, bridged(at(config, server.port)) as plant:
        plant.outputs = Outputs(contactors=Contactors.MAIN)
        await plant.poll(2)
    assert controller.written == [Outputs(contactors=Contactors.MAIN)]
    assert [int.from_bytes(write[-2:]) for write in server.writes[1:]] == [1, 2]


async def test_the_sunspec_profile_reads_a_string_of_cellwards_own_sunspec_server():
    bench = Bench(make_site(cells=40, sunspec={"port": 0}))
    bench.hold(cell=17, voltage_v=3.456, seconds=2)
    async with (
        sunspec.serve(bench.plant) as port,
        bridged(string(cells=40, profile="sunspec", port=port, unit=21)) as plant,
    ):
        got = await plant.poll()
    assert got.cell_voltages_v[16] == 3.456
    assert got.voltage_v == pytest.approx(got.cell_voltages_v.sum(), abs=0.1)
    assert np.isnan(got.charge_limit_a)  # a string's unit has no model 802


def test_pysunspec2_reads_the_simulated_sunspec_device_alike():
    shown = reading(20)
    with in_thread(serve([(string(cells=20, profile="sunspec"), Puppet(shown))])) as ports:
        device = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", ports["S01"], timeout=PATIENT_S)
        device.scan()
        device.close()
    assert [model.error_info for model in device.model_list] == [""] * 5
    rack = device.models[804][0]
    assert (rack.V.cvalue, rack.A.cvalue, rack.SoC.cvalue) == pytest.approx((shown.voltage_v, -12.5, 55))
    cells = [cell for module in device.models[805] for cell in module.groups["lithium-ion-module-cell"]]
    assert [cell.CellV.cvalue for cell in cells] == pytest.approx(shown.cell_voltages_v)


def test_the_sunspec_profile_keeps_to_the_model_definitions():
    def point_at(model, offset):
        group = json.loads((Path(sunspec2.__file__).parent / f"models/json/model_{model}.json").read_text())
        for point in group["group"]["points"] + [
            p for g in group["group"].get("groups", []) for p in g["points"]
        ]:
            if offset == 0:
                return point
            offset -= point["size"]
        pytest.fail(f"no point of model {model} starts there")

    profile = load_profile("sunspec")
    specs = [spec for _, spec in [*profile.points, *profile.commands] if spec] + list(profile.alarms)
    points = [point_at(spec.model, spec.address) for spec in specs]
    names = "V A SoC SoH AChaMax ADisChaMax V St CellV CellTmp CellSt SetCon CtrlHb Evt1"
    assert [point["name"] for point in points] == names.split()
    for spec, point in zip(specs, points, strict=True):
        assert (spec.words, spec.type[0] == "s") == (point["size"], point["type"].startswith("int"))
        if "sf" in point:
            assert point_at(spec.model, spec.scale_factor)["name"] == point["sf"]
    symbols = {symbol["value"]: symbol["name"] for symbol in points[-1]["symbols"]}
    assert all(not symbols[bit].endswith("WARNING") for bit in profile.alarms[0].trips)
    assert all(not symbols[bit].endswith("ALARM") for bit in profile.alarms[0].warnings)
