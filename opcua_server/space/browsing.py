"""The view services (Part 4, 5.9)."""

import struct
from collections.abc import Collection
from typing import NamedTuple

from asyncua import ua

from opcua_server.capacity import MAX_NODES_PER_BROWSE, MAX_REFERENCES_PER_NODE
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.nodes import Node, Reference
from opcua_server.transport.encoding import (
    GOOD,
    NOTHING,
    Fault,
    Id,
    Key,
    Status,
    key_of,
    pack_bytes,
    pack_key,
    pack_list,
    uint32,
)
from opcua_server.transport.request import Request, Results, Services

MAX_PATH_LENGTH = 16

Direction = ua.BrowseDirection
Mask = ua.BrowseResultMask


class Position(NamedTuple):
    wanted: ua.BrowseDescription
    page: int
    start: int = 0


class Browsing:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space

    def services(self) -> Services:
        return {
            "Browse": self._browse,
            "BrowseNext": self._browse_next,
            "TranslateBrowsePathsToNodeIds": self._translate,
            "RegisterNodes": self._register,
            "UnregisterNodes": self._unregister,
        }

    async def _browse(self, request: Request) -> bytes:
        if not request.body.take(ua.ViewDescription).ViewId.is_null():
            raise Fault(Status.BadViewIdUnknown)
        page = min(request.body.unpack("<I")[0] or MAX_REFERENCES_PER_NODE, MAX_REFERENCES_PER_NODE)
        results = Results(request)
        async for wanted in request.operations(ua.BrowseDescription, MAX_NODES_PER_BROWSE):
            try:
                results.add(self._page(Position(wanted, page), request))
            except Fault as fault:
                results.add(_no_references(fault.status))
        return results.pack()

    async def _browse_next(self, request: Request) -> bytes:
        (release,), results = request.body.unpack("<?"), Results(request)
        async for point in request.operations(ua.ByteString, MAX_NODES_PER_BROWSE):
            try:
                position = request.session.browsing.take(point)
                results.add(_no_references(GOOD) if release else self._page(position, request))
            except Fault as fault:
                results.add(_no_references(fault.status))
        return results.pack()

    def _page(self, position: Position, request: Request) -> bytes:
        wanted, page, start = position
        if wanted.BrowseDirection == Direction.Invalid:
            raise Fault(Status.BadBrowseDirectionInvalid)
        node = self._space.node(key_of(wanted.NodeId))
        kinds = self._kinds(wanted.ReferenceTypeId, wanted.IncludeSubtypes)
        found = self._follow(node, kinds, wanted.BrowseDirection)
        if wanted.NodeClassMask:
            found = [pair for pair in found if pair[1].declaration.node_class & wanted.NodeClassMask]
        point = None
        if start + page < len(found):
            point = request.session.browsing.keep(position._replace(start=start + page), request.received_s)
        described = [_describe(*pair, wanted.ResultMask) for pair in found[start : start + page]]
        return uint32(GOOD) + pack_bytes(point) + pack_list(described)

    def _kinds(self, kind: ua.NodeId, with_subtypes: bool) -> Collection[Key]:
        subtypes = self._space.graph.subtypes
        if kind.is_null():
            return subtypes(Id.References)
        if key_of(kind) not in subtypes(Id.References):
            raise Fault(Status.BadReferenceTypeIdInvalid)
        if key_of(kind) == Id.HierarchicalReferences and with_subtypes:
            # Each notifier is also a component, and a tag import would list all of it twice.
            return subtypes(Id.HierarchicalReferences) - {Id.HasNotifier}
        return subtypes(key_of(kind)) if with_subtypes else {key_of(kind)}

    def _follow(self, node: Node, kinds: Collection[Key], direction: int) -> list[tuple[Reference, Node]]:
        unwanted = {Direction.Forward: False, Direction.Inverse: True}.get(direction)
        return [
            (reference, target)
            for reference in self._space.references(node)
            if reference.kind in kinds
            and reference.is_forward is not unwanted
            and (target := self._space.find(reference.target))
        ]

    async def _translate(self, request: Request) -> bytes:
        results = Results(request)
        async for path in request.operations(ua.BrowsePath, MAX_NODES_PER_BROWSE):
            try:
                targets = [pack_key(key) + uint32(0xFFFF_FFFF) for key in self._walk(path)]
                results.add(uint32(GOOD) + pack_list(targets))
            except Fault as fault:
                results.add(uint32(fault.status) + pack_list([]))
        return results.pack()

    def _walk(self, path: ua.BrowsePath) -> Collection[Key]:
        start, steps = self._space.node(key_of(path.StartingNode)), path.RelativePath.Elements
        if not 0 < len(steps) <= MAX_PATH_LENGTH:
            raise Fault(Status.BadQueryTooComplex if steps else Status.BadNothingToDo)
        nodes = {start.key: start}
        for step in steps:
            if not step.TargetName.Name:
                raise Fault(Status.BadBrowseNameInvalid)
            kinds = self._kinds(step.ReferenceTypeId, step.IncludeSubtypes)
            name = (step.TargetName.Name, step.TargetName.NamespaceIndex)
            nodes = {
                target.key: target
                for node in nodes.values()
                for _, target in self._follow(
                    node, kinds, Direction.Inverse if step.IsInverse else Direction.Forward
                )
                if (target.name, target.declaration.namespace) == name
            }
        if not nodes:
            raise Fault(Status.BadNoMatch)
        return nodes

    async def _register(self, request: Request) -> bytes:
        """The ids are as quick as any that could be handed out in their place."""
        start = request.body.position
        await self._unregister(request)
        return request.body.data[start : request.body.position]

    async def _unregister(self, request: Request) -> bytes:
        async for _ in request.operations(ua.NodeId, MAX_NODES_PER_BROWSE):
            pass
        return b""


def _no_references(status: int) -> bytes:
    return uint32(status) + NOTHING + pack_list([])


def _describe(reference: Reference, target: Node, mask: int) -> bytes:
    """A `ReferenceDescription`."""
    declaration, name = target.declaration, pack_bytes(target.name.encode())
    return b"".join(
        [
            pack_key(reference.kind if mask & Mask.ReferenceTypeId else 0),
            b"\1" if reference.is_forward and mask & Mask.IsForward else b"\0",
            pack_key(target.key),
            struct.pack("<H", declaration.namespace) + name if mask & Mask.BrowseName else b"\0\0" + NOTHING,
            b"\2" + name if mask & Mask.DisplayName else b"\0",
            uint32(declaration.node_class if mask & Mask.NodeClass else 0),
            pack_key(declaration.type_definition if mask & Mask.TypeDefinition else 0),
        ]
    )
