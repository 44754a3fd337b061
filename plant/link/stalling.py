"""What clients are shown when scans have stopped coming."""

from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from plant.signals import Quality
from plant.snapshot import LimitTerm, Snapshot, StringState

STALLED_AFTER_SCANS = 3
STALLED_AFTER_S = 3.0

_NO_CURRENT: dict[str, Any] = {
    "charge_limit_a": 0.0,
    "charge_limit_term": LimitTerm.NO_DATA,
    "discharge_limit_a": 0.0,
    "discharge_limit_term": LimitTerm.NO_DATA,
    **dict.fromkeys(
        ("charge_limit_reason", "discharge_limit_reason"),
        "The scan has stalled. The limit returns when it runs again.",
    ),
}


def patience_s(period_s: float) -> float:
    """How long after one scan the next may take to come."""
    return max(STALLED_AFTER_SCANS * period_s, STALLED_AFTER_S)


def stalled(snapshot: Snapshot) -> Snapshot:
    """The limits are zero as well as stale, since not every client looks at a value's quality."""
    banks = {
        name: replace(bank, **_NO_CURRENT, charge_limit_string="", discharge_limit_string="")
        for name, bank in snapshot.banks.items()
    }
    strings = {name: _stalled_string(string) for name, string in snapshot.strings.items()}
    return replace(
        snapshot, banks=MappingProxyType(banks), strings=MappingProxyType(strings), freshness=Quality.STALE
    )


def _stalled_string(string: StringState) -> StringState:
    cells = replace(string.cells, quality=np.maximum(string.cells.quality, np.uint8(Quality.STALE)))
    freshness = max(string.freshness, Quality.STALE)
    return replace(string, **_NO_CURRENT, cells=cells, freshness=freshness, own_freshness=Quality.STALE)
