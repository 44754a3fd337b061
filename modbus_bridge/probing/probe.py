"""One read-only poll of a device, with all that a person commissioning it wants to see."""

from dataclasses import dataclass

import numpy as np

from modbus_bridge.polling.bus import Bus, Unit
from modbus_bridge.polling.fit import check_link
from modbus_bridge.polling.reader import Reader
from modbus_bridge.probing.hints import Evidence, hints_for
from modbus_bridge.profiles.layout import Part, part_of
from modbus_bridge.profiles.loading import load_profile
from modbus_bridge.wire.connection import Trace
from plant.config.link import LinkConfig
from plant.field import Reading


@dataclass(frozen=True)
class Probe:
    reading: Reading
    extras: dict[str, float]
    settings: dict[str, float]
    hints: list[str]
    unit: int
    requests: int
    latency_ms: float


async def probe(
    link: LinkConfig, cells: int | None = None, trace: Trace | None = None, flow: int = 0
) -> Probe:
    """Raises `LinkError` when nothing could be read. Points that the device refuses are "no reading".

    `flow` is what the battery is known to be doing: 1 discharging, -1 charging, 0 not known.
    """
    profile = load_profile(link.profile)
    check_link(link, profile, cells or 1)
    bus = Bus(link, profile, trace)
    unit = Unit(bus, link, profile)
    reader = Reader(unit, link, profile, cells, essential=frozenset())
    try:
        reading = await reader.read()
        if cells is None and reader.device_cells is None and (cells := _cells_in_use(reading)):
            reader = Reader(unit, link, profile, cells, essential=frozenset())
            reading = await reader.read()
        refused = list(reader.refused.values())
        if unit.counts.exceptions == unit.counts.requests:
            raise refused[0]
        hints = hints_for(Evidence(reading, reader.layout, reader.image, reader.device_cells, refused, flow))
        # These come last and apart, so that the blocks above are those that the bridge will ask for.
        names = [name for name in reader.layout.fields if part_of(name) in (Part.EXTRAS, Part.SETTINGS)]
        await reader.read_apart(frozenset({Part.EXTRAS, Part.SETTINGS}))
        decoder = reader.decoder
    finally:
        bus.close()
    values = {name: decoder.number(name) for name in names}
    return Probe(
        reading=reading,
        extras={name.partition(".")[2]: v for name, v in values.items() if part_of(name) is Part.EXTRAS},
        settings={name.partition(".")[2]: v for name, v in values.items() if part_of(name) is Part.SETTINGS},
        hints=hints,
        unit=unit.id,
        requests=unit.counts.requests,
        latency_ms=unit.latency_s * 1000,
    )


def _cells_in_use(reading: Reading) -> int:
    """For a device that does not count its cells: the slots up to the last one with a reading."""
    assert reading.cell_voltages_v is not None
    return int(np.flatnonzero(reading.cell_voltages_v > 0).max(initial=-1)) + 1
