"""What a profile can say, against registers written out by hand; and what it is refused for."""

import math
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from modbus_bridge import check_site, load_profile
from modbus_bridge.probing.probe import probe
from modbus_bridge.profiles.blocks import plan
from modbus_bridge.profiles.layout import Layout, Part, Shape
from modbus_bridge.wire import pdu
from plant.config import load_site
from plant.support.errors import InputError
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.rig import Puppet, at, reading, simulated, string

POINTS = {
    "voltage_v": "{ address = 0, scale = 0.1 }",
    "current_a": '{ address = 2, type = "s16", scale = 0.1 }',
    "cell_voltages_v": "{ address = 100, scale = 0.001 }",
}


def write_profile(folder, top="", more="", **points):
    path = folder / "vendor.toml"
    lines = [f"{name} = {point}" for name, point in (POINTS | points).items()]
    path.write_text("\n".join(["max_cells = 200", top, "[points]", *lines, more]))
    return path


class Words:
    def __init__(self, words):
        self.words = words

    def answer(self, request):
        function, address, count = pdu.HEAD.unpack_from(request)
        words = [self.words.get(address + n, 0) & 0xFFFF for n in range(count)]
        return struct.pack(f">BB{count}H", function, 2 * count, *words)


async def probed(path, words, cells=4, **options):
    config = string(profile=path)
    async with Misbehaving([(config, Puppet(None))]) as server:
        server.devices = {1: Words(words)}
        return await probe(at(config, server.port), cells, **options)


@pytest.mark.parametrize(
    ("point", "words", "expected"),
    [
        ('type = "s16", scale = 0.01', [0xFF77], -1.37),
        ('type = "s16", scale = -0.01', [0xFF77], 1.37),
        ("scale = 0.1, offset = -30000", [29969], -3.1),
        ('type = "s32"', [0xFFFF, 0xF8C6], -1850),
        ('type = "s32", word_order = "low_first"', [0xF8C6, 0xFFFF], -1850),
        ('type = "u32"', [0x8000, 1], 2**31 + 1),
        ('type = "f32"', [0xC148, 0], -12.5),
        ('type = "f32", missing = [0xFF7FFFFF]', [0xFF7F, 0xFFFF], math.nan),
        ('type = "f32"', [0x7F80, 0], math.nan),
        ('type = "s16", missing = [-32768]', [0x8000], math.nan),
        ('type = "s16", bit = 8, width = 8', [0xFE55], -2),
        ('type = "s16", scale_factor = 3', [-125, -1], -12.5),
        ('type = "s16", scale_factor = 3', [-125, 2], -12500),
        ('type = "s16", scale_factor = 3', [-125, 0x8000], math.nan),
    ],
)
async def test_a_number_decodes(tmp_path, point, words, expected):
    path = write_profile(tmp_path, current_a=f"{{ address = 2, {point} }}")
    np.testing.assert_equal((await probed(path, dict(enumerate(words, 2)))).reading.current_a, expected)


@pytest.mark.parametrize(("state", "expected"), [(2, -3.0), (1, 3.0), (0xFFFF, math.nan)])
async def test_the_direction_can_be_in_a_register_of_its_own(tmp_path, state, expected):
    path = write_profile(tmp_path, direction="{ address = 3, charging = [2], missing = [0xFFFF] }")
    np.testing.assert_equal((await probed(path, {2: 30, 3: state})).reading.current_a, expected)


PACKED = {
    "top": 'word_order = "low_first"',
    "cell_voltages_v": '{ address = 100, type = "u32", width = 12, packed = [0, 12], scale = 0.001, '
    "per_module = 4, module_stride = 20 }",
    "temperatures_c": '{ address = 100, type = "s32", bit = 24, width = 8, cells_per_sensor = 2, '
    "per_module = 2, module_stride = 20 }",
}


async def test_cells_and_temperatures_can_be_packed_into_module_blocks(tmp_path):
    words = {}
    for address, (first, second, celsius) in {
        100: (3301, 3302, 21),
        102: (3303, 3304, -4),
        120: (5, 6, 7),
    }.items():
        packed = first | second << 12 | (celsius & 0xFF) << 24
        words |= {address: packed, address + 1: packed >> 16}
    got = (await probed(write_profile(tmp_path, **PACKED), words, cells=6)).reading
    assert got.cell_voltages_v.tolist() == [3.301, 3.302, 3.303, 3.304, 0.005, 0.006]
    assert got.temperatures_c.tolist() == [21, -4, 7]


async def test_the_simulator_serves_a_profile_that_it_has_never_seen(tmp_path):
    path = write_profile(
        tmp_path,
        current_a='{ address = 2, type = "f32" }',
        direction="{ address = 4, charging = [0] }",
        **PACKED | {"top": 'word_order = "low_first"\nholes = [[50, 60]]\nmax_block = 32\nreply_unit = 0x51'},
    )
    shown = reading(50, temperatures_c=np.arange(-5.0, 20))
    async with simulated(string(cells=50, profile=path), Puppet(shown)) as plant:
        got = await plant.poll()
    assert got.current_a == shown.current_a
    assert got.cell_voltages_v.tolist() == shown.cell_voltages_v.tolist()
    assert got.temperatures_c.tolist() == shown.temperatures_c.tolist()


@pytest.mark.parametrize(
    ("top", "cells", "unequal", "expected"),
    [
        ("", 25, False, [(0, 125)]),
        ("", 200, False, [(0, 125), (125, 125), (250, 50)]),
        ("", 200, True, [(0, 125), (125, 124), (249, 51)]),
        ("max_block = 64", 100, False, [(0, 3), (100, 64), (164, 36)]),
        ("max_gap = 1", 4, False, [(0, 3), (100, 4)]),
        ("holes = [[1, 1]]", 4, False, [(0, 1), (2, 102)]),
        ("byte_addressed = true", 100, False, [(0, 125), (250, 25)]),
    ],
)
def test_reads_are_merged_into_the_fewest_legal_blocks(tmp_path, top, cells, unequal, expected):
    profile = load_profile(str(write_profile(tmp_path, top)))
    blocks = plan(Layout(profile, Shape(cells, 0)), frozenset(Part), profile.max_block, unequal, False)
    assert [pdu.HEAD.unpack(b.request.message)[1:] for b in blocks.summary + blocks.rest] == expected


def test_a_value_is_never_split_between_two_reads(tmp_path):
    profile = load_profile(str(write_profile(tmp_path, cell_voltages_v='{ address = 200, type = "u32" }')))
    blocks = plan(Layout(profile, Shape(100, 0)), frozenset(Part), 125, False, False)
    assert [block.count for block in blocks.rest] == [124, 76]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"soc_pct": "{ address = 299 }"}, "points.cell_voltages_v: at 0x012b it overlaps points.soc_pct"),
        (
            {"voltage_v": '{ address = 1, type = "u32" }'},
            "points.current_a: at 0x0002 it overlaps points.voltage_v",
        ),
        (
            {"soc_pct": "{ address = 5, scale_factor = 2 }"},
            "points.soc_pct.scale_factor: at 0x0002 it overlaps",
        ),
        ({"cell_voltages_v": '{ address = 9, type = "u32", stride = 1 }'}, "it overlaps itself"),
        ({"soc_pct": '{ address = 5, type = "uint16" }'}, "points.soc_pct: `type` should be 'u16', 's16'"),
        (
            {"soc_pct": "{ address = 400001 }"},
            "points.soc_pct: `address` should be less than or equal to 65535",
        ),
        ({"soc_pct": "{ address = -1 }"}, "points.soc_pct: `address` should be greater"),
        ({"cell_voltages_v": "{ address = 65400 }"}, "points.cell_voltages_v: it reaches address 65599"),
        ({"top": "racks = { count = 3, stride = 0x8000 }"}, "points.voltage_v: it reaches address 65536"),
        ({"soc_pct": "{ adress = 5 }"}, "points.soc_pct: unknown key `adress`. Did you mean `address`?"),
        ({"soc_pct": "{ address = 5, scale = 0 }"}, "points.soc_pct: `scale` cannot be 0"),
        ({"soc_pct": "{ address = 5, bit = 8 }"}, "points.soc_pct: `bit` 8 and `width` 16 do not fit"),
        ({"soc_pct": "{ address = 5, missing = [0x10000] }"}, "points.soc_pct: `missing` code 0x10000"),
        ({"soc_pct": "{ address = 5, model = 802 }"}, "points.soc_pct: either every point has a `model`"),
        ({"top": "holes = [[0, 1]]"}, "points.voltage_v: address 0x0000 is in a hole"),
        (
            {"top": "byte_addressed = true", "soc_pct": "{ address = 5 }"},
            "points.soc_pct: byte addresses must",
        ),
        ({"more": '[[alarms]]\naddress = 5\ntrips = { 16 = "fire" }'}, "alarms[0]: there is no bit 16"),
        ({"more": "[settings]\nx = { address = 9, width = 3 }"}, "settings.x: only whole registers"),
        ({"more": "[commands]\nheartbeat = { address = 9, value = 70000 }"}, "commands.heartbeat: `value`"),
        ({"more": "[commands]\nbalance = { address = 90 }"}, "it overlaps commands.balance"),
    ],
)
def test_a_bad_profile_is_refused_with_its_field_named(tmp_path, keys, message):
    path = write_profile(tmp_path, **keys)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        load_profile(str(path))


def checked(folder, *strings):
    path = folder / "site.toml"
    tables = [
        f'[[strings]]\nname = "S{n}"\nchemistry = "lfp"\ncapacity_ah = 50\n' + keys.replace("; ", "\n")
        for n, keys in enumerate(strings, 1)
    ]
    path.write_text("\n".join(['[site]\nname = "Yard"', *tables]))
    check_site(site := load_site(path), path)
    return site


DALY = 'profile = "daly"; cells = 16'


@pytest.mark.parametrize(
    ("strings", "message"),
    [
        (['profile = "pylontech-hv"; cells = 451'], "profile pylontech-hv holds at most 450 cells, not 451"),
        (['profile = "pylontech"; cells = 4'], "Did you mean `pylontech-hv`?"),
        (['profile = "mine.toml"; cells = 4'], "mine.toml: No such file"),
        ([f"{DALY}; rack = 2"], "holds at most 1 strings, not 2. Check `rack`"),
        ([f"{DALY}; sensors = 9"], "holds at most 8 sensors"),
        ([f"{DALY}; device_settings = {{ start = 1 }}"], "has no `start`. It has: balance_start_v"),
        ([f"{DALY}; device_settings = {{ balance_start_v = 3400 }}"], "3400 does not fit its register"),
        ([f'{DALY}; transport = "serial"'], "needs `serial_port`"),
        ([f'{DALY}; serial_port = "COM3"'], '`serial_port` is only for transport = "serial"'),
        ([f'{DALY}; transport = "tls"; tls_ca = "site.toml"'], "Check `tls_ca`"),
        ([f'{DALY}; host = "10.0.0.1:502"'], "Put the port in `port`"),
        ([DALY, f"{DALY}; unit = 210"], 'shares 127.0.0.1:502 with "S1", and the unit too'),
        ([DALY, f'{DALY}; unit = 2; transport = "rtu-over-tcp"'], "whose `transport` differs"),
    ],
)
def test_a_string_that_does_not_fit_is_refused(tmp_path, strings, message):
    place = rf'site.toml: strings\[{len(strings) - 1}\] "S{len(strings)}"'
    with pytest.raises(InputError, match=f"{place}.*{re.escape(message)}"):
        checked(tmp_path, *strings)


def test_a_profile_file_is_found_beside_the_site_file(tmp_path):
    path = write_profile(tmp_path)
    assert Path(checked(tmp_path, 'profile = "vendor.toml"; cells = 4').strings[0].profile) == path
