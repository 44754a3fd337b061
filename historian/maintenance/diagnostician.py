"""Diagnoses every string from time to time while the service runs, and keeps an alarm on each faulty cell."""

import json
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Self

from historian.maintenance.diagnosis import TITLES, Window, diagnose, has_enough, rank, read_window
from historian.maintenance.diagnosis.window import DAY_S
from historian.store.reader import Reader
from plant.alarms import Kind
from plant.link.view import PlantView
from plant.names import cell_name
from plant.protocols import Finding
from plant.support.files import write_atomically

log = logging.getLogger(__name__)

_FORMAT = 1
_FIRST_AFTER_S = 3600.0
_MOST_OF_THE_TIME = 0.1
"""On a clock that runs fast, as in a replay, diagnosis takes no more of the real time than this."""


class Diagnostician:
    """A `Maintenance`."""

    def __init__(self, plant: PlantView, look_every_s: float = 2.0) -> None:
        self._plant, self._look_every_s = plant, look_every_s
        self._path = plant.site.site.data / "diagnosis.json"
        self._findings: tuple[Finding, ...] = ()
        self._last_s: float | None = None
        self._started_s = plant.clock.utc_s()
        self._working, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="diagnosis", daemon=True)

    def __enter__(self) -> Self:
        self._restore()
        self._set_alarms()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def findings(self) -> Sequence[Finding]:
        return self._findings

    def diagnose(self) -> Sequence[Finding]:
        with self._working:
            self._last_s = self._plant.clock.utc_s()
            found: list[Finding] = []
            for string in self._plant.site.strings:
                if self._stop.is_set():
                    return self._findings
                found += self._diagnose_string(string.name, string.chemistry)
            self._findings = tuple(rank(found))
            self._set_alarms()
            self._save()
            return self._findings

    def report(self) -> str:
        from historian.maintenance.report import write_report

        site, findings = self._plant.site, self.diagnose()
        with self._working:
            names = [string.name for string in site.strings]
            end_s = self._plant.clock.utc_s() + 1
            start_s = end_s - site.diagnosis.days * DAY_S
            return write_report(Reader(site.site.data), site.site.name, names, start_s, end_s, findings)

    def _run(self) -> None:
        wait_s = self._look_every_s
        while not self._stop.wait(wait_s):
            began_s = time.monotonic()
            if self._is_due():
                self.diagnose()
            wait_s = max(self._look_every_s, (time.monotonic() - began_s) / _MOST_OF_THE_TIME)

    def _is_due(self) -> bool:
        now_s, every_s = self._plant.clock.utc_s(), self._plant.site.diagnosis.every_h * 3600
        if self._last_s is None:
            return abs(now_s - self._started_s) >= min(_FIRST_AFTER_S, every_s)
        return abs(now_s - self._last_s) >= every_s  # either way, since the clock may be set back

    def _diagnose_string(self, name: str, chemistry: str) -> list[Finding]:
        """A string that cannot be judged keeps its findings: no news is not good news."""
        earlier = [finding for finding in self._findings if finding.string == name]
        site, end_s = self._plant.site, self._plant.clock.utc_s() + 1
        try:
            window = read_window(Reader(site.site.data), name, end_s - site.diagnosis.days * DAY_S, end_s)
            if window is None or not has_enough(window):
                return earlier
            return [_dated(new, earlier, window) for new in diagnose(replace(window, chemistry=chemistry))]
        except Exception:
            log.exception("%s could not be diagnosed", name)
            return earlier

    def _set_alarms(self) -> None:
        """The message names only the kinds, so that a figure that moves does not sound the alarm each day."""
        titles: dict[str, set[str]] = defaultdict(set)
        for finding in self._findings:
            if finding.is_fault and self._plant.site.diagnosis.alarms:
                titles[cell_name(finding.string, finding.cell)].add(TITLES[finding.kind])
        standing = {alarm.source for alarm in self._plant.alarms() if alarm.kind is Kind.CELL_FINDING}
        for source in sorted(standing | titles.keys()):
            self._plant.set_condition(Kind.CELL_FINDING, source, "; ".join(sorted(titles[source])) or None)

    def _save(self) -> None:
        saved = {"format": _FORMAT, "time_s": self._last_s, "findings": list(map(asdict, self._findings))}
        try:
            write_atomically(self._path, json.dumps(saved).encode())
        except OSError as error:
            log.warning("%s: the findings could not be kept: %s", self._path, error.strerror)

    def _restore(self) -> None:
        cells = {string.name: string.cells for string in self._plant.site.strings}
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["format"] != _FORMAT:
                raise ValueError(f"format {saved['format']} is unknown")
            findings = [Finding(**fields) for fields in saved["findings"]]
            self._findings = tuple(
                f for f in findings if f.kind in TITLES and f.cell <= cells.get(f.string, 0)
            )
            self._last_s = float(saved["time_s"])
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError) as error:
            log.warning("%s cannot be read (%s); the next diagnosis makes it anew", self._path, error)


def _dated(finding: Finding, earlier: list[Finding], window: Window) -> Finding:
    """A fault that is older than the window keeps the date that it was given before."""
    if finding.since_s > window.samples.time_s[0]:
        return finding
    before_s = [old.since_s for old in earlier if (old.cell, old.kind) == (finding.cell, finding.kind)]
    return replace(finding, since_s=min([finding.since_s, *before_s]))
