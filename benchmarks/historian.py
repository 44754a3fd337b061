"""Historian: disk use and the cost of storing

One hour of a simulated LFP string of 416 cells with 0.7 mV of noise goes through a real plant into the store.
Bytes are those of the sealed files. For CPU time, copies of those scans stand for a container (12 strings,
one hour) and a site (240 strings, one minute), with a commit for each scan. The peer writes a lean SQLite row
for each cell and scan, with the same six fields, journal mode and commits, taking turns with the store.
"""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import pyarrow.parquet as pq

from benchmarks.figures import Figure, Unavailable, cpu_s, measured_data
from benchmarks.historian_feed import HOUR_S, START_S, copies, make_plant, simulated_scans
from benchmarks.sites import CELLS
from historian import History, Reader, Recorder, add_samples
from historian.logs import LogOptions, read_log
from historian.store.columns import CELL_COLUMNS, Tier
from plant.clock import ManualClock
from plant.snapshot import Snapshot

_TURNS, _PEER_STRINGS_A_TURN = 12, 240
_FIELDS = CELL_COLUMNS[Tier.RAW]
LOGS = {
    "car1_processed.zip": LogOptions(),
    "car2_processed.zip": LogOptions(),
    "module123-irdischarge-65ah-1_0c.csv": LogOptions(current_positive="charge"),
}


def bytes_per_sample(data: Path) -> tuple[float, float, float]:
    """Of the voltage column, of the raw files, and of all tiers."""
    voltage = samples = 0
    for path in data.glob("history/raw/*/*.cells.parquet"):
        footer = pq.read_metadata(path)
        column = footer.schema.names.index("voltage_v_x1000")
        voltage += sum(
            footer.row_group(n).column(column).total_compressed_size for n in range(footer.num_row_groups)
        )
        samples += footer.num_rows
    raw, whole = (sum(p.stat().st_size for p in data.glob(f"history/{t}/*/*.parquet")) for t in ("raw", "*"))
    return voltage / samples, raw / samples, whole / samples


def record_simulated(data: Path, seconds: int = HOUR_S, cells: int = CELLS) -> list[Snapshot]:
    clock = ManualClock(START_S)
    plant, scans = make_plant(data, clock, 1, cells), []
    with Recorder(plant) as recorder:
        for scan in simulated_scans(plant, clock, seconds):
            scans.append(scan)
            recorder.wait_for_room()
        recorder.seal()
    return scans


def _peak_growth_mib(work: threading.Thread) -> float:
    process = psutil.Process()
    peak = before = process.memory_info().rss
    work.start()
    while work.is_alive():
        work.join(0.02)
        peak = max(peak, process.memory_info().rss)
    return float(peak - before) / 2**20


def _store(data: Path, scans: Sequence[Snapshot], strings: int, seconds: int) -> dict[str, float]:
    """CPU time is for each scan of a string. Taking turns with the peer evens out the machine's drift."""
    plant = make_plant(data, ManualClock(START_S), strings)
    copied, waits_s = list(copies(scans, list(plant.site.by_name), seconds)), []
    cost = {"commit_s": 0.0, "peer_s": 0.0}
    turn, peer_turn = seconds // _TURNS, max(_PEER_STRINGS_A_TURN // strings, 1)
    with Recorder(plant) as recorder, closing(_open_peer(data / "peer.sqlite")) as peer:
        for first in range(0, seconds, turn):
            start_s = time.process_time()
            for scan in copied[first : first + turn]:
                published_s = time.perf_counter()
                recorder.on_snapshot(scan)
                recorder.flush()
                waits_s.append(time.perf_counter() - published_s)
            cost["commit_s"] += (time.process_time() - start_s) / strings / seconds
            start_s = time.process_time()
            for scan in copied[first : first + peer_turn]:
                _write_lean_rows(peer, scan)
            cost["peer_s"] += (time.process_time() - start_s) / strings / peer_turn / _TURNS
        cost["wait_s"] = max(waits_s)
        if seconds == HOUR_S:
            cost["unsealed_s"] = cpu_s(lambda: History(data).cells("S01", every="1h"), 2)
            start_s = time.process_time()
            cost["seal_mib"] = _peak_growth_mib(threading.Thread(target=recorder.seal))
            cost["seal_s"] = (time.process_time() - start_s) / strings / seconds
    return cost


def _open_peer(path: Path) -> sqlite3.Connection:
    """Keyed by time first, which is the order that is cheapest to write."""
    db = sqlite3.connect(path)
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
        f"CREATE TABLE samples (time, cell, {', '.join(_FIELDS)}, PRIMARY KEY (time, cell)) WITHOUT ROWID"
    )
    return db


def _write_lean_rows(db: sqlite3.Connection, scan: Snapshot) -> None:
    cells = [state.cells for state in scan.strings.values()]
    values = [
        column.integers(np.concatenate([getattr(one, name) for one in cells]) * 1.0, "int32").tolist()
        for name, column in _FIELDS.items()
    ]
    with db:
        db.executemany(
            f"INSERT INTO samples VALUES ({int(scan.time_s)}, ?{', ?' * len(values)})",
            zip(range(len(cells) * CELLS), *values, strict=True),
        )


def _real_logs(folder: Path) -> Iterator[Figure]:
    try:
        packs = measured_data() / "packs"
    except Unavailable as error:
        yield Figure("Real logs", f"not measured: {error}")
        return
    for name, options in LOGS.items():
        add_samples(folder / name, "Log", read_log(packs / name, options).samples)
        voltage, raw, whole = bytes_per_sample(folder / name)
        cells = Reader(folder / name).cell_count("Log")
        measured = f"{voltage:.2f} voltage, {raw:.2f} all fields, {whole:.2f} with rollups"
        yield Figure(f"Bytes a sample, {name} ({cells} cells, measured)", measured)


def run() -> list[Figure]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        scans = record_simulated(folder / "string")
        voltage, raw, whole = bytes_per_sample(folder / "string")
        container, site = (
            _store(folder / "container", scans, 12, HOUR_S),
            _store(folder / "site", scans, 240, 60),
        )
        logs = list(_real_logs(folder))
    peer_s = container["peer_s"]
    ratios = {"container": peer_s / container["commit_s"], "site": site["peer_s"] / site["commit_s"]}
    wait_s = max(container["wait_s"], site["wait_s"])
    return [
        Figure("Bytes a voltage sample, simulated", f"{voltage:.3f}", "at most 0.55", voltage <= 0.55),
        Figure("Bytes a cell-second, raw tier", f"{raw:.3f}"),
        Figure("Bytes a cell-second, with rollups", f"{whole:.3f}", "at most 1.0", whole <= 1.0),
        *logs,
        Figure("Ingest of a container, a cell-second", f"{container['commit_s'] / CELLS * 1e9:.0f} ns"),
        Figure("Sealing and rollups, a cell-second", f"{container['seal_s'] / CELLS * 1e9:.0f} ns"),
        Figure("Lean SQLite rows, a cell-second", f"{peer_s / CELLS * 1e9:.0f} ns"),
        *(
            Figure(
                f"Ingest is cheaper than lean rows, {size}", f"{ratio:.1f} times", "at least 10", ratio >= 10
            )
            for size, ratio in ratios.items()
        ),
        Figure(
            "The same for a container, counting the seal",
            f"{peer_s / (container['commit_s'] + container['seal_s']):.1f} times",
        ),
        Figure(
            "A site's ingest, plus sealing at the container's rate",
            f"{240 * (site['commit_s'] + container['seal_s']):.1%} of a core",
        ),
        Figure("Memory that sealing a bank's hour adds", f"{container['seal_mib']:.0f} MiB"),
        Figure("Longest from publishing to commit", f"{wait_s * 1000:.0f} ms", "under a scan", wait_s < 1),
        Figure("Reading all of a string's unsealed hour", f"{container['unsealed_s'] * 1000:.0f} ms"),
    ]
