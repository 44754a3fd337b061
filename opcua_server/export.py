"""The site's nodes as files for a SCADA project: a CSV tag list, and a NodeSet2 (Part 6, Annex F).

Both are written a node at a time from the same address space that the server shows.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import fields, is_dataclass
from typing import Any, TextIO
from xml.sax.saxutils import escape, quoteattr

from asyncua import ua

from opcua_server.space.address_space import AddressSpace
from opcua_server.space.attributes import access_level, dimensions_of, event_notifier, is_historizing
from opcua_server.space.model import the_model
from opcua_server.space.nodes import Class, ConditionPart, Fact, Limit, Node
from opcua_server.space.server_object import STANDARD_URI
from opcua_server.space.topology import THE_SITE, Place, Scope
from opcua_server.space.units import unit_of_key
from opcua_server.transport.encoding import NAMESPACE, NAMESPACE_URI, Id, Key, Type
from plant import Site
from plant.commands import Role
from plant.protocols import Tag

COLUMNS = (
    "tag",
    "node_id",
    "data_type",
    "array_length",
    "unit",
    "low",
    "high",
    "access",
    "history",
    "description",
)

_MODEL_VERSION = 'Version="1.0.0" PublicationDate="2026-12-20T00:00:00Z"'
_STANDARD_VERSION = 'Version="1.04.7" PublicationDate="2020-07-15T00:00:00Z"'
"""Older than the server's own, so that older tools take the file."""
_IN_FILE = 1
"""A node set counts its own namespaces, from 1."""
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Export:
    def __init__(
        self,
        site: Site,
        is_stored: Callable[[Tag], bool],
        strings: Collection[str] = (),
        *,
        with_cells: bool = True,
    ) -> None:
        """No `strings` is all of them."""
        self._site, self._is_stored, self._space = site, is_stored, AddressSpace(site)
        self._strings, self._deepest = strings, Scope.CELL if with_cells else Scope.STRING

    def write_csv(self, file: TextIO) -> None:
        """Every signal and limit."""
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for node in self._site_nodes(THE_SITE):
            signal, limit = node.signal, node.declaration.behind
            if signal or isinstance(limit, Limit):
                has_range = signal is not None and signal.kind == "number"
                writer.writerow(
                    (
                        node.key,
                        f"ns={NAMESPACE};s={node.key}",
                        Type(node.declaration.data_type).name,
                        next(iter(dimensions_of(node, self._site) or ()), ""),
                        unit_of_key(limit.key) if isinstance(limit, Limit) else signal and signal.unit,
                        *(
                            (f"{signal.low:.10g}", f"{signal.high:.10g}")
                            if signal and has_range
                            else ("", "")
                        ),
                        "read" if signal else "read/write",
                        "yes" if is_historizing(node, self._is_stored) else "no",
                        node.declaration.description,
                    )
                )

    def write_node_set(self, file: TextIO) -> None:
        """The types and the site. Conditions are left out: a client learns of them from their events."""
        graph = self._space.graph
        file.write(
            '<?xml version="1.0" encoding="utf-8"?>\n'
            '<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd"'
            ' xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd">\n'
            f"<NamespaceUris><Uri>{NAMESPACE_URI}</Uri></NamespaceUris>\n"
            f'<Models><Model ModelUri="{NAMESPACE_URI}" {_MODEL_VERSION}>'
            f'<RequiredModel ModelUri="{STANDARD_URI}" {_STANDARD_VERSION}/>'
            "</Model></Models>\n"
        )
        file.writelines(self._element(self._space.node(key)) for key in graph.nodes if isinstance(key, str))
        file.writelines(map(self._element, self._site_nodes(THE_SITE)))
        file.write("</UANodeSet>\n")

    def _site_nodes(self, place: Place) -> Iterator[Node]:
        for member, declaration in the_model().members[place.scope].items():
            if not isinstance(declaration.behind, ConditionPart):
                yield Node(place.key_of(member), declaration, place)
        for child in self._space.topology.children(place):
            is_chosen = child.scope is not Scope.STRING or not self._strings or child.name in self._strings
            if is_chosen and child.scope <= self._deepest:
                yield from self._site_nodes(child)

    def _element(self, node: Node) -> str:
        """A reference stands on the node that is held, so that any part of a site is a whole file."""
        declaration, tag = node.declaration, f"UA{node.declaration.node_class.name}"
        name = f"{_IN_FILE}:{node.name}" if declaration.namespace else node.name
        attributes: dict[str, object] = {"NodeId": _id(node.key), "BrowseName": name}
        references = []
        for kind, is_forward, target in self._space.references(node):
            if not is_forward and kind in (Id.HasComponent, Id.HasProperty):
                attributes["ParentNodeId"] = _id(target)
            if not is_forward or kind in (Id.HasTypeDefinition, Id.HasModellingRule):
                direction = "" if is_forward else ' IsForward="false"'
                references.append(f'<Reference ReferenceType="i={kind}"{direction}>{_id(target)}</Reference>')
        if node.is_notifier:
            attributes["EventNotifier"] = event_notifier(node)
        if declaration.node_class == Class.Variable:
            attributes |= {"DataType": _id(declaration.data_type), "ValueRank": declaration.rank}
            attributes["AccessLevel"] = attributes["UserAccessLevel"] = access_level(
                node, max(Role), self._is_stored
            )
            if dimensions := dimensions_of(node, self._site):
                attributes["ArrayDimensions"] = dimensions[0]
            attributes |= {"Historizing": "true"} if is_historizing(node, self._is_stored) else {}
        written = " ".join(f"{key}={quoteattr(str(value))}" for key, value in attributes.items())
        description = (
            f"<Description>{_text(declaration.description)}</Description>" if declaration.description else ""
        )
        return (
            f"<{tag} {written}><DisplayName>{_text(node.name)}</DisplayName>{description}"
            f"<References>{''.join(references)}</References>{self._value(node)}</{tag}>\n"
        )

    def _value(self, node: Node) -> str:
        variant, behind = node.declaration.value, node.declaration.behind
        if node.place and isinstance(behind, Fact):
            variant = ua.Variant(behind.read(self._site, node.place), Type(node.declaration.data_type))
        if variant is None:
            return ""
        kind = variant.VariantType.name
        items = [
            _tagged(kind, _content(item, kind))
            for item in (variant.Value if variant.is_array else [variant.Value])
        ]
        return (
            f"<Value>\n{_tagged(f'ListOf{kind}', ''.join(items)) if variant.is_array else items[0]}</Value>"
        )


def _id(key: Key) -> str:
    return f"i={key}" if isinstance(key, int) else f"ns={_IN_FILE};s={key}"


def _text(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))


def _tagged(name: str, content: str) -> str:
    indent = "\n" if content.startswith("<") else ""  # asyncua ignores an element that has no text at all
    return f"<uax:{name}>{indent}{content}</uax:{name}>"


def _content(value: Any, kind: str = "") -> str:
    """The XML encoding (Part 6, 5.3) of the few types that constants have."""
    if kind == "ExtensionObject":
        name = type(value).__name__
        encoding = ua.NodeId(getattr(Id, f"{name}_Encoding_DefaultXml"))
        return _tagged("TypeId", _content(encoding)) + _tagged("Body", _tagged(name, _content(value)))
    if isinstance(value, ua.NodeId):
        return _tagged("Identifier", _id(value.Identifier))
    if isinstance(value, ua.LocalizedText):
        return _tagged("Text", _text(value.Text or ""))
    if is_dataclass(value):
        return "".join(_tagged(field.name, _content(getattr(value, field.name))) for field in fields(value))
    return "" if value == [] else _text(str(value))
