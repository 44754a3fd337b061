"""Guesses at why a device's values look wrong, each with what to change."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modbus_bridge.profiles.layout import Layout
from modbus_bridge.profiles.registers import FIRST_BIT_SLOT, Field, Image
from modbus_bridge.wire.pdu import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, RefusedError
from plant.columns import Floats
from plant.field import Reading
from plant.protection.plausibility import PLAUSIBLE_C

PLAUSIBLE_CELL_V = (0.5, 5.0)
MAX_CURRENT_A = 2000.0
SUM_TOLERANCE = 0.01
SUM_TOLERANCE_V = 0.15

_REFUSALS = {
    ILLEGAL_FUNCTION: "Check the profile's `table`: holding is function 3, input is function 4.",
    ILLEGAL_ADDRESS: "Check the addresses (manuals often count from 1), `holes`, and a smaller --max-block.",
    ILLEGAL_VALUE: "The block may be too long: try --max-block 32.",
}


@dataclass(frozen=True)
class Evidence:
    reading: Reading
    layout: Layout
    image: Image
    device_cells: int | None
    refused: Sequence[RefusedError]
    flow: int

    @property
    def cells_v(self) -> Floats:
        volts = self.reading.cell_voltages_v
        return np.empty(0) if volts is None else volts

    def field(self, point: str) -> Field | None:
        return self.layout.fields.get(f"points.{point}")

    def swapped(self, point: str) -> float:
        """The value if its two words were the other way round."""
        field = self.field(point)
        if field is None or field.size != 2 or field.slot >= FIRST_BIT_SLOT:
            return math.nan
        low_first = field.word_shifts[0] == 0
        return Field(field.spec, field.slots, field.shifts, not low_first, field.exponent_slots).value(
            self.image
        )


def hints_for(evidence: Evidence) -> list[str]:
    checks = (_refusals, _cell_count, _cell_range, _string_voltage, _current, _percentages, _temperatures)
    return [hint for check in checks for hint in check(evidence)]


def advice_on(refusal: RefusedError) -> str:
    return _REFUSALS.get(refusal.code, "Check --unit, and the device itself.")


def _refusals(evidence: Evidence) -> Iterator[str]:
    for refusal in evidence.refused:
        yield f"The device answered {refusal}. {advice_on(refusal)}"


def _cell_count(evidence: Evidence) -> Iterator[str]:
    if evidence.device_cells not in (None, len(evidence.cells_v)):
        yield f"The device counts {evidence.device_cells} cells, not {len(evidence.cells_v)}. Check `cells`."


def _cell_range(evidence: Evidence) -> Iterator[str]:
    volts = evidence.cells_v
    low_v, high_v = PLAUSIBLE_CELL_V
    odd = (np.flatnonzero(~((volts >= low_v) & (volts <= high_v))) + 1).tolist()
    if not odd:
        return
    if np.isnan(volts).all():
        yield "No cell has a reading. Check that the profile, --unit and --rack are this device's."
    elif len(odd) == len(volts):
        yield f"No cell reads {low_v} to {high_v} V. Check the `scale` and `address` of cell_voltages_v."
    elif odd == [len(volts)]:
        yield (
            "Only the last cell is implausible. The address of cell_voltages_v may be off by one: "
            "try one lower, as manuals often count from 1. Otherwise `cells` is one too many."
        )
    elif odd == [1]:
        yield "Only the first cell is implausible. Its address may be off by one: try one higher."
    else:
        shown = ", ".join(map(str, odd[:8])) + (", ..." if len(odd) > 8 else "")
        yield f"No plausible reading for {len(odd)} of the cells ({shown}). Check `cells`, `stride`, wiring."


def _string_voltage(evidence: Evidence) -> Iterator[str]:
    sum_v, string_v = float(np.nansum(evidence.cells_v)), evidence.reading.voltage_v

    def agrees(volts: float) -> bool:
        return abs(volts - sum_v) <= max(SUM_TOLERANCE * sum_v, SUM_TOLERANCE_V)

    if math.isnan(string_v):
        yield "The string voltage has no reading. Check the `address` and `missing` of voltage_v."
    if sum_v <= 0 or math.isnan(string_v) or agrees(string_v):
        return
    mend = "Check `cells`, and whether the address of voltage_v is off by one."
    if agrees(evidence.swapped("voltage_v")):
        mend = "With its words swapped it would agree: change the `word_order` of voltage_v."
    elif factor := next((10.0**n for n in (-3, -2, -1, 1, 2, 3) if agrees(string_v * 10.0**n)), None):
        mend = f"Multiply the `scale` of voltage_v by {factor:g}, unless it is the cells that are wrong."
    yield f"The cells add up to {sum_v:.1f} V, but the string reads {string_v:.1f} V. {mend}"


def _current(evidence: Evidence) -> Iterator[str]:
    current_a, field = evidence.reading.current_a, evidence.field("current_a")
    if field is None or math.isnan(current_a):
        yield "The current has no reading. Check the `address` and `missing` of current_a."
        return
    points = evidence.layout.profile.points
    could_be_signed = field.spec.type.startswith("u") and not (points.current_a.offset or points.direction)
    if could_be_signed and (field.code(evidence.image) or 0) > field.mask // 2:
        signed = field.spec.type.replace("u", "s")
        yield f'{current_a:g} A looks like a negative number read as unsigned. Use type = "{signed}".'
    elif abs(current_a) > MAX_CURRENT_A:
        swapped_a = evidence.swapped("current_a")
        if abs(swapped_a) <= MAX_CURRENT_A:
            yield f"{current_a:g} A would be {swapped_a:g} A with its words swapped. Change its `word_order`."
        else:
            yield f"{current_a:g} A is implausible. Check the `scale`, `offset` and `address` of current_a."
    elif current_a * evidence.flow < 0:
        yield "The current has the wrong sign: discharge must be positive. Negate the `scale` of current_a."


def _percentages(evidence: Evidence) -> Iterator[str]:
    for name in ("soc_pct", "soh_pct"):
        if (percent := getattr(evidence.reading, name)) > 105 or percent < 0:
            yield f"{name} reads {percent:g} %. Check its `scale`, and whether its address is off by one."


def _temperatures(evidence: Evidence) -> Iterator[str]:
    celsius = evidence.reading.temperatures_c
    if celsius is None or not len(celsius):
        return
    low_c, high_c = PLAUSIBLE_C
    if ((celsius > 230) & (celsius < 350)).all():
        yield "The temperatures look like kelvin, or tenths of a degree. Check their `offset` and `scale`."
    elif odd := int(((celsius < low_c) | (celsius > high_c)).sum()):
        yield f"Implausible temperatures: {odd}. Check their `type`, `scale` and `missing`, and --sensors."
    elif celsius[-1] == 0 and (celsius > 10).any():
        used = int(np.flatnonzero(celsius).max()) + 1
        yield f"The temperatures after the first {used} read exactly 0 C. If unused, set `sensors = {used}`."
