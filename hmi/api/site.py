"""The site as a whole: what it is made of, its totals, its banks and its worst cells."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from hmi.api.commands import COMMANDS
from hmi.api.shapes import Json, QualityWord, Shape, encode_all, with_signals, word
from hmi.services import Hmi
from plant import Quality
from plant.config import ADJUSTABLE
from plant.protocols import Tag
from plant.signals import Signal
from plant.snapshot import BANK_SIGNALS, CELL_SIGNALS, SITE_SIGNALS, STRING_SIGNALS

live = APIRouter(tags=["site", "live"])


class Declaration(Shape):
    node: str
    """The last part of the OPC UA node id, and of a trend's tag."""
    description: str
    kind: str
    unit: str
    decimals: int
    states: dict[int, str]
    stored: bool
    """It has a history."""


class StringLayout(Shape):
    bank: str
    cells: int
    cells_per_module: int
    capacity_ah: float


class Layout(Shape):
    name: str
    scan_s: float
    banks: dict[str, list[str]]
    strings: dict[str, StringLayout]
    signals: dict[str, dict[str, Declaration]]
    """For `site`, `bank`, `string` and `cell`, by name."""
    commands: dict[str, str]
    """The role that each needs."""
    adjustable_limits: list[str]
    max_shelve_s: float
    demo: bool
    """Faults can be injected."""


class Site(Shape):
    scan: int
    time_s: float
    freshness: QualityWord
    """`stale` while the scan is stalled."""


class Bank(Shape):
    name: str
    freshness: QualityWord
    """`stale` while the scan is stalled."""


class WorstCell(Shape):
    string: str
    cell: int
    voltage_v: float | None
    deviation_v: float | None
    """From the median of its string."""
    alarm: int
    """The highest priority of its active alarms, or 0."""
    quality: str


@live.get("/layout")
async def get_layout(hmi: Hmi) -> Layout:
    """The banks and strings, and the declaration of every signal."""
    site = hmi.plant.site
    first = site.strings[0].name

    def declare(signal: Signal, tag: Tag | None = None) -> Declaration:
        states = {state.value: word(state) for state in signal.states or ()}
        stored = tag is not None and hmi.history.is_stored(tag)
        plain = {key: getattr(signal, key) for key in ("node", "description", "kind", "unit", "decimals")}
        return Declaration(**plain, states=states, stored=stored)

    return Layout(
        name=site.site.name,
        scan_s=site.site.scan_s,
        banks={name: [string.name for string in strings] for name, strings in site.banks.items()},
        strings={s.name: StringLayout.model_validate(s, from_attributes=True) for s in site.strings},
        signals={
            "site": {name: declare(signal) for name, signal in SITE_SIGNALS.items()},
            "bank": {name: declare(signal) for name, signal in BANK_SIGNALS.items()},
            "string": {name: declare(signal, Tag(first, name)) for name, signal in STRING_SIGNALS.items()},
            "cell": {name: declare(signal, Tag(first, name, 1)) for name, signal in CELL_SIGNALS.items()},
        },
        commands={name: word(command.role) for name, command in COMMANDS.items()},
        adjustable_limits=list(ADJUSTABLE),
        max_shelve_s=site.alarms.max_shelve_s,
        demo=hmi.faults is not None,
    )


@live.get("/site", response_model=with_signals(Site, SITE_SIGNALS))
async def get_site(hmi: Hmi) -> Json:
    """The site's totals, and the time of the last scan."""
    snapshot = hmi.plant.snapshot
    head = {"scan": snapshot.scan, "time_s": snapshot.time_s, "freshness": word(snapshot.freshness)}
    return head | encode_all(snapshot.site, SITE_SIGNALS)


@live.get("/banks", response_model=list[with_signals(Bank, BANK_SIGNALS)])  # type: ignore[misc]
async def get_banks(hmi: Hmi) -> list[Json]:
    """Every bank's totals and limits."""
    snapshot = hmi.plant.snapshot
    return [
        {"name": name, "freshness": word(snapshot.freshness)} | encode_all(bank, BANK_SIGNALS)
        for name, bank in snapshot.banks.items()
    ]


@live.get("/worst-cells")
async def get_worst_cells(
    hmi: Hmi, bank: str | None = None, limit: Annotated[int, Query(ge=1, le=100)] = 10
) -> list[WorstCell]:
    """Cells in alarm, then those whose voltage is furthest from their string's median."""
    strings = hmi.strings(bank)
    volts = np.full((len(strings), max(len(string.cells.voltage_v) for string in strings)), np.nan)
    alarms = np.zeros(volts.shape, np.uint8)
    for row, string in enumerate(strings):
        count = len(string.cells.voltage_v)
        volts[row, :count], alarms[row, :count] = string.cells.voltage_v, string.cells.alarm
    # Sorting puts NaN last. It is much faster than `nanmedian`, and does not warn of a string with no values.
    middle = np.isfinite(volts).sum(axis=1, keepdims=True) // 2
    deviation = volts - np.take_along_axis(np.sort(volts, axis=1), middle, axis=1)
    badness = np.where(np.isnan(deviation), np.where(alarms, 0.0, -1.0), np.abs(deviation)) + 100.0 * alarms
    worst = np.argpartition(-badness, min(limit, badness.size - 1), axis=None)[:limit]
    worst = worst[np.argsort(-badness.flat[worst], kind="stable")]
    return [
        WorstCell(
            string=strings[row].name,
            cell=column + 1,
            voltage_v=round(volts[row, column], 3),
            deviation_v=round(deviation[row, column], 3),
            alarm=alarms[row, column].item(),
            quality=word(Quality(strings[row].cells.quality[column])),
        )
        for row, column in (divmod(index, volts.shape[1]) for index in worst.tolist())
        if badness[row, column] >= 0
    ]
