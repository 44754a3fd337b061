"""What a node is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncua import ua

from opcua_server.space.topology import Place
from opcua_server.transport.encoding import NAMESPACE, Id, Key, Type
from plant import Site
from plant.alarms import Kind
from plant.commands import Command
from plant.signals import Signal

Class = ua.NodeClass

SCALAR, ARRAY = -1, 1

SIGNAL_TYPES = {
    "number": Type.Double,
    "count": Type.UInt32,
    "state": Type.UInt32,
    "flag": Type.Boolean,
    "text": Type.String,
}


@dataclass(frozen=True, slots=True)
class CellArray:
    """A signal of all the cells of a string."""

    signal: Signal


@dataclass(frozen=True, slots=True)
class Limit:
    key: str


@dataclass(frozen=True, slots=True)
class Fact:
    """Something from the site file."""

    read: Callable[[Site, Place], Any]


@dataclass(frozen=True, slots=True)
class ConditionPart:
    """An alarm, or with a `path` such as `ActiveState/Id` something inside it."""

    kind: Kind
    path: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Declaration:
    """The attributes that do not depend on the place."""

    name: str
    node_class: ua.NodeClass
    description: str = ""
    type_definition: Key = 0
    namespace: int = NAMESPACE
    """Of the browse name."""
    data_type: Key = 0
    rank: int = SCALAR
    value: ua.Variant | None = None
    """When it is constant."""
    is_abstract: bool = False
    inverse_name: str | None = None
    parent: str = ""
    """Of a member: the member that holds it, or nothing for the place itself."""
    reference: int = Id.HasComponent
    """From that parent."""
    behind: Signal | CellArray | Limit | Fact | ConditionPart | type[Command] | None = None
    """What gives the value, or what a method does."""


class Reference(NamedTuple):
    kind: int
    is_forward: bool
    target: Key


class Node(NamedTuple):
    key: Key
    declaration: Declaration
    place: Place | None = None
    """`None` for standard nodes and types."""

    @property
    def member(self) -> str:
        """The part of the id after the place's name."""
        return str(self.key)[len(self.place.name) + 1 :] if self.place else ""

    @property
    def name(self) -> str:
        return self.declaration.name or str(self.key).rpartition(".")[2]

    @property
    def signal(self) -> Signal | None:
        behind = self.declaration.behind if self.place else None
        return (
            behind.signal if isinstance(behind, CellArray) else behind if isinstance(behind, Signal) else None
        )

    @property
    def is_notifier(self) -> bool:
        return self.key == Id.Server or (self.place is not None and not self.member)
