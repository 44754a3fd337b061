"""What a benchmark reports, and how it times."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    name: str
    measured: str
    """With its unit, as it should be printed."""
    target: str = ""
    met: bool | None = None


class Unavailable(Exception):  # noqa: N818
    """The topic cannot be measured here. The message says what is missing."""


def measured_data() -> Path:
    folder = os.environ.get("CELLWARD_MEASURED_DATA")
    if not folder:
        raise Unavailable("CELLWARD_MEASURED_DATA does not name the folder of measured data")
    return Path(folder)


def cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The least CPU time that one call took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
