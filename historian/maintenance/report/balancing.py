"""The report's part on what balancing has won back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from historian.maintenance.report.charts import GREY, Panel, chart, line
from historian.maintenance.report.markup import Markup, number
from plant.columns import Floats
from plant.protocols import HistoryReader, Tag

HEADINGS = ("String", "Usable at first", "Usable now", "Won back", "Still to win", "Charge moved")
METHOD = (
    "Won back is the fall in the capacity that imbalance locks away, as Cellward estimates it, "
    "so ageing does not count against it."
)


@dataclass(frozen=True)
class Balancing:
    string: str
    time_s: Floats
    usable_ah: Floats
    recoverable_ah: Floats
    moved_ah: Floats

    def row(self) -> Sequence[object]:
        locked_ah = self.recoverable_ah
        figures = (self.usable_ah[0], self.usable_ah[-1], locked_ah[0] - locked_ah[-1], locked_ah[-1])
        moved_ah = np.nansum(np.maximum(np.diff(self.moved_ah), 0))  # the count may have been reset
        return (self.string, *(number(charge_ah, 2, "Ah") for charge_ah in (*figures, moved_ah)))

    def chart(self) -> Markup:
        usable = line("Usable", self.time_s, self.usable_ah)
        balanced = line("If balanced", self.time_s, self.usable_ah + self.recoverable_ah, GREY)
        return chart("Capacity", [Panel("Ah", [usable, balanced])])


def read_balancing(history: HistoryReader, string: str, start_s: float, end_s: float) -> Balancing | None:
    """None for a string without those estimates, such as an imported one."""
    tags = [Tag(string, signal) for signal in ("usable_ah", "recoverable_ah", "moved_ah")]
    if not all(map(history.is_stored, tags)):
        return None
    every_s = next((every_s for every_s in (3600, 60) if end_s - start_s > 30 * every_s), 1)
    usable, recoverable, moved = (
        history.buckets(tag, start_s // every_s * every_s, end_s, every_s) for tag in tags
    )
    known = np.isfinite(usable.mean) & np.isfinite(recoverable.mean)
    if not known.any():
        return None
    return Balancing(
        string, usable.time_s[known], usable.mean[known], recoverable.mean[known], moved.maximum[known]
    )
