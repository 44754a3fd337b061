"""What runs in each serving process. Each imports its own packages, and no other's.

A wiring starts what needs nothing but the replica, and gives a way to open the rest. That yields the port,
or raises `InputError` and is tried again.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AbstractContextManager,
    ExitStack,
    asynccontextmanager,
    contextmanager,
)

from cellward.service.parts import Part
from cellward.service.serving.panel import RemotePanel
from plant import Accounts
from plant.link.replica import Replica

Opener = Callable[[], AbstractAsyncContextManager[int | None]]

FIRST_COMMIT_S = 5.0
"""The historian counts as open after this long even if another program has the catalogue locked."""


@contextmanager
def _historian(plant: Replica) -> Iterator[Opener]:
    from cellward.service.serving.webhook import Webhook
    from historian import Recorder

    @asynccontextmanager
    async def opened() -> AsyncIterator[None]:
        await asyncio.to_thread(recorder.flush, FIRST_COMMIT_S)
        yield

    with ExitStack() as parts:
        if plant.site.webhook:
            parts.enter_context(Webhook(plant, plant.site.webhook))
        if not plant.site.hmi:
            from historian.maintenance import Diagnostician

            parts.enter_context(Diagnostician(plant))
        recorder = parts.enter_context(Recorder(plant, bookmark=plant))
        yield opened


@contextmanager
def _hmi(plant: Replica) -> Iterator[Opener]:
    import hmi
    from historian import Reader
    from historian.maintenance import Diagnostician

    history, panel = Reader(plant.site.site.data), RemotePanel(plant) if plant.faults.kinds else None
    with Diagnostician(plant) as maintenance:
        yield lambda: hmi.serve(plant, _accounts(plant), history, maintenance, panel)


@contextmanager
def _opcua(plant: Replica) -> Iterator[Opener]:
    import opcua_server
    from historian import Reader

    def opened() -> AbstractAsyncContextManager[int]:
        assert plant.site.opcua
        opcua_server.CertificateStore(data).identity(opcua_server.certified_hosts(plant.site.opcua))
        return opcua_server.serve(plant, _accounts(plant), Reader(data))

    data = plant.site.site.data
    yield opened


def _accounts(plant: Replica) -> Accounts:
    accounts = Accounts(plant.site.site.data)
    accounts.users()  # a damaged file keeps the server closed, rather than fail at the first login
    return accounts


WIRING: dict[Part, Callable[[Replica], AbstractContextManager[Opener]]] = {
    Part.HISTORIAN: _historian,
    Part.HMI: _hmi,
    Part.OPCUA: _opcua,
}
