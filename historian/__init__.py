"""Every cell's history: the store, queries, log import, diagnosis, reports and forwarding.

Names load on first use, so that a running service does without pandas and DuckDB.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from historian.backup import back_up
    from historian.importing import add_samples
    from historian.queries import History
    from historian.reader import Reader
    from historian.recording import Recorder
    from historian.samples import Samples
    from historian.store.columns import is_stored

__all__ = ["History", "Reader", "Recorder", "Samples", "add_samples", "back_up", "is_stored"]

_HOMES = {
    "History": "queries",
    "Reader": "reader",
    "Recorder": "recording",
    "Samples": "samples",
    "add_samples": "importing",
    "back_up": "backup",
    "is_stored": "store.columns",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'historian' has no attribute {name!r}")
    return getattr(importlib.import_module(f"historian.{_HOMES[name]}"), name)
