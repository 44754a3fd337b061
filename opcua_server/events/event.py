"""An event as filters see it. Its fields are worked out only when a client selects them."""

import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncua import ua

from opcua_server.transport.encoding import Id, Key, Type, moment, node_id
from plant.commands import Role

CONDITION_ID = ""
"""The path of the field that a select clause names with no browse path."""


class Field(NamedTuple):
    kind: ua.VariantType
    read: Callable[[Any], Any]
    """From the event. `None` is no value."""


Fields = Mapping[str, Field]
"""By browse path, as `ActiveState/Id`. A name outside the standard's namespace has its index: `2:Cell`."""


@dataclass(frozen=True, slots=True)
class Event:
    id: bytes
    type: int
    time_s: float
    source: Key
    source_name: str
    message: str
    severity: int
    fields: Fields
    notifiers: Collection[Key] = ()
    """Besides the Server object, which reports every event."""
    role: Role = Role.VIEWER
    """The lowest that may see it."""

    def value(self, path: str) -> tuple[Any, ua.VariantType]:
        field = self.fields.get(path)
        return (field.read(self), field.kind) if field else (None, Type.Null)

    def reaches(self, notifier: Key, role: Role) -> bool:
        return role >= self.role and (notifier == Id.Server or notifier in self.notifiers)


BASE_FIELDS: Fields = {
    "EventId": Field(Type.ByteString, lambda event: event.id),
    "EventType": Field(Type.NodeId, lambda event: node_id(event.type)),
    "SourceNode": Field(Type.NodeId, lambda event: node_id(event.source)),
    "SourceName": Field(Type.String, lambda event: event.source_name),
    "Time": Field(Type.DateTime, lambda event: moment(event.time_s)),
    "ReceiveTime": Field(Type.DateTime, lambda event: moment(event.time_s)),
    "Message": Field(Type.LocalizedText, lambda event: ua.LocalizedText(event.message)),
    "Severity": Field(Type.UInt16, lambda event: event.severity),
}


def marker(event_type: int, time_s: float, message: str) -> Event:
    """The server's own word about an item's stream of events, which no where clause holds back."""
    return Event(uuid.uuid4().bytes, event_type, time_s, Id.Server, "Server", message, 1, BASE_FIELDS)
