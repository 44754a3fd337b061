"""A copy of a device's registers, and numbers read from it and written to it.

A *slot* numbers every register and coil of a device: 65,536 for each table, in the order of `TABLES`.
"""

import math
import mmap
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modbus_bridge.profiles.schema import Number, Register
from modbus_bridge.wire.pdu import TableName
from plant.columns import Floats

Ints = NDArray[np.int64]

TABLES: tuple[TableName, ...] = ("holding", "input", "coils", "discrete")
TABLE_SIZE = 1 << 16
FIRST_BIT_SLOT = 2 * TABLE_SIZE
MAX_EXPONENT = 10
"""SunSpec's bound on a scale factor. Beyond it, as with 0x8000, there is no reading."""

_WORD = struct.Struct(">H")


class Image:
    """Words in wire order, one for each slot. Only the pages that are used take memory."""

    def __init__(self) -> None:
        self.memory = mmap.mmap(-1, 2 * TABLE_SIZE * len(TABLES), access=mmap.ACCESS_COPY)
        self.words = np.frombuffer(self.memory, ">u2")

    def word(self, slot: int) -> int:
        word: int = _WORD.unpack_from(self.memory, 2 * slot)[0]
        return word

    def store(self, slot: int, count: int, data: bytes) -> None:
        """Takes registers or coils as a frame carries them."""
        if slot < FIRST_BIT_SLOT:
            self.memory[2 * slot : 2 * (slot + count)] = data
        else:
            bits = np.unpackbits(np.frombuffer(data, np.uint8), count=count, bitorder="little")
            self.words[slot : slot + count] = bits

    def fetch(self, slot: int, count: int) -> bytes:
        if slot < FIRST_BIT_SLOT:
            return self.memory[2 * slot : 2 * (slot + count)]
        return np.packbits(self.words[slot : slot + count] != 0, bitorder="little").tobytes()


class Field:
    """One point of a profile, placed: the slot and lowest bit of each of its values.

    `code` and `value` read a single value without NumPy's overhead; `codes` and `values` read them all.
    """

    def __init__(
        self, spec: Register, slots: Ints, shifts: Ints, low_first: bool, exponent_slots: Ints | None
    ) -> None:
        self.spec, self.slots, self.shifts, self.exponent_slots = spec, slots, shifts, exponent_slots
        self.slot = int(slots[0])
        if self.slot >= FIRST_BIT_SLOT:
            self.width = spec.width or 1
            self.word_shifts = tuple(range(self.width))
            self._word_mask = 1
        else:
            self.width = spec.width or 16 * spec.words
            self.word_shifts = ((0,), (16, 0), (0, 16))[spec.words - 1 and 1 + low_first]
            self._word_mask = 0xFFFF
        self.size = len(self.word_shifts)
        self.mask = (1 << self.width) - 1
        self.is_bit_field = self._word_mask > 1 and self.width < 16 * self.size
        self.missing = tuple(code & self.mask for code in spec.missing)
        self._sign = 1 << self.width - 1 if spec.type.startswith("s") else 0
        self._offset, scale = (spec.offset, spec.scale) if isinstance(spec, Number) else (0.0, 1.0)
        # 3276 / 1000 is the float nearest to 3.276, and 3276 * 0.001 is not.
        self._counts = float(round(1 / scale)) if math.isclose(1 / scale, round(1 / scale)) else 1 / scale

    def code(self, image: Image) -> int | None:
        """The bits as an unsigned number, or `None` for "no reading"."""
        code = 0
        for slot, shift in enumerate(self.word_shifts, self.slot):
            code |= image.word(slot) << shift
        code = code >> self.spec.bit & self.mask
        return None if code in self.missing else code

    def value(self, image: Image) -> float:
        if self.exponent_slots is not None or self.spec.type == "f32":
            return float(self.values(image)[0])
        code = self.code(image)
        if code is None:
            return math.nan
        return ((code ^ self._sign) - self._sign + self._offset) / self._counts + 0.0  # never -0.0

    def codes(self, image: Image) -> Ints:
        codes: Ints = image.words.take(self.slots).astype(np.int64)
        if self.size > 1:
            codes <<= self.word_shifts[0]
            for step, shift in enumerate(self.word_shifts[1:], 1):
                codes |= image.words.take(self.slots + step).astype(np.int64) << shift
        return codes >> self.shifts & self.mask if self.is_bit_field else codes

    def values(self, image: Image) -> Floats:
        codes = self.codes(image)
        raw: Floats | Ints
        if self.spec.type == "f32":
            floats = codes.astype(np.uint32).view(np.float32)
            raw = np.where(np.isfinite(floats), floats, np.float32("nan")).astype(np.float64)
        else:
            raw = (codes ^ self._sign) - self._sign if self._sign else codes
        values: Floats = (raw + self._offset if self._offset else raw) / self._counts_per_unit(image)
        for code in self.missing:
            values[codes == code] = np.nan
        return values

    def _counts_per_unit(self, image: Image) -> float | Floats:
        if self.exponent_slots is None:
            return self._counts
        exponents = image.words.take(self.exponent_slots).astype(np.int16).astype(np.float64)
        exponents[np.abs(exponents) > MAX_EXPONENT] = np.nan
        return self._counts * 10.0**-exponents

    def holds(self, value: float) -> bool:
        """Whether the value is within the range of the bits."""
        raw = value * self._counts - self._offset
        return self.spec.type == "f32" or -self._sign <= round(raw) <= self.mask - self._sign

    def encode(self, image: Image, values: Floats) -> Ints:
        """NaN, and a value out of range, become "no reading". Without a code for that, they are clipped."""
        raw = values * self._counts_per_unit(image) - self._offset
        if self.spec.type == "f32":
            codes, bad = raw.astype(np.float32).view(np.uint32).astype(np.int64), np.isnan(raw)
        else:
            raw = np.rint(raw)
            clipped = np.fmin(np.fmax(raw, -self._sign), self.mask - self._sign)
            codes, bad = clipped.astype(np.int64) & self.mask, clipped != raw
        if self.missing:
            codes[bad] = self.missing[0]
        elif self.spec.type != "f32":
            codes[np.isnan(raw)] = 0
        return codes

    def put_codes(self, image: Image, codes: Any) -> None:
        """Leaves the other bits of a shared register as they are."""
        for step, shift in enumerate(self.word_shifts):
            slots = self.slots + step
            if self.is_bit_field:
                # Several values can share a word, so plain assignment would keep only the last.
                words = image.words[slots[0] : slots.max() + 1]
                merged, places = words.astype(np.int64), slots - slots[0]
                np.bitwise_and.at(merged, places, ~(self.mask << self.shifts >> shift))
                np.bitwise_or.at(merged, places, np.left_shift(codes, self.shifts) >> shift & 0xFFFF)
                words[:] = merged
            else:
                image.words[slots] = codes >> shift & self._word_mask

    def put(self, image: Image, values: Floats) -> None:
        self.put_codes(image, self.encode(image, values))

    def words_of(self, code: int) -> list[int]:
        return [code >> shift & self._word_mask for shift in self.word_shifts]

    def spans(self) -> set[tuple[int, int]]:
        """The slot and size of everything that must be read for it."""
        exponents = [] if self.exponent_slots is None else self.exponent_slots.tolist()
        return {(slot, self.size) for slot in self.slots.tolist()} | {(slot, 1) for slot in exponents}
