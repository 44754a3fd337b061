"""Wires the control process: a plant, its state, the Modbus bridge and SunSpec."""

import asyncio
import gc
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from cellward.service.control.scanning import keep_beating
from cellward.service.control.serving_side import ServingSide
from cellward.service.parts import Part
from modbus_bridge import Bridge, Profile, sunspec
from plant import Plant, Site
from plant.clock import Clock
from plant.state import StateKeeper


@dataclass(frozen=True)
class Stack:
    plant: Plant
    bridge: Bridge
    serving: ServingSide
    sunspec_port: int | None

    async def urls(self) -> dict[str, str]:
        """Waits for the serving processes. A server that could not open has none."""
        site, ports = self.plant.site, await self.serving.settled()
        urls = {}
        if site.hmi and Part.HMI in ports:
            urls["hmi"] = _url("https" if site.hmi.certificate else "http", site.hmi.host, ports[Part.HMI])
        if site.opcua and Part.OPCUA in ports:
            urls["opcua"] = _url("opc.tcp", site.opcua.host, ports[Part.OPCUA])
        if site.sunspec and self.sunspec_port:
            urls["sunspec"] = _url("modbus", site.sunspec.host, self.sunspec_port)
        return urls


@asynccontextmanager
async def assemble(
    site: Site,
    clock: Clock,
    serving: ServingSide,
    *,
    keep_state: bool,
    carried: dict[str, bytes] | None = None,
    profiles: Mapping[str, Profile] | None = None,
) -> AsyncIterator[Stack]:
    """Everything but the scan, which need not wait for the serving side. The caller holds the data folder."""
    plant = Plant(site, clock)
    async with AsyncExitStack() as parts:
        parts.enter_context(serving.stream.following(plant))
        if keep_state:
            parts.enter_context(StateKeeper(plant, carried))
        bridge = await parts.enter_async_context(Bridge(site, plant, profiles))
        port = await parts.enter_async_context(sunspec.serve(plant)) if site.sunspec else None
        parts.enter_context(serving.serving(plant))
        parts.callback(asyncio.create_task(keep_beating(plant, serving.stream)).cancel)
        gc.collect()
        gc.freeze()  # so that no scan pays for a collection of what never changes
        parts.callback(gc.unfreeze)
        yield Stack(plant, bridge, serving, port)


def _url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
