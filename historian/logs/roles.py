"""Tells the cells, temperatures, current and state of charge from the columns that look like them."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from historian.logs.column import Column
from historian.logs.limits import MAX_CELLS
from historian.logs.table import Table
from historian.logs.wording import listed, quoted

NONE = "none"
"""Given for a column, says that the log has no such thing."""

_DERIVED = {"max", "min", "mean", "limit", "delta", "diff", "difference", "dev", "deviation", "spread", "std"}
_DERIVED |= {"set", "setpoint", "target", "request", "ref", "nominal", "rated", "offset", "error", "rate"}
_DERIVED |= {"alarm", "warning", "fault", "flag", "status", "protection", "count", "over", "under", "quality"}
_NOT_READINGS = _DERIVED | {"balance", "resistance", "ocv", "open", "soh", "capacity", "power", "energy"}
_NOT_READINGS |= {"estimated", "est", "model", "predicted", "wire", "insulation", "leakage"}
_NOT_CELL_TEMPERATURES = {
    "ambient",
    "amb",
    "env",
    "environment",
    "mos",
    "mosfet",
    "fet",
    "pcb",
    "board",
    "air",
}
_NOT_CELL_TEMPERATURES |= {"chamber", "coolant", "inlet", "outlet", "heatsink", "room", "cpu", "shunt"}
_STRING_NUMBER = re.compile(r"(?i)(?:string|rack|^s)[ _]?[0-9]+(?=.*[0-9])")
TEMPERATURE_UNITS = ("C", "F", "K")

Score = Callable[[Column], int]
"""How well a column fits a role. 0 is not at all."""


def _unit_fits(column: Column, *units: str) -> bool:
    """A scaled unit such as 0.1V fits too."""
    return column.unit is None or column.unit.lstrip("0123456789. °") in units


def cell_score(column: Column) -> int:
    words = column.heading.words
    if words & (_NOT_READINGS | {"temperature", "t", "current", "soc"}) or not _unit_fits(column, "V", "mV"):
        return 0
    named = 2 * ("cell" in words) + 2 * ("voltage" in words or column.unit is not None)
    return (
        named + 1 if named else int(words <= {"c", "ch", "channel", "m", "module", "pack", "b", "cv", "vc"})
    )


def temperature_score(column: Column) -> int:
    words = column.heading.words
    if words & (_NOT_READINGS | _NOT_CELL_TEMPERATURES) or not _unit_fits(column, *TEMPERATURE_UNITS):
        return 0
    lettered = words & {"t", "tc"} and (column.heading.numbers or "cell" in words or "pack" in words)
    return bool("temperature" in words or lettered or column.unit is not None) * (1 + ("cell" in words))


def current_score(column: Column) -> int:
    words = column.heading.words
    if words & (_NOT_READINGS | {"hours", "time", "soc", "voltage"}) or not _unit_fits(
        column, "A", "mA", "kA"
    ):
        return 0
    if "current" not in words and column.unit is None:
        return 0
    plain = words <= {"current", "pack", "bms", "dc"}
    return 1 + ("current" in words) + 2 * plain + ("pack" in words) + (not column.heading.numbers)


def soc_score(column: Column) -> int:
    words = column.heading.words
    if "soc" not in words or words & (_DERIVED | {"cell", "band"}) or column.heading.numbers:
        return 0
    return 1 + (words <= {"soc", "pack", "bms"}) + ("pack" in words)


def is_string_voltage(column: Column) -> bool:
    words = column.heading.words
    return ("voltage" in words or column.unit in ("V", "mV")) and not words & (_NOT_READINGS | {"cell"})


def is_extreme_temperature(column: Column, extreme: str) -> bool:
    words = column.heading.words
    return (
        extreme in words and bool(words & {"temperature", "t"}) and not words & {"limit", "id", "no", "index"}
    )


def best(table: Table, score: Score) -> list[Column]:
    """The columns of numbers that share the highest score."""
    scored = [(points, c) for c in table.columns if (points := score(c)) and c.kind == "number"]
    top = max((points for points, _ in scored), default=0)
    return [column for points, column in scored if points == top]


def matching(table: Table, patterns: str, option: str) -> list[Column]:
    """By names or patterns with `*` and `?`, between commas."""
    found: list[Column] = []
    for pattern in patterns.split(","):
        wanted = re.compile(fnmatch.translate(pattern.strip().replace("[", "[[]")), re.IGNORECASE)
        matches = [c for c in table.columns if wanted.match(c.heading.text) or wanted.match(c.name)]
        if not matches:
            raise table.error(f"no column matches {quoted(pattern)} among {table.listing()}. Check {option}.")
        found += sorted(matches, key=lambda column: column.heading.numbers)
    return found


def families(table: Table, score: Score) -> list[list[Column]]:
    """Columns that differ only in their numbers, in the order of those. The best fit comes first."""
    groups: dict[str, list[Column]] = defaultdict(list)
    for column in table.columns:
        if column.heading.numbers and score(column):
            groups[column.heading.family].append(column)
    found = [group for group in groups.values() if any(column.kind == "number" for column in group)]
    found.sort(key=lambda group: (len(group) > 1, score(group[0])), reverse=True)
    return [sorted(group, key=lambda column: column.heading.numbers) for group in found]


def find_cells(table: Table) -> list[Column]:
    fitting = [group for group in families(table, cell_score) if _holds_cell_voltages(group)]
    if not fitting:
        single = [c for c in best(table, cell_score) if cell_score(c) > 1 and _holds_cell_voltages([c])]
        if len(single) == 1:
            return single
        raise table.error(
            f"has no columns of cell voltages, in V or mV, among {table.listing()}. "
            "Name them with --cell-columns, such as 'V_*'."
        )
    first = fitting[0]
    rivals = [group for group in fitting if len(group) > 1 and cell_score(group[0]) == cell_score(first[0])]
    if len(rivals) > 1:
        raise table.error(
            f"the cell voltages could be {' or '.join(map(span, rivals[:4]))}. Choose with --cell-columns."
        )
    strings = {match[0] for column in first if (match := _STRING_NUMBER.search(column.name))}
    if len(strings) > 1:
        raise table.error(
            f"holds several strings: {listed(sorted(strings))}. Choose one's cells with --cell-columns."
        )
    return first


def _holds_cell_voltages(group: Sequence[Column]) -> bool:
    values = np.concatenate(
        [c.numbers() for c in group[:: len(group) // 8 + 1] if c.kind == "number"] or [np.empty(0)]
    )
    values = values[(values > 0) & (values < 65_000)]
    if not len(values) or np.isin(values, (1, 255)).all():  # flags
        return False
    usual = np.median(values)
    return bool(0.5 <= usual <= 5 or 500 <= usual <= 5000 or (group[0].unit or "")[:1].isdigit())


def positions(table: Table, cells: Sequence[Column], say: list[str]) -> list[int]:
    """Each column's place in the string, from 0. A cell keeps the log's number wherever it can."""
    numbers = [column.heading.numbers for column in cells]
    if len({column.heading.family for column in cells}) == 1 and len(set(numbers)) < len(numbers):
        twice = next(c for c in cells if numbers.count(c.heading.numbers) > 1)
        raise table.error(f"has more than one column for {twice}. Remove or rename all but one.")
    places = list(range(len(cells)))
    varying = [own for own in zip(*numbers, strict=False) if len(set(own)) > 1]
    if len(varying) == 1 and list(varying[0]) == sorted(set(varying[0])) and varying[0][-1] < 2 * len(cells):
        first = min(varying[0][0], 1)
        places = [number - first for number in varying[0]]
        if missing := sorted(set(range(places[-1])) - set(places)):
            say.append(f"Cells without a column have no reading: {listed([place + 1 for place in missing])}.")
    if places[-1] >= MAX_CELLS:
        raise table.error(f"has more than {MAX_CELLS} cells. Choose one string's with --cell-columns.")
    return places


def find_temperatures(table: Table) -> list[Column]:
    numbered = families(table, temperature_score)
    if numbered and len(numbered[0]) > 1:
        return max(numbered, key=lambda group: (temperature_score(group[0]), len(group)))
    return best(table, temperature_score)


def span(columns: Sequence[Column]) -> str:
    return f"{columns[0]} to {columns[-1]}" if len(columns) > 2 else " and ".join(map(str, columns))
