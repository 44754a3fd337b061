"""All the serving processes of a service, across its reloads."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from cellward.service.control.keeper import Keeper
from cellward.service.parts import Part, parts_of
from plant import Plant
from plant.alarms import Kind
from plant.link.stream import Stream
from plant.names import SITE
from plant.protocols import FaultPanel

log = logging.getLogger(__name__)

LAST_HISTORIAN_S = 20.0
KILLED_WITHIN_S = 10.0
"""A process that waits for a dead disk cannot even be killed, and must not keep the service from stopping."""


class ServingSide:
    """Only leaving it waits for a serving process."""

    def __init__(self, stop: asyncio.Event, panel: FaultPanel | None = None) -> None:
        self.stream, self._stop, self._panel = Stream(panel), stop, panel
        self.keepers: dict[Part, Keeper] = {}
        self._tasks: dict[Part, asyncio.Task[None]] = {}
        self._settled = asyncio.Event()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        if not self._tasks:
            return
        await asyncio.wait(self._tasks.values(), timeout=KILLED_WITHIN_S)
        if not self.stream.is_all_stored and self._tasks[Part.HISTORIAN].done():
            last = asyncio.create_task(self.keepers[Part.HISTORIAN].hand_over_the_backlog(LAST_HISTORIAN_S))
            await asyncio.wait([last], timeout=LAST_HISTORIAN_S + KILLED_WITHIN_S)
        if not self.stream.is_all_stored:
            log.error("The last %d scans could not be stored, and are lost", self.stream.backlog.scans)

    @contextmanager
    def serving(self, plant: Plant) -> Iterator[None]:
        """Each process starts once those of the plant before have let go of its port or its files."""
        methods: dict[str, Callable[..., object]] = {
            "execute": plant.execute,
            "audit": plant.audit,
            "set_condition": plant.set_condition,
        }
        if self._panel:
            methods |= {"inject": self._panel.inject, "clear": self._panel.clear}
        self._settled.clear()
        self.keepers = {
            part: Keeper(part, plant, self.stream, methods, lambda: self._report(plant), self._stop)
            for part in parts_of(plant.site)
        }
        earlier = dict(self._tasks)
        for part, keeper in self.keepers.items():
            rivals = [
                task
                for other, task in earlier.items()
                if (other is Part.HISTORIAN) == (part is Part.HISTORIAN)
            ]
            self._tasks[part] = asyncio.create_task(_run_after(rivals, keeper), name=f"keep {part}")
        try:
            yield
        finally:
            for keeper in self.keepers.values():
                keeper.retire()

    async def settled(self) -> dict[Part, int]:
        """Waits until every process has opened, or has failed to. Returns the ports that are open."""
        await self._settled.wait()
        return {part: k.port for part, k in self.keepers.items() if k.port is not None and not k.trouble}

    @property
    def has_caught_up(self) -> bool:
        """All news is stored, and shown by every server that is up."""
        servers = [keeper for keeper in self.keepers.values() if not keeper.trouble]
        return self.stream.is_all_stored and all(keeper.number >= self.stream.number for keeper in servers)

    def _report(self, plant: Plant) -> None:
        troubles = [keeper.trouble for keeper in self.keepers.values() if keeper.trouble]
        plant.set_condition(Kind.SERVING, SITE, " ".join(troubles) or None)
        if all(keeper.is_settled for keeper in self.keepers.values()):
            self._settled.set()


async def _run_after(earlier: list[asyncio.Task[None]], keeper: Keeper) -> None:
    if earlier:
        await asyncio.wait(earlier)
    await keeper.run()
