"""Wires a plant to its historian and servers."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import hmi
import opcua_server
from cellward.service.webhook import Webhook
from historian import Reader, Recorder
from historian.maintenance.diagnostician import Diagnostician
from modbus_bridge import sunspec
from plant import Accounts, Plant, Site
from plant.clock import Clock
from plant.protocols import FaultPanel
from plant.state import StateKeeper
from plant.support.threads import in_thread

SWITCH_INTERVAL_S = 0.001
"""How long a busy server thread may keep the scan waiting for the interpreter. Python's default is 5 ms."""


@dataclass(frozen=True)
class Stack:
    plant: Plant
    recorder: Recorder
    urls: dict[str, str]


@contextmanager
def assemble(
    site: Site, clock: Clock, *, keep_state: bool, faults: FaultPanel | None = None
) -> Iterator[Stack]:
    """Everything but the Modbus bridge and the scan. The caller holds the data folder."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    plant, accounts = Plant(site, clock), Accounts(site.site.data)
    accounts.users()  # a damaged file is reported now, not at the first login
    urls = {}
    with ExitStack() as parts:
        recorder = parts.enter_context(Recorder(plant))
        if site.webhook:
            parts.enter_context(Webhook(plant, site.webhook))
        if keep_state:
            parts.enter_context(StateKeeper(plant))
        history = Reader(site.site.data)
        maintenance = parts.enter_context(Diagnostician(plant))
        if site.hmi:
            port = parts.enter_context(
                in_thread(hmi.serve(plant, accounts, history, maintenance, faults), "hmi")
            )
            urls["hmi"] = _url("https" if site.hmi.certificate else "http", site.hmi.host, port)
        if site.opcua:
            port = parts.enter_context(in_thread(opcua_server.serve(plant, accounts, history), "opcua"))
            urls["opcua"] = _url("opc.tcp", site.opcua.host, port)
        if site.sunspec:
            port = parts.enter_context(in_thread(sunspec.serve(plant), "sunspec"))
            urls["sunspec"] = _url("modbus", site.sunspec.host, port)
        # A full collection over the OPC UA type system takes about half a scan.
        gc.collect()
        gc.freeze()
        parts.callback(gc.unfreeze)
        yield Stack(plant, recorder, urls)


def _url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
