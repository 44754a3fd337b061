"""String controllers to talk to: modelled or replayed, and served over real Modbus."""

from simulator.bank import SimulatedBank
from simulator.controller import Controller
from simulator.faults import Fault
from simulator.inverter import Inverter
from simulator.modelled import ModelledController
from simulator.replayed import ReplayedController
from simulator.server import serve
from simulator.site import SimulatedSite

__all__ = [
    "Controller",
    "Fault",
    "Inverter",
    "ModelledController",
    "ReplayedController",
    "SimulatedBank",
    "SimulatedSite",
    "serve",
]
