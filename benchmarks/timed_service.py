"""`cellward`, which at its end writes when each scan ended, its time and the missed scans, to a JSON file."""

import atexit
import json
import sys
import time
from pathlib import Path

from cellward.cli import main
from plant import Plant, Snapshot

if __name__ == "__main__":
    path, plain_scan = Path(sys.argv.pop(1)), Plant.scan
    scans: list[tuple[float, float, int]] = []

    def timed_scan(plant: Plant, scan_ms: float, missed_scans: int) -> Snapshot:
        start_s = time.monotonic()
        snapshot = plain_scan(plant, scan_ms, missed_scans)
        scans.append((time.monotonic(), scan_ms + 1000 * (time.monotonic() - start_s), missed_scans))
        return snapshot

    Plant.scan = timed_scan
    atexit.register(lambda: path.write_text(json.dumps(scans)))
    main()
