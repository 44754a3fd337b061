"""A bridge between a plant that only listens and controllers that only show what they are given."""

from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from modbus_bridge import Bridge
from plant.config import Site, StringConfig
from plant.field import BalanceCommand, BalancerFeedback, Contactors, Reading
from simulator.server import serve

PATIENT_S = 30.0


def string(name="S01", cells=16, profile="cellward", **keys):
    defaults = {"port": 0, "chemistry": "lfp", "capacity_ah": 100, "timeout_s": PATIENT_S}
    return StringConfig(name=name, cells=cells, profile=str(profile), **defaults | keys)


def site_of(*strings, scan_s=1.0):
    return Site(site={"name": "Test", "scan_s": scan_s}, strings=strings)


def reading(cells=16, first_mv=3000, **changes):
    """No two cells are alike, so that a block in the wrong place shows."""
    volts = (first_mv + np.arange(cells)) / 1000
    whole = Reading(
        voltage_v=round(volts.sum(), 1),
        current_a=-12.5,
        cell_voltages_v=volts,
        temperatures_c=20.0 + np.arange(-(-cells // 4)) % 30,
        soc_pct=55.0,
        soh_pct=98.0,
        charge_limit_a=50.0,
        discharge_limit_a=80.0,
        bus_voltage_v=51.2,
        contactors=Contactors.MAIN,
        balancer=BalancerFeedback(
            (np.arange(cells) % 16).astype(np.uint8), (np.arange(cells) - 3) / 1e4, (7, 9)
        ),
    )
    return replace(whole, **changes)


def command(cells=16, seed=0, lease_s=5.0):
    actions = np.random.default_rng(seed).integers(0, 16, cells, dtype=np.uint8)
    return BalanceCommand(method=3, actions=actions, settings=(1, 0, 65535), lease_s=lease_s)


@dataclass
class Puppet:
    reading: Reading | None
    written: list = field(default_factory=list)

    def read(self):
        return self.reading

    def write(self, outputs):
        self.written.append(outputs)


class Listener:
    def __init__(self):
        self.outputs = self.blind_outputs = None
        self.abilities, self.link, self.latest = {}, {}, {}
        self.accepted, self.failed = [], []

    def describe(self, string, abilities):
        self.abilities[string] = abilities

    def accept(self, string, reading, link):
        self.accepted.append((string, reading))
        self.latest[string], self.link[string] = reading, link
        return self.outputs

    def fail(self, string, link):
        self.failed.append(string)
        self.latest[string], self.link[string] = None, link
        return self.blind_outputs


class Polled(Listener):
    bridge: Bridge

    async def poll(self, times=1, within_s=PATIENT_S):
        """Returns the first string's reading, or `None` if the poll failed."""
        for _ in range(times):
            await self.bridge.poll(within_s)
        return self.latest.get("S01")


@asynccontextmanager
async def bridged(*strings, scan_s=1.0):
    plant = Polled()
    async with Bridge(site_of(*strings, scan_s=scan_s), plant) as plant.bridge:
        yield plant


def at(config, port):
    return config.model_copy(update={"port": port})


@asynccontextmanager
async def simulated(config, controller, **options):
    async with (
        serve([(config, controller)], **options) as ports,
        bridged(at(config, ports[config.name])) as plant,
    ):
        yield plant
