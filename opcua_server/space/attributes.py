"""The attributes of any node, as a given user sees them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from asyncua import ua

from opcua_server.events.conditions import CONDITION_METHODS
from opcua_server.events.standing import StandingAlarms
from opcua_server.space.live import Live
from opcua_server.space.nodes import ARRAY, CellArray, Class, ConditionPart, Fact, Limit, Node
from opcua_server.space.topology import Scope
from opcua_server.transport.decoding import Body
from opcua_server.transport.encoding import (
    BAD,
    Fault,
    Key,
    Sample,
    Status,
    Type,
    node_id,
    pack_variant,
    ticks,
)
from plant import Site
from plant.commands import ChangeLimit, Role, User
from plant.link.view import PlantView
from plant.protocols import Tag
from plant.signals import Signal

Attribute = ua.AttributeIds
Reader = Callable[[], Sample]

_READ, _WRITE, _HISTORY = 0b001, 0b010, 0b100  # of AccessLevel; EventNotifier has the first and the last
_TYPES = (Class.ObjectType, Class.VariableType, Class.ReferenceType, Class.DataType)


def tag_of(node: Node) -> Tag | None:
    """What the historian would call it."""
    place, signal = node.place, node.declaration.behind
    if place and isinstance(signal, Signal) and place.scope in (Scope.STRING, Scope.CELL):
        return Tag(place.owner, signal.name, place.number if place.scope is Scope.CELL else None)
    return None


def role_needed(node: Node) -> Role | None:
    """To write the variable or call the method; `None` when nobody can."""
    match node.declaration.behind:
        case Limit():
            return ChangeLimit.role
        case ConditionPart(path=path) if path in CONDITION_METHODS:
            return CONDITION_METHODS[path].role
        case type() as command:
            return command.role
    return Role.VIEWER if node.declaration.node_class == Class.Method else None


def is_historizing(node: Node, is_stored: Callable[[Tag], bool]) -> bool:
    tag = tag_of(node)
    return tag is not None and is_stored(tag)


def access_level(node: Node, role: Role, is_stored: Callable[[Tag], bool]) -> int:
    is_writable = node.place is not None and _may(node, role)
    return _READ | _WRITE * is_writable | _HISTORY * is_historizing(node, is_stored)


def event_notifier(node: Node) -> int:
    return (_READ | _HISTORY) * node.is_notifier


def dimensions_of(node: Node, site: Site) -> list[int] | None:
    if node.place and isinstance(node.declaration.behind, CellArray):
        return [site.by_name[node.place.owner].cells]
    return [0] if node.declaration.rank == ARRAY else None


class Attributes:
    def __init__(
        self,
        plant: PlantView,
        live: Live,
        alarms: StandingAlarms,
        is_stored: Callable[[Tag], bool],
        server_values: Mapping[Key, Callable[[], ua.Variant]],
    ) -> None:
        self._plant, self._live, self._alarms = plant, live, alarms
        self._is_stored, self._server_values = is_stored, server_values

    def is_constant(self, node: Node, attribute: int) -> bool:
        return attribute != Attribute.Value or node.declaration.value is not None

    def reader(self, node: Node, attribute: int, part: slice | None, user: User) -> Reader:
        """Resolves once, for a monitored item to call again and again."""
        behind = node.declaration.behind
        if attribute != Attribute.Value:
            read = partial(Sample, pack_variant(*self._attribute(node, attribute, user)))
        elif node.declaration.node_class not in (Class.Variable, Class.VariableType):
            raise Fault(Status.BadAttributeIdInvalid)
        elif node.place and isinstance(behind, CellArray):
            return self._live.array(node.place.owner, behind.signal, part)
        else:
            read = partial(self._value, node)
        return read if part is None else lambda: _part_of(read(), part)

    def _value(self, node: Node) -> Sample:
        declaration, place, live = node.declaration, node.place, self._live
        value = declaration.value
        match declaration.behind:
            case Signal() as signal if place:
                slot = live.slot(str(node.key))
                return live.text(place.scope, place.owner, signal) if slot is None else live.scalar(slot)
            case ConditionPart(kind=kind, path=path) if place and value is None:
                sample = self._alarms.read(place.name, kind, path)
                return sample._replace(status=sample.status or live.status)
            case Limit(key=key) if place:
                return live.own(pack_variant(getattr(self._plant.limits(place.owner), key), Type.Double))
            case Fact(read=read) if place:
                value = ua.Variant(read(self._plant.site, place), Type(declaration.data_type))
            case None if node.key in self._server_values:
                value = self._server_values[node.key]()
        variant = pack_variant(value.Value, value.VariantType) if value else pack_variant(None, Type.Null)
        return Sample(variant, source=ticks(live.snapshot.time_s))

    def _attribute(self, node: Node, attribute: int, user: User) -> tuple[Any, ua.VariantType]:
        declaration, of = node.declaration, node.declaration.node_class
        has_value = of in (Class.Variable, Class.VariableType)
        match attribute:
            case Attribute.NodeId:
                return node_id(node.key), Type.NodeId
            case Attribute.NodeClass:
                return of, Type.Int32
            case Attribute.BrowseName:
                return ua.QualifiedName(node.name, declaration.namespace), Type.QualifiedName
            case Attribute.DisplayName:
                return ua.LocalizedText(node.name), Type.LocalizedText
            case Attribute.Description:
                return ua.LocalizedText(declaration.description), Type.LocalizedText
            case Attribute.WriteMask | Attribute.UserWriteMask:
                return 0, Type.UInt32
            case Attribute.IsAbstract if of in _TYPES:
                return declaration.is_abstract, Type.Boolean
            case Attribute.Symmetric if of == Class.ReferenceType:
                return not declaration.inverse_name, Type.Boolean
            case Attribute.InverseName if of == Class.ReferenceType:
                return ua.LocalizedText(declaration.inverse_name), Type.LocalizedText
            case Attribute.EventNotifier if of == Class.Object:
                return event_notifier(node), Type.Byte
            case Attribute.DataType if has_value:
                return node_id(declaration.data_type), Type.NodeId
            case Attribute.ValueRank if has_value:
                return declaration.rank, Type.Int32
            case Attribute.ArrayDimensions if has_value:
                return dimensions_of(node, self._plant.site), Type.UInt32
            case Attribute.AccessLevel if of == Class.Variable:
                return access_level(node, max(Role), self._is_stored), Type.Byte
            case Attribute.UserAccessLevel if of == Class.Variable:
                return access_level(node, user.role, self._is_stored), Type.Byte
            case Attribute.MinimumSamplingInterval if of == Class.Variable:
                return 1000 * self._plant.site.site.scan_s if node.signal else 0.0, Type.Double
            case Attribute.Historizing if of == Class.Variable:
                return is_historizing(node, self._is_stored), Type.Boolean
            case Attribute.Executable if of == Class.Method:
                return True, Type.Boolean
            case Attribute.UserExecutable if of == Class.Method:
                return _may(node, user.role), Type.Boolean
        raise Fault(Status.BadAttributeIdInvalid)


def _may(node: Node, role: Role) -> bool:
    needed = role_needed(node)
    return needed is not None and role >= needed


def _part_of(sample: Sample, part: slice) -> Sample:
    if sample.status >= BAD:
        return sample
    whole = Body(sample.variant).take(ua.Variant)
    if not isinstance(whole.Value, list | str | bytes) or not whole.Value[part]:
        return Sample(pack_variant(None, Type.Null), Status.BadIndexRangeNoData)
    return sample._replace(variant=pack_variant(whole.Value[part], whole.VariantType))
