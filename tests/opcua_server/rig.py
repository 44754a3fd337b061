"""The server on a hand-fed plant, and clients of it."""

import asyncio
from contextlib import ExitStack
from functools import cache

from asyncua import ua

import opcua_server
from benchmarks.opcua_peers.client import BareClient, item, node, values_of
from opcua_server.security.certificates import self_signed
from plant import Accounts
from plant.commands import Role
from plant.support.threads import in_thread
from tests.bench import Bench, make_site
from tests.opcua_server.remembered import Remembered

Id, Status = ua.ObjectIds, ua.StatusCodes
PASSWORD = "correct horse"
OPEN = {"allow_unencrypted": True, "allow_anonymous": True}
FIELDS = (
    *("EventId", "EventType", "SourceName", "Message", "Severity", "Time", "Retain", "ActiveState/Id"),
    *(
        "AckedState/Id",
        "EnabledState/Id",
        "SuppressedOrShelved",
        "LatchedState/Id",
        "LimitState/CurrentState",
    ),
    *("HighLimit", "Comment", "ClientUserId", "Status", "2:Cell", "2:Value", "2:Limit"),
)


@cache
def identity(name, **options):
    return self_signed(name, f"urn:test:{name}", ["localhost"], **options)


def operand(path, of=Id.BaseEventType):
    names = [ua.QualifiedName.from_string(name) for name in path.split("/")]
    return ua.SimpleAttributeOperand(node(of), names, ua.AttributeIds.Value)


def event_filter(*where):
    """Each element is an operator's name and its operands. What is not an operand is a literal."""

    def wrap(given):
        is_operand = isinstance(given, ua.SimpleAttributeOperand | ua.ElementOperand)
        return given if is_operand else ua.LiteralOperand(ua.Variant(given))

    elements = [ua.ContentFilterElement(ua.FilterOperator[name], [*map(wrap, rest)]) for name, *rest in where]
    return ua.EventFilter([*map(operand, FIELDS)], ua.ContentFilter(elements))


ALARMS = event_filter(("OfType", node(Id.AlarmConditionType)))


def as_event(fields):
    def plain(value):
        return getattr(value, "Text", getattr(value, "Identifier", value))

    return {name: plain(field.Value) for name, field in zip(FIELDS, fields, strict=True)}


class Client(BareClient):
    async def read(self, *keys, **parameters):
        both = {"TimestampsToReturn": ua.TimestampsToReturn.Both}
        return (await self.ask("Read", NodesToRead=values_of(keys), **both | parameters)).Results

    async def value(self, key):
        (result,) = await self.read(key)
        result.StatusCode.check()
        return result.Value.Value

    async def attribute(self, key, name, part=None):
        wanted = ua.ReadValueId(node(key), ua.AttributeIds[name], part)
        return (await self.ask("Read", NodesToRead=[wanted])).Results[0]

    async def browse(self, key, kind=Id.HierarchicalReferences, direction=0):
        wanted = ua.BrowseDescription(node(key), direction, node(kind), True, 0, 63)
        (result,) = (await self.ask("Browse", NodesToBrowse=[wanted])).Results
        result.StatusCode.check()
        return [reference.NodeId.Identifier for reference in result.References]

    async def call(self, target, method, *arguments):
        """The name of the status."""
        call = ua.CallMethodRequest(node(target), node(method), [*map(ua.Variant, arguments)])
        return (await self.ask("Call", MethodsToCall=[call])).Results[0].StatusCode.name

    async def write(self, key, value):
        write = ua.WriteValue(node(key), ua.AttributeIds.Value, None, ua.DataValue(value))
        return (await self.ask("Write", NodesToWrite=[write])).Results[0].name

    async def watch(self, *items, **parameters):
        """Subscribes with a keep-alive on every cycle, and checks that each item was taken."""
        self.subscription, self.items = await self.subscribe(
            items, 10, **{"RequestedMaxKeepAliveCount": 1} | parameters
        )
        for result in self.items:
            result.StatusCode.check()

    async def watch_events(self, notifier=Id.Server, where=ALARMS, **parameters):
        await self.watch(item(notifier, Filter=where, **parameters))

    async def publish(self, *acknowledged):
        pairs = [ua.SubscriptionAcknowledgement(self.subscription, number) for number in acknowledged]
        return await self.ask("Publish", SubscriptionAcknowledgements=pairs)

    async def notifications(self):
        """All that the plant has caused so far."""
        found, acknowledged = [], []
        while (message := (await self.publish(*acknowledged)).NotificationMessage).NotificationData:
            acknowledged = [message.SequenceNumber]
            for data in message.NotificationData:
                found += getattr(data, "MonitoredItems", None) or data.Events
        return found

    async def changes(self):
        """Each value, or for one that is not plainly good its status too."""
        values = [notification.Value for notification in await self.notifications()]
        return [(v.Value.Value, v.StatusCode.value) if v.StatusCode.value else v.Value.Value for v in values]

    async def events(self):
        return [as_event(notification.EventFields) for notification in await self.notifications()]


class Rig(ExitStack):
    def __init__(self, data, opcua=OPEN, history=None, scans=1, **site):
        super().__init__()
        self.data, self.store = data, opcua_server.CertificateStore(data)
        self.bench = Bench(make_site(data, opcua={"port": 0} | opcua, **site))
        self.plant, self.accounts = self.bench.plant, Accounts(data, self.bench.clock)
        self.bench.run(scans)
        self.history = history or Remembered()
        if not history:
            self.plant.subscribe(self.history)

    def __enter__(self):
        self.port = self.enter_context(in_thread(opcua_server.serve(self.plant, self.accounts, self.history)))
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        return self

    def client(self, application=None, **security):
        """Not connected yet. With an application's identity, its channel is secure."""
        client = Client(self.url)
        self.callback(client.drop)
        if application:
            client.secure(application, self.store.own(), **security)
        return client

    async def connect(self, role=None, application=None, name=None, **security):
        """Logged in, and trusted. An account is named after its role."""
        if role and not self.accounts.find(name := name or role):
            self.accounts.add(name, Role[role.upper()], PASSWORD)
        if application:
            self.store.place(application.certificate, "trusted")
        client = self.client(application, **security)
        await client.log_in(name, PASSWORD)
        return client

    def ramp(self, *volts, cell=17):
        """One scan at each voltage."""
        for voltage_v in volts:
            self.bench.hold(cell, voltage_v, seconds=1)


async def refusal(awaitable):
    """The name of the status with which it fails."""
    try:
        await awaitable
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name
    return "no refusal"


async def until(check):
    async with asyncio.timeout(60):
        while not (result := await check()):  # noqa: ASYNC110  (the condition lies in another thread)
            await asyncio.sleep(0.05)
    return result
