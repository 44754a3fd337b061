"""`cellward run` with all its servers, on two strings whose controllers the test holds in its hands."""

import time
from contextlib import ExitStack

import httpx
import numpy as np
import tomli_w
from pymodbus.client import ModbusTcpClient

import cellward
from historian import Reader
from modbus_bridge.sunspec.models import Model
from plant import Accounts
from plant.clock import SystemClock
from plant.commands import Role
from plant.field import Contactors
from plant.support.threads import in_thread
from simulator import SimulatedSite
from tests.bench import make_site
from tests.service import Service, eventually

PASSWORD = "correct horse"
STRING = {"profile": "cellward", "cells": 16, "chemistry": "lfp", "capacity_ah": 20, "control": True}
MODEL_802 = 40070


def register(name):
    model = Model.load(802)
    return MODEL_802 + next(n for n in range(model.size(0)) if model.point_at(n)[0].name == name)


class Yard(ExitStack):
    """S01 and S02 have a bank each: SunSpec units 1 and 2. `polls_s` has the times of S01's reads."""

    def __init__(self, folder, scan_s=0.5):
        super().__init__()
        self.path, self.data, self.polls_s = folder / "site.toml", folder / "data", []
        strings = [STRING | {"name": f"S0{n}", "bank": f"B{n}", "port": 0, "timeout_s": 20} for n in (1, 2)]
        site = make_site()
        self.simulated = SimulatedSite(type(site).model_validate({"site": {"name": "x"}, "strings": strings}))
        self.s01, read = self.simulated.controllers["S01"], self.simulated.controllers["S01"].read
        self.s01.read = lambda: self.polls_s.append(time.monotonic()) or read()
        ports = self.enter_context(in_thread(self.simulated.running(SystemClock(), 0.1)))
        self.document = {
            "site": {"name": "Yard", "scan_s": scan_s},
            "opcua": {"port": 0, "allow_unencrypted": True, "allow_anonymous": True},
            "hmi": {"port": 0, "allow_anonymous": True},
            "sunspec": {"port": 0, "allow_writes": True, "writers": ["127.0.0.1"]},
            "strings": [string | {"port": ports[string["name"]]} for string in strings],
        }
        self.save()
        Accounts(self.data).add("ada", Role.ENGINEER, PASSWORD)

    def save(self):
        self.path.write_text(tomli_w.dumps(self.document))

    def start(self, **options):
        self.service = self.enter_context(Service("run", self.path, **options))
        return self.service

    def browser(self, logged_in=False):
        address = f"{self.service.urls['hmi']}/api/v1"
        client = self.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=60))
        if logged_in:
            client.post("session", json={"name": "ada", "password": PASSWORD}).raise_for_status()
        return client

    def port(self, server):
        return int(self.service.urls[server].rpartition(":")[2])

    def inverter(self, timeout=30):
        return ModbusTcpClient("127.0.0.1", port=self.port("sunspec"), timeout=timeout, retries=0)

    def discharge_limit(self, unit):
        with self.inverter() as inverter:
            return inverter.read_holding_registers(register("ADisChaMax"), device_id=unit).registers[0]

    def trip_s01(self):
        self.simulated.inject("S01", "overvoltage_trip", 3)
        eventually(lambda: self.s01.contactors == Contactors.OPEN)

    def longest_wait_for_a_poll_s(self, since_s):
        return np.diff([since_s, *(at_s for at_s in self.polls_s if at_s > since_s), time.monotonic()]).max()

    def stored_until(self, time_s):
        """How many scans of S01 the history has, up to that one."""
        return np.count_nonzero(Reader(self.data).samples("S01").time_s < time_s + 0.001)

    def journal(self, kind):
        alarms = cellward.History(self.data).alarms()
        return alarms[alarms.kind == kind]
