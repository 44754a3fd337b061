"""Puts the server together, and runs it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from opcua_server.capacity import Capacity
from opcua_server.diagnostics import diagnostics
from opcua_server.events.audit import audit_event
from opcua_server.events.event import marker
from opcua_server.events.standing import StandingAlarms, is_announced
from opcua_server.handover import Handover
from opcua_server.history.archive import Archive
from opcua_server.history.journal import Journal
from opcua_server.history.service import HistoryAccess
from opcua_server.security.discovery import discovery_services
from opcua_server.security.endpoints import Endpoints
from opcua_server.security.login import Logins
from opcua_server.security.sessions import Sessions
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import Attributes
from opcua_server.space.browsing import Browsing
from opcua_server.space.commanding import Commanding
from opcua_server.space.live import Live
from opcua_server.space.reading import Reading
from opcua_server.space.server_object import server_values
from opcua_server.space.topology import Scope
from opcua_server.subscriptions.methods import subscription_methods
from opcua_server.subscriptions.monitoring import Monitoring
from opcua_server.subscriptions.service import Subscriptions
from opcua_server.transport.dispatcher import Dispatcher
from opcua_server.transport.encoding import Id
from opcua_server.transport.pacing import Pacer
from opcua_server.transport.request import Request, Services
from plant import Accounts, Quality, Snapshot
from plant.alarms import AlarmEvent
from plant.commands import AuditRecord
from plant.config.services.opcua import OpcuaConfig
from plant.link.view import PlantView
from plant.protocols import HistoryReader
from plant.support.listening import listen

log = logging.getLogger(__name__)


@asynccontextmanager
async def serve(plant: PlantView, accounts: Accounts, history: HistoryReader) -> AsyncIterator[int]:
    """Serves the plant as its `[opcua]` table says, and yields the port."""
    config = plant.site.opcua or OpcuaConfig()
    async with AsyncExitStack() as stack:
        mend = "Stop what uses it, or change `port` under [opcua]."
        listener = stack.enter_context(listen(config.host, config.port, "The OPC UA server", mend))
        server = _Server(plant, config, accounts, history)
        stack.push_async_callback(server.close)
        server.follow_the_plant()
        stack.callback(asyncio.create_task(server.keep_house()).cancel)
        stack.callback((await asyncio.start_server(server.dispatcher.accept, sock=listener)).close)
        yield listener.getsockname()[1]


class _Server:
    def __init__(
        self, plant: PlantView, config: OpcuaConfig, accounts: Accounts, history: HistoryReader
    ) -> None:
        self._plant, self._pacer = plant, Pacer()
        capacity, space = Capacity.of(config), AddressSpace(plant.site)
        self._topology = topology = space.topology
        self._endpoints = endpoints = Endpoints(plant, config)
        self._uri = uri = endpoints.identity.certificate.uri
        self._live = live = Live(topology, plant.snapshot)
        self._alarms = alarms = StandingAlarms(plant, topology)
        self._archive = archive = Archive(history)
        self._subscriptions = subscriptions = Subscriptions(live, capacity)
        logins = Logins(plant, accounts, endpoints)
        self._sessions = sessions = Sessions(endpoints, logins, capacity, subscriptions.on_session_closed)
        values = server_values(space.graph, uri, capacity, diagnostics(sessions, subscriptions))
        attributes = Attributes(plant, live, alarms, history.is_stored, values)
        services: Services = {
            **discovery_services(endpoints),
            **sessions.services(),
            **Browsing(space).services(),
            "Read": partial(self._read, Reading(space, live, attributes)),
            "HistoryRead": HistoryAccess(space, archive, Journal(plant, archive, topology, uri)).read,
            **Commanding(
                plant, space, alarms, subscription_methods(subscriptions, alarms, plant.clock)
            ).services(),
            **subscriptions.services(),
            **Monitoring(plant, space, live, attributes, subscriptions).services(),
        }
        self.dispatcher = Dispatcher(services, endpoints, sessions, capacity, self._pacer)
        self._handover = Handover(
            topology.sizes[Scope.CELL], self._on_snapshot, self._on_event, self._on_events_lost
        )

    def follow_the_plant(self) -> None:
        self._alarms.restart(self._plant.subscribe(self._handover))
        self._live.show(self._plant.snapshot)

    async def keep_house(self) -> None:
        while True:
            await asyncio.sleep(1)
            try:
                await self._subscriptions.on_second(self._pacer)
                self.dispatcher.sweep()
                since_s = time.monotonic()
                trusted = (
                    await asyncio.to_thread(self._endpoints.store.clients, "trusted")
                    if self._sessions
                    else []
                )
                self._sessions.sweep({certificate.der for certificate in trusted}, since_s)
            except Exception:
                log.exception("the OPC UA server's housekeeping failed")

    async def close(self) -> None:
        self._plant.unsubscribe(self._handover)
        await self.dispatcher.close()
        for subscription in self._subscriptions:
            subscription.end()
        self._archive.close()

    async def _read(self, reading: Reading, request: Request) -> bytes:
        """After this process was frozen, a request may be read before any word of how late its values are."""
        if self._plant.is_stalled and self._live.snapshot.freshness is Quality.GOOD:
            self._on_snapshot(self._plant.snapshot)
        return await reading.read(request)

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        self._live.show(snapshot)
        self._subscriptions.on_scan()

    def _on_event(self, news: AlarmEvent | AuditRecord) -> None:
        if isinstance(news, AuditRecord):
            self._subscriptions.on_event(audit_event(news, self._topology, self._uri))
        else:
            event = self._alarms.follow(news)
            if is_announced(news):
                self._subscriptions.on_event(event)

    def _on_events_lost(self) -> None:
        self._plant.unsubscribe(self._handover)
        self._handover.forget()
        self.follow_the_plant()
        event = marker(Id.RefreshRequiredEventType, self._plant.clock.utc_s(), "Events were lost. Refresh.")
        for subscription in self._subscriptions:
            for number in subscription.items.events:
                subscription.items.push(number, event)
