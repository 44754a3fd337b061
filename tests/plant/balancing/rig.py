"""A balancer and a simulated string, joined as the bridge would join them."""

import numpy as np

from core_rs.cells import SimulatedCells
from plant.balancing import Situation, StringBalancer
from plant.cell_models import load_model
from plant.config import StringConfig
from plant.estimation import Estimate
from simulator.balancer_board import BalancerBoard


def string_config(cells=16, chemistry="lfp", capacity_ah=2.0, cells_per_module=None, **balancing):
    return StringConfig(
        name="S01",
        profile="cellward",
        host="127.0.0.1",
        cells=cells,
        chemistry=chemistry,
        capacity_ah=capacity_ah,
        cells_per_module=cells_per_module,
        balancing=balancing,
    )


class Rig:
    """`socs` gives each cell's start. Cells are indexed from 0; `misread` and `misfelt` override sensors."""

    def __init__(self, socs, *, scan_s=1.0, seed=1, spread=None, **config):
        self.config = string_config(cells=len(socs), **config)
        model = load_model(self.config.chemistry)
        self.cells = SimulatedCells(model, len(socs), self.config.capacity_ah, seed, **(spread or {}))
        for index, soc in enumerate(socs):
            self.cells.set(index, soc=soc)
        self.board = BalancerBoard(self.config)
        self.balancer = StringBalancer(self.config, scan_s)
        self.scan_s = scan_s
        self.limits = self.config.limits
        self.misread, self.misfelt = {}, {}
        self.veto = None
        self.has_feedback = True
        self.decision = None

    def decide(self, elapsed_s, current_a=0.0):
        voltage_v, temperature_c = self.cells.measure()
        voltage_v[list(self.misread)] = list(self.misread.values())
        temperature_c[list(self.misfelt)] = list(self.misfelt.values())
        unknown = np.full(len(voltage_v), np.nan)
        estimate = Estimate(unknown, unknown, unknown, unknown, np.nan, np.nan, np.nan)
        feedback = self.board.feedback() if self.has_feedback else None
        self.decision = self.balancer.step(
            Situation(
                elapsed_s, current_a, voltage_v, temperature_c, estimate, feedback, self.limits, self.veto
            )
        )
        if self.decision.command is not None:
            self.board.command(self.decision.command)
        return self.decision

    def scans(self, count, current_a=0.0):
        for _ in range(count):
            self.board.step(self.scan_s, self.cells, current_a)
            yield self.decide(self.scan_s, current_a)

    def run(self, seconds, current_a=0.0):
        """The last decision."""
        *_, last = self.scans(round(seconds / self.scan_s), current_a)
        return last

    def working(self):
        return np.flatnonzero(self.board.feedback().actions).tolist()

    def headroom_ah(self):
        return self.cells.capacity_ah - self.cells.charge_ah
