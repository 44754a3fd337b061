"""Nodes that are held in memory, starting with the standard ones that asyncua carries."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from asyncua import ua
from asyncua.server.standard_address_space import standard_address_space_services as standard

from opcua_server.space.nodes import SCALAR, Class, Declaration, Reference
from opcua_server.transport.encoding import Id, Key, Type, key_of

_PARTS = (Id.HasComponent, Id.HasProperty)
# asyncua leaves `IsAbstract` and `Symmetric` true wherever the standard's node set does not state them.
_ABSTRACT_REFERENCES = (
    Id.References,
    Id.NonHierarchicalReferences,
    Id.HierarchicalReferences,
    Id.HasChild,
    Id.Aggregates,
)


class Graph:
    def __init__(self) -> None:
        self.nodes: dict[Key, Declaration] = {}
        self.references: defaultdict[Key, dict[Reference, None]] = defaultdict(dict)
        self.subtypes = cache(self._subtypes)
        """A type and all below it. For use once the graph is complete."""

    def add(self, key: Key, declaration: Declaration, parent: Key, reference: int) -> None:
        self.nodes[key] = declaration
        if parent:
            self.link(parent, reference, key)
        if declaration.type_definition:
            self.references[key][Reference(Id.HasTypeDefinition, True, declaration.type_definition)] = None

    def link(self, source: Key, kind: int, target: Key) -> None:
        self.references[source][Reference(kind, True, target)] = None
        if kind not in (Id.HasTypeDefinition, Id.HasModellingRule):
            self.references[target][Reference(kind, False, source)] = None

    def remove(self, key: Key) -> None:
        """With all its parts."""
        for part in self.targets(key, *_PARTS):
            self.remove(part)
        self.nodes.pop(key, None)
        for kind, is_forward, target in self.references.pop(key, {}):
            self.references[target].pop(Reference(kind, not is_forward, key), None)

    def targets(self, key: Key, *kinds: int, is_forward: bool = True) -> list[Key]:
        return [
            r.target for r in self.references.get(key, ()) if r.kind in kinds and r.is_forward == is_forward
        ]

    def parts(self, key: Key, path: str = "") -> Iterator[tuple[str, Key, int]]:
        """Everything inside a node, parents first: its path, its id and the reference that holds it."""
        for kind in _PARTS:
            for part in self.targets(key, kind):
                name = path + self.nodes[part].name
                yield name, part, kind
                yield from self.parts(part, f"{name}/")

    def supertypes(self, key: Key) -> list[Key]:
        """A type, then all above it."""
        above = self.targets(key, Id.HasSubtype, is_forward=False)
        return [key, *self.supertypes(above[0])] if above else [key]

    def _subtypes(self, key: Key) -> frozenset[Key]:
        return frozenset({key}).union(*map(self._subtypes, self.targets(key, Id.HasSubtype)))


class _Loader:
    """Takes the place of asyncua's node management service."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def add_nodes(self, items: list[ua.AddNodesItem]) -> None:
        for item in items:
            key, given = item.RequestedNewNodeId.Identifier, item.NodeAttributes
            value = getattr(given, "Value", None)
            if isinstance(value, list):
                value = ua.Variant(
                    value, Type.ExtensionObject if not _are_texts(value) else Type.LocalizedText
                )
            is_reference = item.NodeClass == Class.ReferenceType
            declaration = Declaration(
                item.BrowseName.Name,
                item.NodeClass,
                given.Description.Text or "",
                key_of(item.TypeDefinition),
                namespace=0,
                data_type=key_of(given.DataType) if hasattr(given, "DataType") else 0,
                rank=getattr(given, "ValueRank", SCALAR),
                value=None if value is None or value.Value is None else value,
                is_abstract=key in _ABSTRACT_REFERENCES
                if is_reference
                else getattr(given, "IsAbstract", False),
                inverse_name=given.InverseName.Text if is_reference else None,
            )
            self._graph.add(key, declaration, key_of(item.ParentNodeId), item.ReferenceTypeId.Identifier)

    def add_references(self, items: list[ua.AddReferencesItem]) -> None:
        for item in items:
            ends = (item.SourceNodeId.Identifier, item.TargetNodeId.Identifier)
            source, target = ends if item.IsForward else ends[::-1]
            self._graph.link(source, item.ReferenceTypeId.Identifier, target)


def _are_texts(values: list[object]) -> bool:
    return all(isinstance(value, ua.LocalizedText) for value in values)


def standard_graph() -> Graph:
    graph = Graph()
    standard.create_standard_address_space_Services(_Loader(graph))
    return graph
