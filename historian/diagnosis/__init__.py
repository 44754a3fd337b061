"""Finds the cells that are going bad, by how each departs from the others in its string.

`diagnose` works on a `Window` of samples; `diagnose_stored` reads one from the history first.
"""

from historian.diagnosis.findings import FindingKind, diagnose
from historian.diagnosis.stored import diagnose_stored, read_window
from historian.diagnosis.window import Window

__all__ = ["FindingKind", "Window", "diagnose", "diagnose_stored", "read_window"]
