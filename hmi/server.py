"""Runs the application on uvicorn."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from hmi.app import create_app
from hmi.pulse import Pulse
from hmi.services import Services
from hmi.sessions import Sessions
from plant import Accounts
from plant.clock import Clock, SystemClock
from plant.config.services.hmi import HmiConfig
from plant.link.view import PlantView
from plant.protocols import FaultPanel, HistoryReader, Maintenance
from plant.support.listening import is_loopback, listen

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 500


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to whoever started us."""
        yield


@asynccontextmanager
async def serve(
    plant: PlantView,
    accounts: Accounts,
    history: HistoryReader,
    maintenance: Maintenance,
    faults: FaultPanel | None = None,
    *,
    wall_clock: Clock | None = None,
) -> AsyncIterator[int]:
    """Serves `[hmi]` and yields the port. Logins and health follow `wall_clock`, not the plant's time."""
    config = plant.site.hmi or HmiConfig()
    clock = wall_clock or SystemClock()
    tls = config.tls()
    if not (tls or config.proxies or is_loopback(config.host)):
        log.warning("The HMI listens on %s without TLS, so passwords travel in clear.", config.host)
    sessions = Sessions(accounts, plant.site.site.data, config.session_h * 3600, clock)
    pulse = Pulse(plant, clock)
    app = create_app(Services(config, plant, sessions, pulse, history, maintenance, faults))
    server = _Server(
        uvicorn.Config(
            app,
            ssl_context_factory=(lambda *_: tls) if tls else None,
            proxy_headers=bool(config.proxies),
            forwarded_allow_ips=list(config.proxies),
            ws="websockets-sansio",
            ws_max_size=16 << 10,
            ws_per_message_deflate=False,  # it would compress every push again for every client
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=2,
            lifespan="off",
            server_header=False,
            access_log=False,
            log_config=None,
            log_level="warning",
        )
    )
    mend = "Choose another `port` in [hmi], or --http-port."
    with listen(config.host, config.port, "The HMI", mend) as listener:
        port = listener.getsockname()[1]
        plant.subscribe(pulse)
        running = asyncio.create_task(server.serve([listener]))
        try:
            while not (server.started or running.done()):  # noqa: ASYNC110  (uvicorn offers no event)
                await asyncio.sleep(0.01)
            if running.done():
                running.result()
            yield port
        finally:
            plant.unsubscribe(pulse)
            server.should_exit = True
            await running
