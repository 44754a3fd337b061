"""Turns a pack's columns into volts, amperes and degrees, with NaN for the codes that mean "no reading"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from historian.logs import roles
from historian.logs.column import Column
from historian.logs.options import LogOptions
from historian.logs.table import Table
from historian.logs.wording import counted, listed
from plant.columns import Flags, Floats

HIGHEST_CELL_V = 6.0
TEMPERATURE_RANGE_C = (-40.0, 200.0)
"""Both ends are left out: an open sensor reads -40 °C."""
_CODES = (999, 999.9, 9999, 99999, 3276.7, 3276.8, 32767, 32768, 655.35, 6553.5, 65535, 2**31 - 1, 2**32 - 1)
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3}
_TO_CELSIUS = {
    "C": (1.0, 0.0),
    "F": (5 / 9, -160 / 9),
    "K": (1.0, -273.15),
    "C+40": (1.0, -40.0),
    "0.1C": (0.1, 0.0),
    "0.1K": (0.1, -273.15),
    "mC": (0.001, 0.0),
}


def usual(values: Floats) -> float:
    """The median of the readings, or NaN."""
    sample = values[:: len(values) // 5000 + 1]
    sample = sample[~np.isnan(sample)]
    return float(np.median(sample)) if sample.size else np.nan


def _scale(unit: str | None) -> float | None:
    """`mV` is 0.001, and `0.1A` is 0.1."""
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?)? ?([mk]?)[VA]", unit or "")
    return float(match[1] or 1) * _PREFIXES[match[2]] if match else None


@dataclass(frozen=True)
class Quantities:
    table: Table
    options: LogOptions
    say: list[str] = field(default_factory=list)

    def cells(self) -> tuple[Floats, tuple[str, ...]]:
        """Rows by cells, and the heading of each cell's column."""
        given = self.options.cell_columns
        columns = (
            roles.matching(self.table, given, "--cell-columns") if given else roles.find_cells(self.table)
        )
        places = roles.positions(self.table, columns, self.say)
        raw = self._matrix(columns)
        by_size = "mV" if usual(np.where(raw > 0, raw, np.nan)) > 100 else "V"
        units = [self.options.cell_unit or column.unit or by_size for column in columns]
        volts = np.round(raw * [_scale(unit) or 1.0 for unit in units], 6)
        first = "" if columns[0].heading.numbers[-1:] == (1,) else f"; {columns[0]} is cell {places[0] + 1}"
        self.say.append(f"Cells: {len(columns)}, {roles.span(columns)}, in {units[0]}{first}.")
        if not 0.05 < usual(np.where(volts > 0, volts, np.nan)) <= HIGHEST_CELL_V:
            raise self.table.error(
                f"{roles.span(columns)} are not cell voltages in {units[0]}: they are about {usual(raw):g}. "
                "Check --cell-unit, --decimal and --cell-columns."
            )
        self._blank(volts, (volts <= 0) | (volts > HIGHEST_CELL_V), raw, "cell voltage")
        if places[-1] >= len(places):
            volts, present = np.full((len(volts), places[-1] + 1), np.nan), volts
            volts[:, places] = present
        names = {place: column.heading.text for place, column in zip(places, columns, strict=True)}
        return volts, tuple(names.get(place, "") for place in range(places[-1] + 1))

    def temperatures(self) -> Floats:
        given = self.options.temperature_columns
        if given == roles.NONE:
            columns = []
        elif given:
            columns = roles.matching(self.table, given, "--temperature-columns")
        else:
            columns = roles.find_temperatures(self.table)
        if not columns:
            self.say.append("Temperatures: none (--temperature-columns names them).")
            return np.empty((len(self.table), 0))
        raw = self._matrix(columns)
        unit, why = self._temperature_unit(columns, raw)
        units = [c.unit if not why and c.unit in _TO_CELSIUS else unit for c in columns]
        factor, offset = np.array([_TO_CELSIUS[own or unit] for own in units]).T
        celsius: Floats = np.round(raw * factor + offset, 3)
        self.say.append(f"Temperatures: {len(columns)}, {roles.span(columns)}, in {unit}{why}.")
        low_c, high_c = TEMPERATURE_RANGE_C
        self._blank(celsius, (celsius <= low_c) | (celsius >= high_c), raw, "temperature")
        return celsius

    def _temperature_unit(self, columns: Sequence[Column], raw: Floats) -> tuple[str, str]:
        if self.options.temperature_unit:
            return self.options.temperature_unit, ", as given"
        if (stated := re.sub("[ °]", "", columns[0].unit or "")) in _TO_CELSIUS:
            return stated, ""
        for extreme, reduce in (("max", np.fmax.reduce), ("min", np.fmin.reduce)):
            for column in self.table.columns:
                is_extreme = roles.is_extreme_temperature(column, extreme) and column.kind == "number"
                if is_extreme and abs(usual(reduce(raw, axis=1) - column.numbers()) - 40) <= 1:
                    return "C+40", f", as {column} shows"
        if (level := usual(np.where(raw > -40, raw, np.nan))) > 60:
            raise self.table.error(
                f"{roles.span(columns)} are about {level:g}, and name no unit. "
                f"Give --temperature-unit: one of {', '.join(_TO_CELSIUS)}."
            )
        return "C", " (--temperature-unit says otherwise)"

    def current(self, cell_v: Floats) -> Floats:
        """`cell_v`, a typical cell's voltage in each row, bears witness to the sign."""
        columns = self._chosen(self.options.current_column, "--current-column", roles.current_score)
        sides = {side: c for c in columns for side in c.heading.words & {"charge", "discharge"}}
        if len(columns) == len(sides) == 2:
            self.say.append(f"Current: {sides['discharge']} less {sides['charge']}.")
            out_a, in_a = (np.abs(self._amperes(sides[side])[0]) for side in ("discharge", "charge"))
            return np.where(
                np.isnan(out_a) & np.isnan(in_a), np.nan, np.nan_to_num(out_a) - np.nan_to_num(in_a)
            )
        if len(columns) > 1:
            names = listed([column.heading.text for column in columns])
            raise self.table.error(f"the current could be any of {names}. Choose with --current-column.")
        if not columns:
            self.say.append("Current: none (--current-column names it).")
            return np.full(len(self.table), np.nan)
        (current_a, unit), positive = self._amperes(columns[0]), self.options.current_positive
        if positive is None and _rises_with(cell_v, current_a):
            raise self.table.error(
                f"the cells' voltage rises with {columns[0]}, so positive seems to mean charge. "
                "Give --current-positive charge, or discharge if it does not."
            )
        self.say.append(f"Current: {columns[0]}, in {unit}, positive on {positive or 'discharge'}.")
        return 0.0 - current_a if positive == "charge" else current_a

    def _amperes(self, column: Column) -> tuple[Floats, str]:
        raw, unit = self._matrix([column])[:, 0], self.options.current_unit or column.unit
        coded = np.isin(np.abs(raw), _CODES)
        coded &= np.abs(raw) > 2 * np.fmax.reduce(np.abs(raw[~coded]), initial=0)
        current_a = np.round(raw * (_scale(unit) or 1.0), 6)
        self._blank(current_a, coded | (np.abs(current_a) > 1e6), raw, "current")
        if unit is None and usual(np.where(current_a != 0, np.abs(current_a), np.nan)) > 2000:
            raise self.table.error(f"{column} is large for amperes, and names no unit. Give --current-unit.")
        return current_a, unit or "A"

    def voltage(self, cell_voltages_v: Floats, cell_v: Floats) -> Floats:
        """Of the columns named like a voltage, the one that is nearest to the sum of the cells."""
        cells, given = cell_voltages_v.shape[1], self.options.voltage_column
        fits = []
        for column in self._chosen(given, "--voltage-column", roles.is_string_voltage):
            raw = self._matrix([column])[:, 0]
            stated = _scale(column.unit)
            for scale in [stated] if stated else [1.0, 0.1, 0.01, 0.001]:
                misfit = abs(usual(raw * scale / cell_v) / cells - 1)
                if misfit < 0.25 or (given and scale == (stated or 1.0)):
                    fits.append((misfit, column, raw, np.round(raw * scale, 6)))
        if not fits:
            self.say.append("String voltage: the sum of the cells.")
            total_v: Floats = np.round(cell_voltages_v.sum(axis=1), 6)
            return total_v
        _, column, raw, volts = min(fits, key=lambda fit: fit[0])
        implied = usual(volts / cell_v)
        doubt = f" It is that of {implied:.0f} cells, not {cells}." if abs(implied - cells) > 0.75 else ""
        self.say.append(f"String voltage: {column}.{doubt}")
        self._blank(
            volts, (volts <= 0) | (volts > 1.5 * HIGHEST_CELL_V * np.fmax(cells, implied)), raw, "voltage"
        )
        return volts

    def soc(self) -> Floats:
        columns = self._chosen(self.options.soc_column, "--soc-column", roles.soc_score)
        if not columns:
            return np.full(len(self.table), np.nan)
        raw = self._matrix(columns[:1])[:, 0]
        fraction = columns[0].unit is None and 0 < np.fmax.reduce(raw, initial=0) <= 1
        soc_pct = np.round(raw * (100 if fraction else 0.1 if 101 < usual(raw) <= 1000 else 1), 6)
        self.say.append(f"State of charge: {columns[0]}{', from 0 to 1' if fraction else ''}.")
        self._blank(soc_pct, (soc_pct < 0) | (soc_pct > 101), raw, "state of charge")
        return soc_pct

    def _chosen(self, given: str | None, option: str, score: roles.Score) -> list[Column]:
        if given is None:
            return roles.best(self.table, score)
        return [] if given == roles.NONE else [self.table.column(given, option)]

    def _matrix(self, columns: Sequence[Column]) -> Floats:
        raw = np.empty((len(self.table), len(columns)))
        for place, column in enumerate(columns):
            raw[:, place] = column.numbers()
        if self.options.no_reading:
            raw[np.isin(raw, self.options.no_reading)] = np.nan
        return raw

    def _blank(self, values: Floats, coded: Flags, raw: Floats, what: str) -> None:
        codes = [f"{code:g}" for code in np.unique(raw[coded])]
        found = [f"{counted(int(coded.sum()), 'value')} of {listed(codes, most=4)}"] if codes else []
        if empty := int(np.isnan(raw).sum()):
            found.append(f"{counted(empty, 'field')} without a number")
        if found:
            self.say.append(f"No reading of {what}: {', and '.join(found)}.")
        values[coded] = np.nan


def _rises_with(cell_v: Floats, current_a: Floats) -> bool:
    """Whether steps of current clearly move the voltage the same way, as only a charging current does."""
    volts, amperes = np.nan_to_num(np.diff(cell_v)), np.nan_to_num(np.diff(current_a))
    stepping = np.abs(amperes) > 0.2 * np.abs(amperes).max(initial=0)
    if len(volts) < 20 or not stepping.any():
        return False
    stands_out = (
        np.abs(volts[stepping]).mean() > max(0.003, 1.5 * np.abs(volts).mean()) or stepping.sum() > 20
    )
    volts, amperes = volts[stepping], amperes[stepping]
    return bool(stands_out and volts @ amperes > 0.7 * np.linalg.norm(volts) * np.linalg.norm(amperes))
