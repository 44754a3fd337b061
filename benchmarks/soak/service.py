"""`cellward run SITE`, but on a wall clock that is offset by the seconds in the file `clock` beside SITE."""

import asyncio
import sys
from pathlib import Path

from cellward.service.log import logging_at
from cellward.service.site import run_site
from plant.clock import SystemClock


class SteppedClock(SystemClock):
    def __init__(self, offset: Path) -> None:
        self._offset = offset

    def utc_s(self) -> float:
        return super().utc_s() + float(self._offset.read_text())


if __name__ == "__main__":
    site = Path(sys.argv[1])
    with logging_at("info"):
        asyncio.run(run_site(site, SteppedClock(site.with_name("clock"))))
