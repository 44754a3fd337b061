"""Every string of a site, modelled and running."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from plant import InputError, Site
from plant.clock import Clock
from plant.config import StringConfig
from simulator.bank import SimulatedBank, stable_steps
from simulator.faults import Fault
from simulator.inverter import Inverter
from simulator.modelled import ModelledController
from simulator.server import serve

FULLEST_SOC = 0.995
"""Each string starts with its fullest cell here, where even an LFP cell's voltage shows its charge."""
SOC_SPREAD = 0.006


def nearly_full(config: StringConfig, seed: int) -> ModelledController:
    controller = ModelledController(config, seed, soc_spread=SOC_SPREAD)
    start = controller.cells.soc
    for index, soc in enumerate(start - start.max() + FULLEST_SOC):
        controller.cells.set(index, soc=soc, hysteresis=1.0)
    return controller


class SimulatedSite:
    """It is also the demo's `FaultPanel`."""

    def __init__(self, site: Site, seed: int = 1) -> None:
        self.controllers = {s.name: nearly_full(s, seed * 1000 + n) for n, s in enumerate(site.strings)}
        self.inverters = {
            name: Inverter(SimulatedBank([self.controllers[string.name] for string in strings]))
            for name, strings in site.banks.items()
        }
        for inverter in self.inverters.values():
            inverter.step(0.0)

    @asynccontextmanager
    async def running(self, clock: Clock, period_s: float) -> AsyncIterator[dict[str, int]]:
        """Serves the controllers, and steps them every `period_s` of wall time. Yields each one's port."""
        async with (
            serve([(c.config, c) for c in self.controllers.values()]) as ports,
            asyncio.TaskGroup() as group,
        ):
            stepping = group.create_task(self._step_forever(clock, period_s))
            yield dict(ports)
            stepping.cancel()

    async def _step_forever(self, clock: Clock, period_s: float) -> None:
        loop, last_s = asyncio.get_running_loop(), clock.monotonic_s()
        while True:
            await asyncio.sleep(period_s - loop.time() % period_s)
            dt_s = clock.monotonic_s() - last_s
            last_s += dt_s
            for inverter in self.inverters.values():
                for step_s in stable_steps(dt_s):  # the inverter tapers between them
                    inverter.step(step_s)
                await asyncio.sleep(0)  # let the servers answer

    def kinds(self) -> Sequence[str]:
        return [fault.value for fault in Fault]

    def inject(self, string: str, kind: str, cell: int) -> None:
        controller = self._controller(string)
        if kind not in self.kinds():
            raise InputError(f"There is no fault {kind!r}. Choose from: {', '.join(self.kinds())}.")
        if not 1 <= cell <= controller.config.cells:
            raise InputError(f"{string} has no cell {cell}. Choose from 1 to {controller.config.cells}.")
        with controller.lock:
            controller.faults.inject(Fault(kind), cell)

    def clear(self, string: str, only: tuple[Fault, int] | None = None) -> None:
        controller = self._controller(string)
        with controller.lock:
            controller.faults.clear(only)

    def active(self) -> Sequence[tuple[str, str, int]]:
        return [
            (name, f.value, cell) for name, c in self.controllers.items() for f, cell in c.faults.standing
        ]

    def _controller(self, string: str) -> ModelledController:
        if string not in self.controllers:
            raise InputError(f"There is no string {string!r}. The first is {next(iter(self.controllers))}.")
        return self.controllers[string]
