"""Every cell's history: the `store`, the reader of other tools' `logs`, and `maintenance` analysis.

Names load on first use, so that a running service does without pandas and DuckDB.
"""

import importlib
from typing import TYPE_CHECKING, Any

from plant.support.moved import keep_importable

if TYPE_CHECKING:
    from historian.samples import Samples
    from historian.store.backup import back_up
    from historian.store.columns import is_stored
    from historian.store.importing import add_samples
    from historian.store.queries import History
    from historian.store.reader import Reader
    from historian.store.recording import Recorder

__all__ = ["History", "Reader", "Recorder", "Samples", "add_samples", "back_up", "is_stored"]

_HOMES = {
    "History": "store.queries",
    "Reader": "store.reader",
    "Recorder": "store.recording",
    "Samples": "samples",
    "add_samples": "store.importing",
    "back_up": "store.backup",
    "is_stored": "store.columns",
}

keep_importable(
    {f"historian.{name}": f"historian.store.{name}" for name in ("forwarding", "queries", "recording")}
    | {f"historian.{name}": f"historian.maintenance.{name}" for name in ("diagnosis", "report")}
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'historian' has no attribute {name!r}")
    return getattr(importlib.import_module(f"historian.{_HOMES[name]}"), name)
