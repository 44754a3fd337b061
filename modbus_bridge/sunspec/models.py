"""Register layouts from the SunSpec model definitions that pysunspec2 ships, and the encoding of points."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Self

Values = Mapping[str, float | str | None]
"""By point name, in engineering units. A point that is absent, `None` or NaN reads as "not implemented"."""

# The lowest and highest value of each type, and its "not implemented" code.
_TYPES = {
    "int16": (-0x7FFF, 0x7FFF, 0x8000),
    "sunssf": (-10, 10, 0x8000),
    "pad": (0, 0, 0x8000),
    "uint16": (0, 0xFFFE, 0xFFFF),
    "enum16": (0, 0xFFFE, 0xFFFF),
    "uint32": (0, 0xFFFF_FFFE, 0xFFFF_FFFF),
    "bitfield32": (0, 0x7FFF_FFFF, 0xFFFF_FFFF),
}


def scale_factor(largest: float, finest: int = -2) -> int:
    """The finest power of ten with which `largest` still fits a signed register."""
    return max(math.ceil(math.log10(largest / 0x7FFF)), finest)


@dataclass(frozen=True, slots=True)
class Point:
    name: str
    type: str
    size: int
    scale: str | None

    def encode(self, value: float | str | None, scales: Values) -> bytes:
        """A value out of range stops at the end of the range; it never wraps."""
        length = 2 * self.size
        if self.type == "string":
            return str(value or "").encode()[:length].decode(errors="ignore").encode().ljust(length, b"\0")
        low, high, absent = _TYPES[self.type]
        if value is None or isinstance(value, str) or math.isnan(value):
            return absent.to_bytes(length)
        return round(min(max(value / self.unit(scales), low), high)).to_bytes(length, signed=low < 0)

    def unit(self, scales: Values) -> float:
        return math.pow(10, float(scales[self.scale] or 0)) if self.scale else 1.0


@dataclass(frozen=True, slots=True)
class Model:
    id: int
    fixed: tuple[Point, ...]
    repeating: tuple[Point, ...]

    @classmethod
    @cache
    def load(cls, model_id: int) -> Self:
        group = _definition(model_id)
        repeating = group["groups"][0]["points"] if "groups" in group else []
        return cls(model_id, _points(group["points"]), _points(repeating))

    def size(self, repeats: int) -> int:
        """In registers, with the two of the header."""
        return sum(p.size for p in self.fixed) + repeats * sum(p.size for p in self.repeating)

    def encode(self, values: Values, repeats: Sequence[Values]) -> bytes:
        values = {**values, "ID": self.id, "L": self.size(len(repeats)) - 2}
        parts = [point.encode(values.get(point.name), values) for point in self.fixed]
        parts += [point.encode(row.get(point.name), values) for row in repeats for point in self.repeating]
        return b"".join(parts)

    def point_at(self, offset: int) -> tuple[Point, int]:
        """The point that holds a register, and which repeat it is in."""
        fixed = self.size(0)
        repeat, offset = divmod(offset - fixed, self.size(1) - fixed) if offset >= fixed else (-1, offset)
        registers = [
            point for point in (self.fixed if repeat < 0 else self.repeating) for _ in range(point.size)
        ]
        return registers[offset], repeat


@cache
def symbols(model_id: int, point: str) -> Mapping[str, int]:
    """The names of an enumeration's values or a bit field's bits."""
    found = next(p for p in _definition(model_id)["points"] if p["name"] == point)
    return {symbol["name"]: symbol["value"] for symbol in found["symbols"]}


def _definition(model_id: int) -> Any:
    return json.loads((files("sunspec2") / f"models/json/model_{model_id}.json").read_bytes())["group"]


def _points(definitions: list[dict[str, Any]]) -> tuple[Point, ...]:
    return tuple(Point(p["name"], p["type"], p["size"], p.get("sf")) for p in definitions)
