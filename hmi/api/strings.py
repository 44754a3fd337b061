"""Strings, their cells and their links, as of the last scan."""

from dataclasses import fields
from typing import Annotated

from fastapi import APIRouter, Query

from hmi.api.shapes import (
    Json,
    QualityWord,
    Shape,
    chosen,
    encode,
    encode_column,
    not_good,
    with_signals,
    word,
)
from hmi.services import Hmi
from plant.balancing import actions_of, policies_of
from plant.config import Limits
from plant.field import LinkHealth
from plant.snapshot import CELL_SIGNALS, STRING_SIGNALS

live = APIRouter(tags=["strings", "live"])

Signals = Annotated[str | None, Query(description="Names with commas between. All of them by default.")]


class Strings(Shape):
    """Columns, with one element per string."""

    name: list[str]
    freshness: list[QualityWord]
    alarm: list[int]
    """The highest priority of the active alarms of the string and its cells, or 0."""


class String(Shape):
    name: str
    bank: str
    time_s: float | None
    """Of the last reading, or of the loss of the link."""
    freshness: QualityWord
    qualities: dict[str, QualityWord]
    """Of the signals that are not good."""
    policies: list[str]
    """The balancing policies that its method offers."""
    actions: list[str]
    """The name of each of its method's codes in a cell's `balance_action`, from 0."""


class Cells(Shape):
    """Columns, with one element per cell."""

    time_s: float | None
    freshness: QualityWord


class Cell(Shape):
    string: str
    cell: int
    module: int
    time_s: float | None
    qualities: dict[str, QualityWord]
    """Of the signals that are not good."""


class Links(Shape):
    """Columns, with one element per string. Counts are since start-up."""

    name: list[str]
    freshness: list[QualityWord]
    time_s: list[float | None]
    address: list[str]
    requests: list[int]
    timeouts: list[int]
    exceptions: list[int]
    bad_replies: list[int]
    reconnects: list[int]
    writes: list[int]
    latency_ms: list[float | None]
    cell_period_s: list[float | None]
    last_error: list[str]
    slow_bus: list[bool]


@live.get(
    "/strings",
    response_model=with_signals(Strings, STRING_SIGNALS, columns=True),
    response_model_exclude_unset=True,
)
async def get_strings(hmi: Hmi, bank: str | None = None, signals: Signals = None) -> Json:
    """Chosen signals of every string, or of one bank's."""
    strings = hmi.strings(bank)
    priority: dict[str | None, int] = {}
    for alarm in hmi.plant.alarms():
        if alarm.active and not alarm.silenced:
            priority[alarm.string] = max(priority.get(alarm.string, 0), alarm.priority)
    return {
        "name": [string.name for string in strings],
        "freshness": [word(string.freshness) for string in strings],
        "alarm": [priority.get(string.name, 0) for string in strings],
    } | {
        name: [
            encode(STRING_SIGNALS[name], getattr(string, name), string.quality(name)) for string in strings
        ]
        for name in chosen(signals, STRING_SIGNALS)
    }


@live.get("/strings/{string}", response_model=with_signals(String, STRING_SIGNALS))
async def get_string(string: str, hmi: Hmi) -> Json:
    """Every signal of one string."""
    state = hmi.string(string)
    qualities = {name: state.quality(name) for name in STRING_SIGNALS}
    return {
        "name": state.name,
        "bank": state.bank,
        "time_s": state.time_s,
        "freshness": word(state.freshness),
        "qualities": not_good(qualities),
        "policies": policies_of(state.balance_method),
        "actions": actions_of(state.balance_method),
    } | {
        name: encode(signal, getattr(state, name), qualities[name]) for name, signal in STRING_SIGNALS.items()
    }


@live.get("/strings/{string}/limits")
async def get_limits(string: str, hmi: Hmi) -> Limits:
    """The limits now in force."""
    return hmi.plant.limits(hmi.string(string).name)


@live.get(
    "/strings/{string}/cells",
    response_model=with_signals(Cells, CELL_SIGNALS, columns=True),
    response_model_exclude_unset=True,
)
async def get_cells(string: str, hmi: Hmi, signals: Signals = None) -> Json:
    """Chosen signals of every cell of a string."""
    state = hmi.string(string)
    return {"time_s": state.cells_time_s, "freshness": word(state.freshness)} | {
        name: encode_column(CELL_SIGNALS[name], getattr(state.cells, name), state.cell_quality(name))
        for name in chosen(signals, CELL_SIGNALS)
    }


@live.get("/strings/{string}/cells/{cell}", response_model=with_signals(Cell, CELL_SIGNALS))
async def get_cell(string: str, cell: int, hmi: Hmi) -> Json:
    """Every signal of one cell."""
    state = hmi.string(string, cell)
    qualities = {name: state.cell_quality(name)[cell - 1] for name in CELL_SIGNALS}
    return {
        "string": string,
        "cell": cell,
        "module": (cell - 1) // state.cells_per_module + 1,
        "time_s": state.cells_time_s,
        "qualities": not_good(qualities),
    } | {
        name: encode(signal, getattr(state.cells, name)[cell - 1], qualities[name])
        for name, signal in CELL_SIGNALS.items()
    }


@live.get("/links", response_model=Links)
async def get_links(hmi: Hmi) -> Json:
    """The health of the Modbus link to every string."""
    strings = hmi.strings(None)
    columns = {
        field.name: [getattr(state.link, field.name) for state in strings] for field in fields(LinkHealth)
    }
    for name in ("latency_ms", "cell_period_s"):  # of a lost link these would be frozen values
        columns[name] = [round(getattr(state.link, name), 1) if state.online else None for state in strings]
    return columns | {
        "name": [state.name for state in strings],
        "freshness": [word(state.freshness) for state in strings],
        "time_s": [round(state.time_s, 1) for state in strings],
    }
