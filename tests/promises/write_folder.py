"""`python -m tests.promises.write_folder FOLDER` writes a release's sample of every stored format.

It is run once for a release that changes a format. What it wrote is never changed again.
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

import cellward
from historian import Recorder, Samples, add_samples
from historian.maintenance.diagnosis.origins import save_origins
from historian.maintenance.diagnostician import Diagnostician
from hmi.sessions import Sessions
from opcua_server import CertificateStore
from opcua_server.security.certificates import self_signed
from plant import Accounts, Plant, load_site
from plant import commands as c
from plant.access.logins import Login
from plant.cell_models import load_model
from plant.clock import ManualClock
from plant.field import Abilities, LinkHealth
from plant.state import StateKeeper
from simulator import Fault, SimulatedBank
from simulator.site import nearly_full
from tests.bench import ENGINEER

PASSWORD, TOKEN = "sample password", "sample token"
SITE = """\
[site]
name = "Sample"

[historian]
keep = true

[[strings]]
name = "S01"
profile = "cellward"
cells = 17
chemistry = "model.json"
capacity_ah = 20
control = true
"""


def tables(data):
    """All that a user can ask of the folder."""
    history = cellward.History(data)
    return {
        "cells": history.cells("S01"),
        "minutes": history.cells("S01", every="1min"),
        "hours": history.cells("S01", every="1h"),
        "signals": history.signals("S01"),
        "imported": history.cells("LOG"),
        "alarms": history.alarms(),
        "audit": history.audit(),
    }


def record(site):
    plant, string = Plant(site, ManualClock()), nearly_full(site.strings[0], seed=1)
    string.faults.inject(Fault.HOT_CELL, 3)  # for the diagnosis to find
    bank = SimulatedBank([string])
    plant.describe("S01", Abilities(cell_balancing=True, contactors=True))

    def run(seconds):
        for _ in range(seconds):
            plant.clock.advance(1)
            bank.step(1, 0.5)
            if reading := string.read():
                string.write(plant.accept("S01", reading, LinkHealth()))
            plant.scan()
            recorder.wait_for_room()

    with Recorder(plant) as recorder, StateKeeper(plant), Diagnostician(plant) as diagnostician:
        run(70)
        for fault in (Fault.DEAD_LINK, Fault.OVERVOLTAGE_TRIP):
            string.faults.inject(fault, 17)
            run(6)
            string.faults.clear((fault, 17))
        recorder.seal()
        plant.execute(c.Acknowledge("S01.Cell017.cell_voltage", 'Seen, "twice"'), ENGINEER, "hmi")
        plant.execute(c.ChangeLimit("S01", "charge_a", 10), ENGINEER, "opcua")
        run(8)
        recorder.flush()
        findings = diagnostician.diagnose()
    return plant.snapshot.strings["S01"].cells, findings


def write(folder):
    (folder / "expected").mkdir(parents=True)
    cellward.save_cell_model(load_model("lfp"), folder / "model.json")
    (folder / "site.toml").write_text(SITE)
    site = load_site(folder / "site.toml")
    cells, findings = record(site)
    data, accounts = site.site.data, Accounts(site.site.data)
    accounts.add("ada", c.Role.ENGINEER, PASSWORD)
    login = Login(accounts.find("ada"), accounts.stamp("ada"))
    Sessions(accounts, data, 86400, ManualClock()).open(login, TOKEN)
    CertificateStore(data).place(self_signed("SCADA", "urn:scada", []).certificate, "trusted")
    save_origins(data, "LOG", Path("pack.csv"), ("V_1", "V_2", "V_3"))
    ramp = np.arange(20.0)
    volts = 3.6 + np.outer(ramp, [1, 2, 3]) / 1000
    add_samples(
        site.site.data,
        "LOG",
        Samples(1.5e9 + 30 * ramp, -ramp, volts.sum(1), ramp, volts, volts[:, :1] * 0 + 20),
    )
    for name, table in tables(site.site.data).items():
        table.to_parquet(folder / f"expected/{name}.parquet", compression="zstd")
    (folder / "expected/findings.json").write_text(json.dumps([asdict(finding) for finding in findings]))
    np.savetxt(folder / "expected/moved_ah.txt", cells.moved_ah)
    for path in list(folder.rglob("*")):
        if path.is_file() and (path.stat().st_size == 0 or path.name.endswith("-shm")):
            path.unlink()  # locks, and SQLite's empty log


if __name__ == "__main__":
    write(Path(sys.argv[1]))
