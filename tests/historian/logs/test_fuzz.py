import os
import random

import numpy as np
import pytest

from plant.support.errors import InputError
from tests.historian.logs.clean import HEADER, read, rows, text
from tests.historian.logs.test_files import SAVED
from tests.historian.logs.test_times import WRITTEN

TRIES = int(os.environ.get("CELLWARD_FUZZ_TRIES", "400"))
SPLINTERS = [
    '"',
    ",",
    ";",
    "\n",
    "\0",
    "-",
    ":",
    " ",
    "1e999",
    "9" * 25,
    "NaN",
    "٣",
    "²",
    "%",
    "cell",
    "0",
    "/",
]
SEEDS = [
    *SAVED.values(),
    *(text(body=rows(time=write)) for write in WRITTEN.values()),
    text(body=rows(time=lambda time: str(time.second))),
    text(["time", "cell", "voltage"], [[row[0], str(n), row[1 + n]] for row in rows() for n in (1, 2)]),
    text(["time", "tag", "value"], [[row[0], HEADER[n], row[n]] for row in rows() for n in (1, 2, 3)]),
]


def damaged(chance):
    seed = chance.choice(SEEDS)
    content = bytearray(seed if isinstance(seed, bytes) else seed.encode())
    for _ in range(chance.choice([1, 1, 2, 6])):
        at = chance.randrange(len(content) + 1)
        splinter = chance.choice([chance.choice(SPLINTERS).encode(), chance.randbytes(1), b""])
        if chance.random() < 0.2:
            content = content.replace(content[at : at + chance.choice([1, 2, 4])] or b",", splinter)
        else:
            content[at : at + chance.choice([0, 1, 1, 5, 60, 5000])] = splinter
    return bytes(content)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_log_gives_sound_samples_or_a_clear_error(tmp_path):
    outcomes = set()
    for seed in range(TRIES):
        try:
            samples = read(tmp_path, damaged(random.Random(seed))).samples
        except InputError as error:
            outcomes.add(str(error).startswith(str(tmp_path)) and str(error).isprintable() and "refused")
        else:
            assert (np.diff(samples.time_s) > 0).all()
            assert len(samples.time_s) == len(samples.cell_voltages_v) == len(samples.current_a) > 0
            assert not (np.abs(samples.cell_voltages_v) > 6).any()
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
