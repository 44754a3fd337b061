"""One small log, and the means to save it in other ways."""

from datetime import UTC, datetime, timedelta

import numpy as np

from historian.logs import LogOptions, read_log

START = datetime(2026, 3, 14, 23, 59, 30, tzinfo=UTC)
ROWS, CELLS = 8, 4
TIMES = [START + timedelta(seconds=10 * row) for row in range(ROWS)]
CURRENT_A = np.array([0.0, 12.5, 12.5, -30.25, -30.0, 0.0, 4.5, 4.5])
VOLTS = np.round(3.301 + 0.011 * np.arange(CELLS) + 0.002 * np.arange(ROWS)[:, None], 3)
CELSIUS = 20.5 + np.arange(2) + 0.5 * np.arange(ROWS)[:, None]
HEADER = ["time", "current", "cell1", "cell2", "cell3", "cell4", "temp1", "temp2"]


def rows(time="{:%Y-%m-%d %H:%M:%S}".format, volts="{:.3f}".format, celsius=str, current=str):
    return [
        [time(TIMES[row]), current(CURRENT_A[row]), *map(volts, VOLTS[row]), *map(celsius, CELSIUS[row])]
        for row in range(ROWS)
    ]


def text(header=HEADER, body=None, separator=","):
    return "".join(separator.join(row) + "\n" for row in [header, *(body or rows())])


def read(folder, content, **options):
    path = folder / "log.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_log(path, LogOptions(**options))


def assert_clean(log):
    assert log.samples.time_s.tolist() == [time.timestamp() for time in TIMES]
    assert log.samples.current_a.tolist() == CURRENT_A.tolist()
    assert log.samples.cell_voltages_v.tolist() == VOLTS.tolist()
    assert log.samples.temperatures_c.tolist() == CELSIUS.tolist()


def said(log):
    return "\n".join(log.decisions)
