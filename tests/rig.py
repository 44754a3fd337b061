"""Modelled strings, real Modbus and a real plant, in lockstep on a manual clock."""

from contextlib import asynccontextmanager
from dataclasses import dataclass

from cellward.service.local import served_at
from modbus_bridge import Bridge
from plant import Plant
from plant.clock import ManualClock
from simulator import ModelledController, SimulatedBank, serve


@dataclass
class Rig:
    plant: Plant
    bridge: Bridge
    bank: SimulatedBank

    async def run(self, scans=1, current_a=0.0):
        for _ in range(scans):
            self.bank.step(self.plant.site.site.scan_s, current_a)
            self.plant.clock.advance(self.plant.site.site.scan_s)
            await self.bridge.poll(20.0)
            self.plant.scan()
        return self.plant.snapshot


@asynccontextmanager
async def rig(site, controllers=None):
    controllers = controllers or [ModelledController(string, seed=n) for n, string in enumerate(site.strings)]
    async with serve([(c.config.model_copy(update={"port": 0}), c) for c in controllers]) as ports:
        plant = Plant(served_at(site, ports), ManualClock())
        async with Bridge(plant.site, plant) as bridge:
            yield Rig(plant, bridge, SimulatedBank(controllers))
