"""Seeded damage to profiles, registers and frames. Only clear errors may come of it."""

import random
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import modbus_bridge
from modbus_bridge import built_in_profiles, load_profile
from modbus_bridge.probing.probe import probe
from modbus_bridge.profiles import balance_block
from modbus_bridge.profiles.schema import Sensors
from modbus_bridge.wire.pdu import LinkError
from plant.field import BalanceCommand
from plant.support.errors import InputError
from simulator.server import devices_of
from tests.modbus_bridge.misbehaving import Misbehaving
from tests.modbus_bridge.rig import Puppet, at, bridged, reading, string

ATTEMPTS = 50
FOLDER = Path(modbus_bridge.__file__).with_name("profiles")
NUMBERS = [0, 1, 2, 3, 4, 8, 16, 31, 32, 125, 512, 804, 805, 65535, 65536, -1, 2**40, 0.1, 1e300, 1e-300]
OTHERS = [
    True,
    "",
    "u32",
    "s32",
    "f32",
    "coils",
    "input",
    "low_first",
    [],
    [0, 8],
    [[1, 9]],
    {},
    float("nan"),
]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Noise:
    """Well-formed replies that hold random words, often the telling ones."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def answer(self, request):
        count = int.from_bytes(request[3:5])
        size = 2 * count if request[0] > 2 else (count + 7) // 8
        words = self.random.choice([0, 0xFFFF, 0x8000, 0x7F80, 16, *self.random.integers(0, 65536, 5)], size)
        return bytes((request[0], size)) + words.astype(">u2").tobytes()[:size]


def tables_in(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from tables_in(child)


def damaged(name, chance):
    document = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    for _ in range(chance.randint(1, 2)):
        table = chance.choice([table for table in tables_in(document) if table])
        key = chance.choice([*table, *chance.sample(list(Sensors.model_fields), 3)])
        if chance.random() < 0.15:
            table.pop(key, None)
        else:
            table[key] = chance.choice(NUMBERS + OTHERS)
    return {key: value for key, value in document.items() if not key.endswith("pause_s")}


@pytest.mark.parametrize("name", built_in_profiles())
async def test_a_damaged_profile_is_refused_clearly_or_works_on_any_registers(tmp_path, name):
    chance, path, loaded = random.Random(name), tmp_path / "damaged.toml", 0
    for attempt in range(ATTEMPTS):
        path.write_text(tomli_w.dumps(damaged(name, chance)))
        try:
            profile = load_profile(str(path))
        except InputError as error:
            refusal = str(error)
        else:
            refusal, loaded = None, loaded + 1
            cells = min(profile.max_cells, 20)
            config = string(cells=cells, profile=path, unit=1)
            async with Misbehaving([(config, Puppet(reading(cells)))]) as server:
                for device in (server.devices[1], Noise(attempt)):
                    server.devices = {1: device}
                    try:
                        got = (await probe(at(config, server.port), cells)).reading
                    except LinkError:
                        continue
                    assert got.cell_voltages_v.shape == (cells,)
                    assert not np.isinf(got.cell_voltages_v).any()
        assert refusal is None or (refusal.startswith(f"{path}: ") and "\n" not in refusal)
    assert 0 < loaded < ATTEMPTS


@pytest.mark.parametrize("name", [name for name in built_in_profiles() if "soltaro" not in name])
async def test_registers_that_turn_to_noise_give_a_reading_or_a_failed_poll(name):
    config = string(profile=name)
    async with (
        Misbehaving([(config, Puppet(reading()))]) as server,
        bridged(at(config, server.port)) as plant,
    ):
        await plant.poll()
        server.devices = dict.fromkeys(server.devices, Noise(1))
        await plant.poll(60)
    assert len(plant.accepted) + len(plant.failed) == 61
    assert all(got.cell_voltages_v.shape == (16,) for _, got in plant.accepted)


@pytest.mark.parametrize("name", built_in_profiles())
def test_the_simulator_answers_any_request(name):
    chance = random.Random(name)
    [device] = devices_of([(string(profile=name), Puppet(reading()))]).values()
    for _ in range(2000):
        fields = [chance.choice([0, 1, 16, 0xCF, 0x2010, 0xFFFF, chance.randrange(200)]) for _ in range(2)]
        request = bytes([chance.choice([1, 2, 3, 4, 5, 6, 15, 16, 43])]) + b"".join(
            n.to_bytes(2) for n in fields
        )
        request = (request + chance.randbytes(40))[: chance.choice([1, 3, 5, 5, 8, 38])]
        assert device.answer(request)[0] & 0x7F == request[0]


@given(st.lists(st.integers(0, 15), min_size=1, max_size=512), st.integers(0, 10_000))
def test_a_balancing_command_survives_its_registers_and_a_flipped_bit_does_not(actions, bit):
    block = bytearray(balance_block.pack(BalanceCommand(1, np.array(actions, np.uint8), (5,), 5.0)))
    assert balance_block.unpack(bytes(block), len(actions)).actions.tolist() == actions
    block[2 + bit // 8 % (len(block) - 2)] ^= 1 << bit % 8
    assert balance_block.unpack(bytes(block), len(actions)) is None
