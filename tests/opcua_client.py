"""An asyncua client as the end-to-end tests use it."""

from contextlib import asynccontextmanager

from asyncua import Client, ua


class Scada:
    def __init__(self, client, namespace):
        self.client, self.namespace, self.events = client, namespace, []

    def node(self, name):
        return self.client.get_node(ua.NodeId(name, self.namespace))

    async def read(self, name):
        return await self.node(name).read_data_value(raise_on_bad_status=False)

    async def value(self, name):
        return await self.node(name).read_value()

    async def subscribe_to_level_alarms(self):
        subscription = await self.client.create_subscription(50, self)
        await subscription.subscribe_events(ua.ObjectIds.Server, ua.ObjectIds.ExclusiveLevelAlarmType)

    def event_notification(self, event):
        self.events.append(event)


@asynccontextmanager
async def scada(url):
    async with Client(url, timeout=30) as client:
        yield Scada(client, await client.get_namespace_index("urn:cellward"))
