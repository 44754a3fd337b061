"""Soak

`cellward run` supervises five simulated strings of 104 cells at two scans a second for 30 minutes, with OPC
UA, browser and SunSpec clients. On a seeded schedule, and overlapping: controllers die and return, replies
are held up or replaced with garbage, clients stall and vanish, the disk refuses every write, the wall clock
steps by up to an hour either way, and one string after another shows a fault from `soak/episodes.py`:
flicker, forbidden current, lost and frozen readings, stray samples. Each must get its trip, its stop, or no
answer at all. In the first quarter the whole service is also killed. Until minute 14, single serving
processes are killed, and any one process is frozen for up to 14 s (the control process for 8 s). Memory, of
all processes, is judged after that. Every measurement's noise makes it a fingerprint. A good value must be
one that its controller showed, be stored once only, and be published for at most 4 s.
"""

import tempfile
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.soak.trial import soak

FLAT_MIB = 5
LISTED = 10


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        result = soak(Path(folder), seconds=1800, seed=8)
    early_mib, late_mib = result.memory_mib
    checks = [
        ("Committed scans lost or doubled", result.lost, result.committed),
        ("Scans that a client saw and the history lacks", result.gaps, result.shown),
        ("Trips and stops missed", len(result.missed), result.episodes.total()),
        ("Good values that were stale or wrong", len(result.wrongly_good), result.good_values),
    ]
    return [
        Figure("Faults", ", ".join(f"{count} {name}" for name, count in sorted(result.faults.items()))),
        *(Figure(name, f"{bad} of {total:,}", "0", bad == 0) for name, bad, total in checks),
        Figure("Kinds of battery fault played", str(len(result.episodes))),
        *(Figure("Missed", name) for name in result.missed[:LISTED]),
        *(Figure("Wrongly good", finding) for finding in result.wrongly_good[:LISTED]),
        Figure("False trips", str(result.false_trips), "0", result.false_trips == 0),
        Figure("Tracebacks in the log", str(result.tracebacks), "0", result.tracebacks == 0),
        Figure(
            "Median memory in minutes 15 to 20, and 25 to 30",
            f"{early_mib:.1f} MiB, {late_mib:.1f} MiB",
            f"within {FLAT_MIB} MiB",
            late_mib - early_mib < FLAT_MIB,
        ),
    ]
