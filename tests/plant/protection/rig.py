"""The bench as one bank in service: an inverter that follows late, cells that flicker, and restarts."""

from collections import deque
from dataclasses import replace

from plant import commands as c
from plant.alarms import Kind
from plant.field import Contactors
from plant.state import plant_file
from tests.bench import Bench, make_site

RAMP_S, CLEAR_S = 20, 10
SETTLE_S = RAMP_S + 2


class Rig(Bench):
    """`demand_a` is what the inverter wants of the bank; with `None`, each string's current is as set.

    With a longer `scan_s`, the seconds of each method are scans.
    """

    def __init__(self, strings=1, cells=32, limits=None, tables=None, scan_s=1, **string):
        self.demand_a, self.weights, self.is_frozen = None, {}, False
        self._heard = deque([(0.0, 0.0)] * 2)
        string = string | {"limits": limits or {}}
        tables = {"site": {"name": "Rig", "scan_s": scan_s}} | (tables or {})
        super().__init__(make_site(strings=strings, cells=cells, string=string, **tables))
        self.run(SETTLE_S)

    def run(self, seconds=1):
        for _ in range(seconds):
            charge_a, discharge_a = self._heard.popleft()
            if self.demand_a is not None:
                weights = {name: self.weights.get(name, 1.0) for name in self.closed_strings()}
                bank_a = min(max(self.demand_a, -charge_a), discharge_a)
                for name, weight in weights.items():
                    self.readings[name]["current_a"] = bank_a * weight / sum(weights.values())
            self.clock.advance(self.site.site.scan_s - 1)
            super().run(1)
            self._heard.append(self.limits())
        return self.plant.snapshot

    def measure(self, name):
        reading = super().measure(name)
        if self.is_frozen or reading.cell_voltages_v is None:
            return reading
        return replace(reading, cell_voltages_v=reading.cell_voltages_v + self.clock.utc_s() % 2 * 1e-6)

    def restart(self, site=None):
        saved, self.site = plant_file.save(self.plant), site or self.site
        self.start()
        plant_file.resume(self.plant, saved)
        self.plant.draw_first()

    def show(self, seconds=0, string="S01", **fields):
        self.readings[string] |= fields
        return self.run(seconds)

    def heat(self, celsius, seconds, string="S01", sensors=slice(None)):
        self.temperatures_c[string][sensors] = celsius
        return self.run(seconds)

    def reset(self, target="S01", **user):
        return self.execute(c.ResetTrip(target), **user)

    @property
    def bank(self):
        (bank,) = self.plant.snapshot.banks.values()
        return bank

    def string(self, name="S01"):
        return self.plant.snapshot.strings[name]

    def limits(self, string=None):
        """Charge and discharge, of the bank or of a string."""
        part = self.string(string) if string else self.bank
        return round(part.charge_limit_a, 6), round(part.discharge_limit_a, 6)

    def is_open(self, string="S01"):
        return self.readings[string]["contactors"] == Contactors.OPEN

    def alarms(self):
        return {alarm.kind for alarm in self.plant.alarms() if alarm.active}

    def trips(self):
        return {alarm.kind for alarm in self.plant.alarms() if alarm.latched}

    def raised(self):
        return {event.alarm.kind for event in self.events}

    def alarm(self, kind):
        return next(alarm for alarm in self.plant.alarms() if alarm.kind is kind)

    def why_stopped(self):
        alarm = self.alarm(Kind.BANK_STOPPED)
        assert alarm.active
        return alarm.message
