"""Cellward's server on a real plant fed with noisy readings. Its CPU time leaves out the plant's thread."""

import gc
import sys
import time
from pathlib import Path

import numpy as np

import historian
import opcua_server
from benchmarks.opcua_peers.process import say
from benchmarks.sites import CELLS, OPEN_OPCUA, site_of, string_tables
from plant import Accounts, Plant
from plant.clock import SystemClock
from plant.field import Contactors, LinkHealth, Reading
from plant.support.threads import in_thread


def scan(plant: Plant, noise: np.random.Generator) -> None:
    for name in plant.strings:
        volts = 3.3 + 0.004 * (plant.snapshot.scan % 2) + 0.001 * noise.integers(0, 3, CELLS)
        temperatures = 25 + 0.1 * noise.integers(0, 3, CELLS // 4)
        reading = Reading(volts.sum(), 50 + noise.random(), volts, temperatures, contactors=Contactors.MAIN)
        plant.accept(name, reading, LinkHealth())
    plant.scan()


def main(strings: int, data: Path) -> None:
    site = site_of(string_tables(strings, control=False), data, opcua=OPEN_OPCUA)
    plant, noise = Plant(site, SystemClock()), np.random.default_rng(1)
    scan(plant, noise)
    with in_thread(opcua_server.serve(plant, Accounts(data), historian.Reader(data))) as port:
        gc.freeze()
        say(port)
        for line in sys.stdin:
            if line.strip() == "cpu":
                say(time.process_time() - time.thread_time())
            else:
                started_s = time.monotonic()
                scan(plant, noise)
                say(time.monotonic() - started_s)


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
