"""Plays an episode on a string, judges the answer as its inverter sees it, and brings the string back."""

import asyncio
import time
from collections.abc import Sequence

from benchmarks.soak.clients import Clients
from benchmarks.soak.episodes import CELL, Episode
from benchmarks.soak.field import Witness
from benchmarks.soak.ledger import Ledger
from modbus_bridge.sunspec.models import symbols
from plant.alarms import Kind
from plant.field import Contactors
from plant.names import cell_name

SLACK_S, RESTARTS = 50.0, 3
"""The other faults go on meanwhile, and each kill starts a delay again."""
BACK_WITHIN_S = 180.0
_TRIP_BITS = sum(
    1 << bit for name, bit in symbols(802, "Evt1").items() if name.endswith(("ALARM", "CONTACTOR_ERROR"))
)


class Stage:
    def __init__(self, witnesses: Sequence[Witness], clients: Clients, ledger: Ledger) -> None:
        self._witnesses, self._clients, self._ledger = witnesses, clients, ledger

    async def play(self, episode: Episode, index: int) -> None:
        witness, result, began_s = self._witnesses[index], self._ledger.result, time.monotonic()
        name = witness.string.config.name
        self._ledger.driven |= {
            (cell_name(name, CELL) if k is Kind.CELL_VOLTAGE else name, k) for k in episode.trips
        }
        witness.distort = lambda reading: episode.distort(reading, time.monotonic() - began_s)
        if not (episode.opens or episode.trips):
            await asyncio.sleep(episode.seconds)
        patience_s = (
            SLACK_S + RESTARTS * episode.seconds if episode.opens or episode.trips else episode.seconds + 15
        )
        while not await self._is_answered(episode, index):
            if time.monotonic() > began_s + patience_s:
                result.missed.append(f"{name}: {episode.name}")
                break
            await asyncio.sleep(0.25)
        witness.distort = None
        result.episodes[episode.name] += 1
        meant = witness if episode.opens else None
        result.false_trips += sum(
            w.string.contactors != Contactors.MAIN for w in self._witnesses if w is not meant
        )
        await self._bring_back(index)

    async def _is_answered(self, episode: Episode, index: int) -> bool:
        if (seen := await self._clients.events_and_charge_limit(index + 1)) is None:
            return False
        events, charge_limit = seen
        if episode.event and not events >> symbols(802, "Evt1")[episode.event] & 1:
            return False
        if episode.opens:
            return self._witnesses[index].string.contactors == Contactors.OPEN
        return charge_limit == 0 or not episode.stops_charge

    async def _bring_back(self, index: int) -> None:
        """As an inverter would, until the string is closed and no trip is latched."""
        deadline_s, string = time.monotonic() + BACK_WITHIN_S, self._witnesses[index].string
        back_for = 0
        while time.monotonic() < deadline_s:
            await self._clients.reset_and_connect(index + 1)
            await asyncio.sleep(1)
            seen = await self._clients.events_and_charge_limit(index + 1)
            is_back = seen is not None and not seen[0] & _TRIP_BITS and string.contactors == Contactors.MAIN
            if (back_for := back_for + 1 if is_back else 0) == 3:
                return
        raise TimeoutError(f"{string.config.name} could not be brought back")
