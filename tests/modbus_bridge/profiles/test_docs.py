"""The pages that firmware and profiles are written from say what the code does."""

import re
from pathlib import Path

import numpy as np

from modbus_bridge import built_in_profiles, load_profile
from modbus_bridge.profiles import balance_block, schema
from plant.config.table import Table
from plant.field import BalanceCommand
from tests.modbus_bridge.rig import Puppet, reading, simulated, string

DOCS = Path(__file__).parents[3] / "docs"
MAP, PROFILES = ((DOCS / name).read_text(encoding="utf-8") for name in ("register-map.md", "profiles.md"))
CELLWARD = load_profile("cellward")


def rows_under(heading):
    section = re.split(r"\n#", MAP.split(heading)[1])[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if re.match(r"\| \d", line)]
    return [[cell.strip(" `") for cell in row] for row in rows]


def test_the_input_registers_are_the_profiles():
    specs = {name: spec for name, spec in CELLWARD.points if spec}
    specs |= {"warnings" if word.warnings else "trips": word for word in CELLWARD.alarms}
    expected = {
        name: [
            str(spec.address),
            spec.type,
            f"{spec.scale:g}" if hasattr(spec, "scale") else "",
            "".join(f"0x{code:X}" for code in spec.missing),
        ]
        for name, spec in specs.items()
    }
    assert {row[1]: [row[0], *row[2:5]] for row in rows_under("## Input registers")} == expected


def test_the_alarm_bits_are_the_profiles():
    bits = {int(row[n]): row[n + 1] for row in rows_under("### Alarm bits") for n in (0, 2)}
    assert bits == CELLWARD.alarms[0].warnings == CELLWARD.alarms[1].trips


def test_the_holding_registers_and_the_example_are_what_is_sent():
    addresses = {row[1]: int(row[0]) for row in rows_under("## Holding registers")}
    start = CELLWARD.commands.balance.address
    assert (addresses["contactors"], addresses["balance"]) == (CELLWARD.commands.contactors.address, start)
    assert addresses["settings"] == start + balance_block.HEADER_WORDS
    assert addresses["actions"] == start + balance_block.size(0)
    command = BalanceCommand(1, np.array([1, 0, 0, 0, 0, 1], np.uint8), (), 5.0)
    assert f"\n{balance_block.pack(command).hex(' ', 2).upper()}\n" in MAP


def test_every_profile_and_every_key_is_described():
    tables = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, Table)]
    names = {field.alias or key for table in tables for key, field in table.model_fields.items()}
    names |= set(built_in_profiles())
    assert {name for name in names if not re.search(rf"`\[*{name}\]*`", PROFILES)} == set()


async def test_the_example_profile_works(tmp_path):
    path = tmp_path / "acme.toml"
    path.write_text(PROFILES.split("```toml")[1].split("```")[0])
    shown = reading(240, trips=("insulation",))
    async with simulated(string(cells=240, profile=path), Puppet(shown)) as plant:
        got = await plant.poll()
    assert (got.current_a, got.trips) == (shown.current_a, shown.trips)
    assert got.temperatures_c.tolist() == shown.temperatures_c.tolist()
