"""Nodes and references of one site, made when they are asked for."""

from asyncua import ua

from opcua_server.space.model import the_model
from opcua_server.space.nodes import ConditionPart, Declaration, Node, Reference
from opcua_server.space.topology import Topology
from opcua_server.transport.encoding import Fault, Id, Key, Status, key_of
from plant import Site


class AddressSpace:
    def __init__(self, site: Site) -> None:
        self._model = the_model()
        self.graph = self._model.graph
        self.topology = Topology(site)

    def find(self, key: Key) -> Node | None:
        if declaration := self.graph.nodes.get(key):
            return Node(key, declaration)
        if isinstance(key, str) and (found := self.topology.split(key)):
            place, member = found
            if declaration := self._model.members[place.scope].get(member):
                return Node(key, declaration, place)
        return None

    def node(self, key: Key) -> Node:
        if (node := self.find(key)) is None:
            raise Fault(Status.BadNodeIdUnknown)
        return node

    def node_to_read(self, wanted: ua.ReadValueId) -> Node:
        node = self.node(key_of(wanted.NodeId))
        if wanted.DataEncoding.Name:
            is_structure = node.declaration.data_type in self.graph.subtypes(Id.Structure)
            if wanted.AttributeId != ua.AttributeIds.Value or not is_structure:
                raise Fault(Status.BadDataEncodingInvalid)
            if wanted.DataEncoding.Name != "Default Binary":
                raise Fault(Status.BadDataEncodingUnsupported)
        return node

    def references(self, node: Node) -> list[Reference]:
        found = list(self.graph.references.get(node.key, ()))
        if (place := node.place) is None:
            return found
        for name in self._model.held[place.scope, node.member]:
            found += _holding(self._model.members[place.scope][name], True, place.key_of(name))
        if node.member:
            found += _holding(node.declaration, False, place.key_of(node.declaration.parent))
        else:
            parent = self.topology.parent(place)
            for kind in (Id.HasComponent, Id.HasNotifier):
                found += [Reference(kind, True, child.name) for child in self.topology.children(place)]
                found += [Reference(kind, False, parent.name)] if parent else []
        if node.declaration.type_definition:
            found.append(Reference(Id.HasTypeDefinition, True, node.declaration.type_definition))
        return found


def _holding(member: Declaration, is_forward: bool, other: Key) -> list[Reference]:
    is_condition = isinstance(member.behind, ConditionPart) and not member.behind.path
    kinds = {member.reference, Id.HasCondition} if is_condition else {member.reference}
    return [Reference(kind, is_forward, other) for kind in kinds]
