"""What a soak has seen, and what it finds when that is set against the history."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import cellward
from benchmarks.soak.field import STALE_AFTER_S, Witness, fingerprint
from historian import Reader
from plant import Quality
from plant.protocols import Tag

SAME_SCAN_S = 0.01
"""A scan whose millisecond is taken, after a clock step, is stored under the next free one."""


@dataclass
class Result:
    faults: Counter[str] = field(default_factory=Counter)
    committed: int = 0
    lost: int = 0
    shown: int = 0
    gaps: int = 0
    """Scans that a client was shown and the history lacks, in the run that was not killed."""
    episodes: Counter[str] = field(default_factory=Counter)
    missed: list[str] = field(default_factory=list)
    """The episodes that did not get their answer."""
    false_trips: int = 0
    good_values: int = 0
    wrongly_good: list[str] = field(default_factory=list)
    """Each such value: where it was found, and what is wrong with it."""
    tracebacks: int = 0
    memory_mib: tuple[float, float] = (0.0, 0.0)
    log: str = ""


class Ledger:
    def __init__(self, data: Path, witnesses: dict[str, Witness]) -> None:
        self._data, self._witnesses = data, witnesses
        self._seen: dict[str, Counter[tuple[float, bytes]]] = {name: Counter() for name in witnesses}
        self._shown: dict[object, set[float]] = {}
        self.result = Result()
        self.driven: set[tuple[str, str]] = set()
        """The source and kind of each alarm that was driven to trip."""
        self.memory: list[tuple[float, float]] = []
        """The share of the soak that had gone, and the resident MiB."""

    def note_committed(self) -> None:
        """What another process can read has been committed."""
        for name, seen in self._seen.items():
            seen |= self._stored(name)

    def note_scan(self, run: object, time_s: float) -> None:
        self._shown.setdefault(run, set()).add(time_s)

    def reckon(self, last_run: object) -> Result:
        result, shown_s = self.result, self._shown.get(last_run, set())
        stored_s = Reader(self._data).samples(next(iter(self._seen))).time_s
        result.shown = len(shown_s)
        result.gaps = sum(np.abs(stored_s - time_s).min() > SAME_SCAN_S for time_s in shown_s)
        for name, seen in self._seen.items():
            stored = self._stored(name)
            result.committed += len(seen)
            result.lost += sum(stored[scan] != 1 for scan in seen)
            result.good_values += len(stored)
            result.wrongly_good += self._wrongly_stored(name, stored)
        alarms = cellward.History(self._data).alarms()
        tripped = alarms[alarms.priority == "urgent"]
        result.false_trips += len(set(zip(tripped.source, tripped.kind, strict=True)) - self.driven)
        result.tracebacks = result.log.count("Traceback")
        result.memory_mib = (self._median_memory(3 / 6, 4 / 6), self._median_memory(5 / 6, 1))
        return result

    def _wrongly_stored(self, name: str, stored: Counter[tuple[float, bytes]]) -> Iterator[str]:
        first_s: dict[bytes, float] = {}
        for time_s, mark in sorted(stored.elements()):
            if mark in first_s:
                yield f"{name} stored at {time_s:.3f} what it had stored at {first_s[mark]:.3f}"
            elif self._witnesses[name].shown_s(mark) == -math.inf:
                yield f"{name} stored at {time_s:.3f} what its controller never showed"
            first_s.setdefault(mark, time_s)

    def note_published(self, name: str, voltages_v: Sequence[float], asked_s: float) -> None:
        """A client that asked at the monotonic time `asked_s` was given these as good."""
        self.result.good_values += 1
        if (age_s := asked_s - self._witnesses[name].shown_s(fingerprint(voltages_v))) > STALE_AFTER_S:
            self.result.wrongly_good.append(f"{name} published what its controller showed {age_s:.1f} s ago")

    def _stored(self, name: str) -> Counter[tuple[float, bytes]]:
        """The time and fingerprint of each scan that is stored as good."""
        reader = Reader(self._data)
        samples = reader.samples(name)
        series = reader.series(Tag(name, "voltage_v", 1), 0.0, 4e9, len(samples.time_s) + 1000)
        good = np.isin(samples.time_s, series.time_s[series.quality == Quality.GOOD])
        return Counter(
            zip(samples.time_s[good], map(fingerprint, samples.cell_voltages_v[good]), strict=True)
        )

    def _median_memory(self, start: float, end: float) -> float:
        return statistics.median([mib for gone, mib in self.memory if start <= gone < end] or [0.0])
