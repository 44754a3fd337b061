import json
import socket

import numpy as np
import pytest

from modbus_bridge.probing.probe import probe
from plant.support.threads import in_thread
from simulator.server import serve
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.profiles.test_profiles import probed, write_profile
from tests.modbus_bridge.rig import Puppet, at, reading, string

GOOD = {0: 132, 2: 50, 100: 3300, 101: 3301, 102: 3302, 103: 3303}


def test_json_has_the_agreed_keys_and_null_for_no_reading(cli):
    shown = reading(4, soc_pct=np.nan, cell_voltages_v=np.array([3.3, np.nan, 3.276, 3.001]))
    with in_thread(serve([(string(cells=4), Puppet(shown))])) as ports:
        done = cli("probe", "--profile", "cellward", "--host", "127.0.0.1", "--port", ports["S01"], "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert {key: document[key] for key in ("voltage_v", "current_a", "soc_pct", "contactors")} == {
        "voltage_v": 12.0,
        "current_a": -12.5,
        "soc_pct": None,
        "contactors": "main",
    }
    assert document["cell_voltages_v"] == [3.3, None, 3.276, 3.001]
    assert document["cell_temperatures_c"] == [20.0]


def test_the_table_shows_the_cells_and_the_trace_the_frames(cli):
    config = string(cells=10, profile="jk-pb", transport="rtu-over-tcp")
    with in_thread(serve([(config, Puppet(reading(10)))])) as ports:
        done = cli(
            "probe", "--profile", "jk-pb", "--port", ports["S01"], "--transport", "rtu-over-tcp", "--trace"
        )
    assert "Cell voltages, V: 10, from 3.000 to 3.009" in done.stdout
    assert "   9:   3.008   3.009\n" in done.stdout
    assert done.stdout.endswith("Nothing looks wrong.\n")
    assert "> 01 03 12 00 00 20 41 6a" in done.stderr


def test_a_device_that_is_not_there_is_one_clear_line(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = cli("probe", "--profile", "daly", "--port", closed.getsockname()[1])
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot connect: connection refused. Check --host" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("profile", ["cellward", "sunspec", "daly", "jk-pb", "seplos-v3", "pylontech-hv"])
async def test_probe_finds_the_cells_by_itself_and_writes_nothing(profile):
    config = string(cells=15, profile=profile)
    async with Misbehaving([(config, Puppet(reading(15)))]) as server:
        result = await probe(at(config, server.port))
    assert result.reading.cell_voltages_v.tolist() == reading(15).cell_voltages_v.tolist()
    assert (result.hints, server.writes) == ([], [])


@pytest.mark.parametrize(
    ("points", "words", "hint"),
    [
        ({"cell_voltages_v": "{ address = 101, scale = 0.001 }"}, {}, "off by one: try one lower"),
        ({"cell_voltages_v": "{ address = 99, scale = 0.001 }"}, {}, "off by one: try one higher"),
        ({"cell_voltages_v": "{ address = 100 }"}, {}, "Check the `scale` and `address` of cell_voltages_v"),
        ({"cell_voltages_v": "{ address = 200, missing = [0] }"}, {}, "No cell has a reading"),
        ({"voltage_v": "{ address = 1, missing = [0] }"}, {}, "The string voltage has no reading"),
        ({"current_a": "{ address = 1, missing = [0] }"}, {}, "The current has no reading"),
        ({}, {0: 165}, "The cells add up to 13.2 V, but the string reads 16.5 V"),
        ({}, {0: 1320}, "Multiply the `scale` of voltage_v by 0.1"),
        ({"voltage_v": '{ address = 0, type = "u32", scale = 0.1 }'}, {}, "`word_order` of voltage_v"),
        (
            {"current_a": '{ address = 2, type = "s32", scale = 0.1 }'},
            {},
            "would be 5 A with its words swapped",
        ),
        ({"current_a": "{ address = 2, scale = 0.01 }"}, {2: -36}, "655 A looks like a negative number"),
        ({}, {2: -50}, "The current has the wrong sign"),
        ({"soc_pct": "{ address = 5 }"}, {5: 832}, "soc_pct reads 832 %"),
        ({"temperatures_c": "{ address = 8, count = 1, scale = 0.1 }"}, {8: 2946}, "look like kelvin"),
        ({"temperatures_c": "{ address = 8, count = 3 }"}, {8: 21}, "set `sensors = 1`"),
        ({"cell_count": "{ address = 8 }"}, {8: 5}, "The device counts 5 cells, not 4"),
    ],
)
async def test_a_mistake_gets_its_hint(tmp_path, points, words, hint):
    result = await probed(write_profile(tmp_path, **points), GOOD | words, flow=1)
    assert any(hint in given for given in result.hints), result.hints


async def test_a_right_profile_gets_no_hint(tmp_path):
    assert (await probed(write_profile(tmp_path), GOOD, flow=1)).hints == []
