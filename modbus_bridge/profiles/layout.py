"""A profile applied to one string: where each of its values is."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from modbus_bridge.profiles.registers import TABLE_SIZE, TABLES, Field, Ints
from modbus_bridge.profiles.schema import Array, Number, Profile, Register
from modbus_bridge.wire.pdu import TableName
from plant.field import MAX_REPORT


class Part(Enum):
    """Points that are read together."""

    SUMMARY = auto()
    CELLS = auto()
    TEMPERATURES = auto()
    BALANCER = auto()
    COUNTERS = auto()
    SETTINGS = auto()
    EXTRAS = auto()
    COMMANDS = auto()
    """Written, never read."""


_PARTS = {
    "points.cell_voltages_v": Part.CELLS,
    "points.temperatures_c": Part.TEMPERATURES,
    "points.balancer_actions": Part.BALANCER,
    "points.balancer_report": Part.BALANCER,
    "points.moved_ah": Part.COUNTERS,
    "commands.balancing_switch": Part.SETTINGS,
    "commands": Part.COMMANDS,
    "settings": Part.SETTINGS,
    "extras": Part.EXTRAS,
}


def part_of(name: str) -> Part:
    return _PARTS.get(name) or _PARTS.get(name.partition(".")[0], Part.SUMMARY)


class Model(NamedTuple):
    """A SunSpec model found on a device."""

    id: int
    address: int
    cells: int = 0


@dataclass(frozen=True)
class Shape:
    """What a layout depends on, besides the profile."""

    cells: int
    sensors: int
    rack: int | None = None
    models: tuple[Model, ...] = ()


def specs_of(profile: Profile) -> dict[str, Register]:
    """Every point, under the name of its table in the file."""
    named = {
        **{f"points.{name}": spec for name, spec in profile.points},
        **{f"alarms[{index}]": spec for index, spec in enumerate(profile.alarms)},
        **{f"permissions[{index}]": spec for index, spec in enumerate(profile.permissions)},
        **{f"extras.{name}": spec for name, spec in profile.extras.items()},
        **{f"commands.{name}": spec for name, spec in profile.commands},
        **{f"settings.{name}": spec for name, spec in profile.settings.items()},
    }
    return {name: spec for name, spec in named.items() if isinstance(spec, Register)}


def table_of(profile: Profile, name: str, spec: Register) -> TableName:
    return spec.table or ("holding" if part_of(name) in (Part.COMMANDS, Part.SETTINGS) else profile.table)


class Layout:
    """Raises `ValueError`, with the point's name, for an address that does not exist."""

    def __init__(self, profile: Profile, shape: Shape) -> None:
        self.profile, self.shape = profile, shape
        self.rack_offset = ((shape.rack or 1) - 1) * profile.racks.stride
        placed = {name: self._place(name, spec) for name, spec in specs_of(profile).items()}
        self.fields = {name: field for name, field in placed.items() if field is not None}

    def step(self, table: TableName) -> int:
        """Addresses from one register to the next."""
        return 2 if self.profile.byte_addressed and table in ("holding", "input") else 1

    def slot(self, table: TableName, address: int) -> int:
        return TABLES.index(table) * TABLE_SIZE + address // self.step(table)

    def locate(self, slot: int) -> tuple[TableName, int]:
        table = TABLES[slot // TABLE_SIZE]
        return table, slot % TABLE_SIZE * self.step(table)

    @property
    def balance_slot(self) -> int | None:
        block = self.profile.commands.balance
        return None if block is None else self.slot("holding", block.address + self.rack_offset)

    def _place(self, name: str, spec: Register) -> Field | None:
        table = table_of(self.profile, name, spec)
        origins, numbers = self._values(name, spec)
        if not len(origins):
            return None
        addresses, shifts = origins + spec.address, np.full(len(origins), spec.bit)
        if isinstance(spec, Array):
            if spec.per_module and spec.module_stride:
                modules, numbers = np.divmod(numbers, spec.per_module)
                addresses += modules * spec.module_stride
            if spec.packed:
                numbers, places = np.divmod(numbers, len(spec.packed))
                shifts = np.array(spec.packed)[places]
            addresses += numbers * (spec.stride or spec.words * self.step(table))
        size = (spec.width or 1) if table in ("coils", "discrete") else spec.words
        exponents = None
        if isinstance(spec, Number) and spec.scale_factor is not None:
            exponents = self._slots(name, table, origins + spec.scale_factor, 1)
        low_first = (spec.word_order or self.profile.word_order) == "low_first"
        return Field(spec, self._slots(name, table, addresses, size), shifts, low_first, exponents)

    def _values(self, name: str, spec: Register) -> tuple[Ints, Ints]:
        """For each value, the address that its own counts from, and its number from there."""
        count = self.shape.cells if isinstance(spec, Array) else 1
        count = {"points.temperatures_c": self.shape.sensors, "points.balancer_report": MAX_REPORT}.get(
            name, count
        )
        if spec.model is None:
            shifted = self.shape.rack and part_of(name) in (Part.SUMMARY, Part.EXTRAS)
            origin = self.rack_offset + (self.profile.racks.summary_shift if shifted else 0)
            return np.full(count, origin), np.arange(count)
        values = [
            (model.address, number)
            for model in self.shape.models
            if model.id == spec.model
            for number in range(model.cells if isinstance(spec, Array) else 1)
        ]
        origins, numbers = np.array(values[:count], np.int64).reshape(-1, 2).T
        return origins, numbers

    def _slots(self, name: str, table: TableName, addresses: Ints, size: int) -> Ints:
        step = self.step(table)
        if (last := int(addresses.max()) + (size - 1) * step) >= TABLE_SIZE:
            raise ValueError(f"{name}: it reaches address {last}, and the last is 65535. Check `address`.")
        if (addresses % step).any():
            raise ValueError(f"{name}: byte addresses must be even. Pick one byte with `bit` and `width`.")
        return self.slot(table, 0) + addresses // step


layout_of = lru_cache(maxsize=64)(Layout)
"""Strings that are alike share one layout."""
