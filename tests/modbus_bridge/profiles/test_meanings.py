"""What a controller's bits and states mean for protection."""

import pytest

from modbus_bridge.profiles.loading import load_profile
from plant import InputError
from plant.field import Cause, Contactors, Direction, Meaning
from tests.modbus_bridge.rig import Puppet, reading, simulated, string

PROFILE = """
max_cells = 16
permissions = [{ name = "full", direction = "charge", address = 2, bit = 0, width = 1, allowed = [1] }]
[points]
voltage_v = { address = 3, scale = 0.1 }
current_a = { address = 4, type = "s16", scale = 0.1 }
contactors = { address = 0, open = [0], closed = [2] }
cell_voltages_v = { address = 16, scale = 0.001 }
[[alarms]]
address = 1
trips = { 0 = "fuse", 1 = { name = "cell high", kind = "overvoltage", direction = "charge" } }
"""


async def through(profile, **shown):
    async with simulated(string(profile=profile), Puppet(reading(**shown))) as plant:
        return await plant.poll()


@pytest.fixture
def profile(tmp_path):
    (path := tmp_path / "acme.toml").write_text(PROFILE)
    return path


async def test_a_trip_has_its_kind_and_direction_and_plain_text_stops_everything(profile):
    got = await through(profile, trips=("fuse", "cell high"), no_charge=("full",))
    assert [got.meanings[name] for name in got.trips] == [
        Meaning(Cause.UNKNOWN, Direction.BOTH),
        Meaning(Cause.OVERVOLTAGE, Direction.CHARGE),
    ]
    assert (got.no_charge, got.no_discharge) == (("full",), ())


@pytest.mark.parametrize(
    ("old", "new"), [("overvoltage", "overvolt"), ('"charge", address', '"in", address')]
)
def test_an_unknown_kind_or_direction_is_refused_with_the_choices(profile, old, new):
    profile.write_text(PROFILE.replace(old, new))
    with pytest.raises(InputError, match=r"undervoltage|discharge"):
        load_profile(str(profile))


@pytest.mark.parametrize(
    ("withdrawn", "name"),
    [
        ("no_charge", "too cold to charge"),
        ("no_charge", "cell overvoltage"),
        ("no_charge", "charge path open"),
        ("no_discharge", "cell undervoltage"),
        ("no_discharge", "discharging is forbidden"),
    ],
)
async def test_a_pylontech_that_is_cold_full_or_empty_stops_one_direction_and_trips_nothing(withdrawn, name):
    got = await through("pylontech-hv", **{withdrawn: (name,)})
    assert (getattr(got, withdrawn), len(got.no_charge + got.no_discharge)) == ((name,), 1)
    assert (got.trips, got.contactors) == ((), Contactors.MAIN)
