"""What the store's tests share."""

from contextlib import contextmanager

import numpy as np
from typer.testing import CliRunner

from cellward.cli import app
from historian import Recorder, Samples
from tests.bench import Bench, make_site

START_S = 1_767_225_600
"""2026-01-01, where a manual clock starts."""
DAY_S = 86400


@contextmanager
def recording(data, clock=None, strings=1, cells=20, **historian):
    bench = Bench(make_site(data, strings, cells, historian=historian), clock)
    with Recorder(bench.plant) as bench.recorder:
        yield bench


def wander(bench, scans, seed=0):
    """Scans with other voltages each time. Returns those of S01."""
    random, seen = np.random.default_rng(seed), []
    for _ in range(scans):
        for volts in bench.voltages_v.values():
            volts[:] = random.integers(3280, 3290, len(volts)) / 1000
        seen.append(bench.voltages_v["S01"].copy())
        bench.run()
    bench.recorder.flush()
    return np.array(seen)


def make_samples(rows=100, cells=6, start_s=START_S, step_s=1.0, seed=0):
    random = np.random.default_rng(seed)
    volts = random.integers(3000, 3600, (rows, cells)) / 1000
    return Samples(
        time_s=start_s + step_s * np.arange(rows),
        current_a=random.integers(-9000, 9000, rows) / 100,
        voltage_v=volts.sum(axis=1).round(2),
        soc_pct=np.full(rows, 50.0),
        cell_voltages_v=volts,
        temperatures_c=random.integers(200, 300, (rows, 2)) / 10,
    )


def command(name, data, *arguments):
    return CliRunner().invoke(app, [name, "--data", str(data), *map(str, arguments)], catch_exceptions=False)


def files(data, tier="*"):
    return sorted((data / "history").glob(f"{tier}/*/*.cells.parquet"))


def active(bench, kind):
    return next((alarm for alarm in bench.plant.alarms() if alarm.kind == kind and alarm.active), None)
