"""A real plant on a manual clock, fed by hand."""

from dataclasses import replace

import numpy as np

from plant import Plant, Site
from plant.clock import ManualClock
from plant.commands import Role, User
from plant.field import Abilities, Contactors, LinkHealth, Reading
from plant.protocols import Observer

VIEWER, OPERATOR, ENGINEER = (User(role.name.lower(), role) for role in Role)


def make_site(data="data", strings=1, cells=32, string=None, **tables):
    """`string` has keys for every string; `tables` are the site file's other tables."""
    common = {"profile": "cellward", "cells": cells, "chemistry": "lfp", "capacity_ah": 280, "control": True}
    common["timeout_s"] = 20  # so that a loaded machine does not pass for a dead device
    return Site.model_validate(
        {
            "site": {"name": "Test site", "data": data},
            "strings": [
                common | {"name": f"S{n + 1:02d}", "port": 1502 + n} | (string or {}) for n in range(strings)
            ],
            **tables,
        }
    )


class Bench(Observer):
    """Set `voltages_v[string][cell - 1]`, `readings[string]` (fields of `Reading`) or `dead`, then `run`."""

    def __init__(self, site=None, clock=None):
        self.site = site or make_site()
        self.clock = clock or ManualClock()
        self.plant = Plant(self.site, self.clock)
        self.voltages_v = {s.name: np.full(s.cells, 3.3) for s in self.site.strings}
        self.readings = {s.name: {"current_a": 0.0, "contactors": Contactors.MAIN} for s in self.site.strings}
        self.dead = set()
        self.link = LinkHealth()
        self.outputs, self.events, self.audit = {}, [], []
        self.plant.subscribe(self)
        for string in self.site.strings:
            self.plant.describe(string.name, Abilities(cell_balancing=True, contactors=True))

    def on_alarm(self, event):
        self.events.append(event)

    def on_audit(self, record):
        self.audit.append(record)

    def run(self, seconds=1):
        """One scan a second. Contactors follow their command. Returns the last snapshot."""
        for _ in range(seconds):
            self.clock.advance(1.0)
            for name, volts in self.voltages_v.items():
                if name not in self.dead:
                    self._poll(name, volts.copy())
            self.plant.scan()
        return self.plant.snapshot

    def _poll(self, name, volts):
        total_v = float(np.nansum(volts[volts < 5]))
        reading = Reading(
            total_v, cell_voltages_v=volts, temperatures_c=np.full(4, 25.0), bus_voltage_v=total_v
        )
        outputs = self.plant.accept(name, replace(reading, **self.readings[name]), self.link)
        self.outputs[name] = outputs
        if outputs and outputs.contactors is not None:
            self.readings[name]["contactors"] = outputs.contactors

    def hold(self, cell, voltage_v, seconds, string="S01"):
        self.voltages_v[string][cell - 1] = voltage_v
        return self.run(seconds)

    def execute(self, command, user=ENGINEER):
        return self.plant.execute(command, user, "test")

    def active_alarms(self):
        return [(alarm.source, alarm.level or alarm.kind) for alarm in self.plant.alarms() if alarm.active]
