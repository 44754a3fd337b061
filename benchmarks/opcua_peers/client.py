"""An OPC UA client that does nothing by itself: no Publish loop, no keep-alive, no reconnecting.

Benchmarks use it to count notifications without decoding them, and tests to send just what they mean.
"""

import socket
import struct
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.ua import ua_binary

from benchmarks.sites import string_names
from opcua_server.security.certificates import Certificate, Identity
from opcua_server.space.model import the_model
from opcua_server.space.nodes import CellArray
from opcua_server.space.topology import Scope

TIMEOUT_S = 120
PER_CALL = 5000


def node(key: int | str) -> ua.NodeId:
    return ua.NodeId(key, 2 if isinstance(key, str) else 0)


def item(key: int | str, handle: int = 0, part: str | None = None, mode: int = 2, **parameters: Any) -> Any:
    """Monitors a value, or with an `EventFilter` events. `parameters` are `MonitoringParameters`."""
    is_events = isinstance(parameters.get("Filter"), ua.EventFilter)
    attribute = ua.AttributeIds.EventNotifier if is_events else ua.AttributeIds.Value
    asked = ua.MonitoringParameters(handle, **{"SamplingInterval": 0, "DiscardOldest": True, **parameters})
    return ua.MonitoredItemCreateRequest(ua.ReadValueId(node(key), attribute, part), mode, asked)


class BareClient:
    def __init__(self, url: str) -> None:
        self.asyncua = Client(url, timeout=TIMEOUT_S)
        self.asyncua.session_timeout = 600_000

    def secure(
        self, own: Identity, server: Certificate, policy: str = "Basic256Sha256", mode: str = "SignAndEncrypt"
    ) -> None:
        make = getattr(security_policies, f"SecurityPolicy{policy}")
        self.asyncua.security_policy = make(
            server.x509, own.certificate.x509, own.key, ua.MessageSecurityMode[mode]
        )
        self.asyncua.uaclient.set_security(self.asyncua.security_policy)
        self.asyncua.application_uri = own.certificate.uri

    async def open_channel(self) -> None:
        await self.asyncua.connect_socket()
        await self.asyncua.send_hello()
        await self.asyncua.open_secure_channel()

    async def log_in(self, user: str | None = None, password: str | None = None) -> None:
        await self.open_channel()
        await self.asyncua.create_session()
        await self.asyncua.activate_session(user, password)

    def drop(self) -> None:
        """As when the cable is pulled: the server is told nothing."""
        self.asyncua.disconnect_socket()

    def stop_reading(self) -> None:
        transport = self.asyncua.uaclient.protocol.transport
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        transport.pause_reading()

    @staticmethod
    def skip_header(response: Any) -> None:
        ua_binary.nodeid_from_binary(response)
        ua_binary.struct_from_binary(ua.ResponseHeader, response)

    @staticmethod
    def request(service: str, **parameters: Any) -> Any:
        request = getattr(ua, f"{service}Request")()
        for name, value in parameters.items():
            is_header = name == "ReturnDiagnostics"
            setattr(
                request.RequestHeader if is_header else getattr(request, "Parameters", request), name, value
            )
        return request

    async def send(self, request: Any) -> Any:
        """The response, not decoded."""
        return await self.asyncua.uaclient.protocol.send_request(request)

    async def exchange(self, service: str, **parameters: Any) -> Any:
        return await self.send(self.request(service, **parameters))

    async def ask(self, service: str, **parameters: Any) -> Any:
        """The response's parameters. A service fault is raised."""
        data = await self.exchange(service, **parameters)
        response = ua_binary.struct_from_binary(getattr(ua, f"{service}Response"), data)
        return getattr(response, "Parameters", response)

    async def subscribe(
        self, items: Sequence[Any], interval_ms: float, **parameters: Any
    ) -> tuple[int, list[Any]]:
        """The subscription's id, and the result for each item."""
        timing = {
            "RequestedLifetimeCount": 100_000,
            "RequestedMaxKeepAliveCount": 10,
            "PublishingEnabled": True,
        }
        created = await self.ask(
            "CreateSubscription", RequestedPublishingInterval=interval_ms, **timing | parameters
        )
        results = []
        for start in range(0, len(items), PER_CALL):
            answer = await self.ask(
                "CreateMonitoredItems",
                SubscriptionId=created.SubscriptionId,
                TimestampsToReturn=ua.TimestampsToReturn.Both,
                ItemsToCreate=items[start : start + PER_CALL],
            )
            results += answer.Results
        return created.SubscriptionId, results

    async def count_notifications(self) -> AsyncIterator[int]:
        """Publishes and acknowledges for ever, and yields how many notifications each message held."""
        acknowledgements: list[Any] = []
        while True:
            data = await self.exchange("Publish", SubscriptionAcknowledgements=acknowledgements)
            self.skip_header(data)
            subscription, available = struct.unpack("<Ii", data.read(8))
            data.skip(4 * max(available, 0) + 1)
            sequence_number, _, lists = struct.unpack("<Iqi", data.read(16))
            count = 0
            for _ in range(lists):
                ua_binary.nodeid_from_binary(data)
                _, size, length = struct.unpack("<Bii", data.read(9))
                data.skip(size - 4)
                count += length
            acknowledgements = (
                [ua.SubscriptionAcknowledgement(subscription, sequence_number)] if count else []
            )
            yield count


def values_of(keys: Iterable[int | str]) -> list[Any]:
    return [ua.ReadValueId(node(key), ua.AttributeIds.Value) for key in keys]


@asynccontextmanager
async def connected(url: str) -> AsyncIterator[BareClient]:
    """Anonymous and unencrypted."""
    client = BareClient(url)
    try:
        await client.log_in()
        yield client
    finally:
        client.drop()


async def watch_arrays(client: BareClient, strings: int, **subscription: int) -> None:
    arrays = [
        name
        for name, member in the_model().members[Scope.STRING].items()
        if isinstance(member.behind, CellArray)
    ]
    await client.subscribe(
        [item(f"{string}.{array}") for string in string_names(strings) for array in arrays],
        1000,
        **subscription,
    )
