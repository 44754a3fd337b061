"""What the routes work with."""

from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, HTTPException
from starlette.requests import HTTPConnection

from hmi.pulse import Pulse
from hmi.sessions import Sessions
from hmi.workers import Workers
from plant.config.services.hmi import HmiConfig
from plant.link.view import PlantView
from plant.protocols import FaultPanel, HistoryReader, Maintenance
from plant.snapshot import StringState


@dataclass(frozen=True)
class Services:
    config: HmiConfig
    plant: PlantView
    sessions: Sessions
    pulse: Pulse
    history: HistoryReader
    maintenance: Maintenance
    faults: FaultPanel | None
    # Apart, so that a report holds up no trend, and neither holds up a login.
    queries: Workers = field(default_factory=lambda: Workers("history queries", threads=2, waiting=30))
    diagnoses: Workers = field(default_factory=lambda: Workers("diagnoses", threads=1, waiting=2))
    logins: Workers = field(default_factory=lambda: Workers("logins", threads=1, waiting=20))

    def string(self, name: str, cell: int | None = None) -> StringState:
        """404 unless there is such a string, and in it such a cell."""
        if (state := self.plant.snapshot.strings.get(name)) is None:
            raise HTTPException(404, f"There is no string {name!r}.")
        cells = len(state.cells.voltage_v)
        if cell is not None and not 1 <= cell <= cells:
            raise HTTPException(404, f"{name} has cells 1 to {cells}, and no cell {cell}.")
        return state

    def strings(self, bank: str | None) -> list[StringState]:
        """Those of one bank, or all."""
        strings = [state for state in self.plant.snapshot.strings.values() if bank in (None, state.bank)]
        if not strings:
            raise HTTPException(404, f"There is no bank {bank!r}.")
        return strings


async def _services(connection: HTTPConnection) -> Services:
    services: Services = connection.app.state.services
    return services


Hmi = Annotated[Services, Depends(_services)]
