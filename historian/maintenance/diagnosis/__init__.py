"""Finds the cells that are going bad, by how each departs from the others in its string.

`read_window` takes a bounded `Window` of one string out of the history, and `diagnose` judges it.
"""

from historian.maintenance.diagnosis.findings import (
    MIN_ROWS,
    TITLES,
    FindingKind,
    abridged,
    diagnose,
    has_enough,
    rank,
)
from historian.maintenance.diagnosis.origins import save_origins
from historian.maintenance.diagnosis.stored import read_window
from historian.maintenance.diagnosis.window import MIN_CELLS, Window

__all__ = [
    "MIN_CELLS",
    "MIN_ROWS",
    "TITLES",
    "FindingKind",
    "Window",
    "abridged",
    "diagnose",
    "has_enough",
    "rank",
    "read_window",
    "save_origins",
]
