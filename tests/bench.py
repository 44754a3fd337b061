"""A real plant on a manual clock, fed by hand."""

from dataclasses import replace

import numpy as np

from plant import Plant, Site
from plant.alarms import Kind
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
    """Set what is true of a string, and what its controller makes of that; then `run`.

    True are `voltages_v[string][cell - 1]`, `temperatures_c[string]`, and the current and the contactors in
    `readings[string]`. The string's voltage comes from a sensor of its own, so it does not follow a cell that
    is `misread`. Any other field of `Reading` in `readings[string]` is shown in place of the true one.
    """

    def __init__(self, site=None, clock=None):
        self.site = site or make_site()
        self.clock = clock or ManualClock()
        strings = self.site.strings
        self.voltages_v = {s.name: np.full(s.cells, 3.3) for s in strings}
        self.temperatures_c = {s.name: np.full(4, 25.0) for s in strings}
        self.readings = {s.name: {"current_a": 0.0, "contactors": Contactors.MAIN} for s in strings}
        self.shown_v = {s.name: {} for s in strings}
        """By cell, from 1."""
        self.shown_contactors = {}
        self.dead = set()
        """These do not answer, but take a command."""
        self.stuck = set()
        """Their contactors do not follow a command."""
        self.link = LinkHealth()
        self.outputs, self.events, self.audit = {}, [], []
        self.start()

    def start(self):
        self.plant = Plant(self.site, self.clock)
        self.plant.subscribe(self)
        for string in self.site.strings:
            self.plant.describe(string.name, Abilities(cell_balancing=True, contactors=True))

    def on_alarm(self, event):
        self.events.append(event)

    def on_audit(self, record):
        self.audit.append(record)

    def run(self, seconds=1):
        """One scan a second. Returns the last snapshot."""
        for _ in range(seconds):
            self.clock.advance(1.0)
            for name in self.plant.strings:
                self._poll(name)
            self.plant.scan()
        return self.plant.snapshot

    def _poll(self, name):
        if name in self.dead:
            outputs = self.plant.fail(name, self.link)
        else:
            outputs = self.plant.accept(name, self.measure(name), self.link)
        self.outputs[name] = outputs
        if outputs and outputs.contactors is not None and name not in self.stuck:
            self.readings[name]["contactors"] = outputs.contactors

    def measure(self, name):
        volts, contactors = self.voltages_v[name].copy(), self.readings[name]["contactors"]
        string_v = float(volts.sum())
        for cell, shown_v in self.shown_v[name].items():
            volts[cell - 1] = shown_v
        held_v = [self.voltages_v[other].sum() for other in self.closed_strings() if other != name]
        reading = Reading(
            string_v,
            cell_voltages_v=volts,
            temperatures_c=np.array(self.temperatures_c[name], float),
            bus_voltage_v=float(np.mean(held_v)) if held_v else string_v * (contactors != Contactors.OPEN),
        )
        reading = replace(reading, **self.readings[name])
        return replace(
            reading,
            current_a=0.0 if contactors == Contactors.OPEN else reading.current_a,
            contactors=self.shown_contactors.get(name, contactors),
        )

    def closed_strings(self):
        states = {name: self.readings[name]["contactors"] for name in self.plant.strings}
        return [name for name, state in states.items() if state is None or Contactors.MAIN in state]

    def hold(self, cell, voltage_v, seconds, string="S01"):
        self.shown_v[string].pop(cell, None)
        self.voltages_v[string][cell - 1] = voltage_v
        return self.run(seconds)

    def misread(self, cell, shown_v, seconds, string="S01"):
        self.shown_v[string][cell] = shown_v
        return self.run(seconds)

    def execute(self, command, user=ENGINEER):
        return self.plant.execute(command, user, "test")

    def active_alarms(self):
        """But for the bank's own alarm that it is stopped, which follows from these."""
        active = [
            alarm for alarm in self.plant.alarms() if alarm.active and alarm.kind is not Kind.BANK_STOPPED
        ]
        return [(alarm.source, alarm.level or alarm.kind) for alarm in active]
