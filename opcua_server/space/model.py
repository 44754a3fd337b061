"""All that is the same on every site: the standard nodes, Cellward's types, and each scope's members."""

from dataclasses import dataclass, replace
from functools import cache

from opcua_server.history.aggregates import AGGREGATES
from opcua_server.space.graph import Graph, standard_graph
from opcua_server.space.members import BALANCER, BALANCER_TYPE, Members, conditions_of, members_of
from opcua_server.space.nodes import Class, Declaration
from opcua_server.space.topology import Scope
from opcua_server.transport.encoding import Id
from plant.names import SITE

TYPES = {scope: f"_{scope.name.title()}Type" for scope in Scope}
"""Their ids start as no string's name can."""

_DESCRIPTIONS = {
    Scope.SITE: "A battery storage site",
    Scope.BANK: "Strings in parallel on one inverter",
    Scope.STRING: "Cells in series under one controller",
    Scope.MODULE: "Neighbouring cells of a string",
    Scope.CELL: "One cell",
}

# The standard node set has an instance of every optional feature. These are not features of this server.
_ABSENT = (
    Id.Aliases,
    Id.Locations,
    Id.Quantities,
    Id.Dictionaries,
    Id.Resources,
    Id.ServerLog,
    Id.PublishSubscribe,
    Id.ServerConfiguration,
    Id.DefaultHEConfiguration,
    Id.DefaultHAConfiguration,
    Id.Server_EstimatedReturnTime,
    Id.Server_UrisVersion,
    Id.Server_LocalTime,
    Id.Server_SetSubscriptionDurable,
    Id.Server_RequestServerStateChange,
    Id.Server_ServerCapabilities_RoleSet,
    Id.Server_ServerCapabilities_ConformanceUnits,
    Id.Server_ServerDiagnostics_SamplingIntervalDiagnosticsArray,
    Id.Server_ServerRedundancy_RedundantServerArray,
)


@dataclass(frozen=True)
class Model:
    graph: Graph
    members: dict[Scope, Members]
    """A place's own declaration is the member with no name."""
    held: dict[tuple[Scope, str], list[str]]
    """The members directly inside each member."""


@cache
def the_model() -> Model:
    graph = standard_graph()
    for key in _ABSENT:
        graph.remove(key)
    for aggregate in AGGREGATES:
        graph.link(Id.Server_ServerCapabilities_AggregateFunctions, Id.Organizes, aggregate)
        graph.link(Id.HistoryServerCapabilities_AggregateFunctions, Id.Organizes, aggregate)
    graph.link(Id.ObjectsFolder, Id.Organizes, SITE)
    graph.link(Id.Server, Id.HasNotifier, SITE)

    members: dict[Scope, Members] = {}
    held: dict[tuple[Scope, str], list[str]] = {}
    for scope in Scope:
        declared = members_of(scope)
        _add_type(graph, TYPES[scope], _DESCRIPTIONS[scope], declared)
        inside = declared | conditions_of(scope, graph)
        members[scope] = {"": Declaration("", Class.Object, _DESCRIPTIONS[scope], TYPES[scope])} | inside
        held |= {(scope, name): [] for name in members[scope]}
        for name, member in inside.items():
            held[scope, member.parent].append(name)
        if scope is not Scope.SITE:
            _add_placeholder(graph, TYPES[Scope(scope - 1)], scope)
    _add_type(graph, BALANCER_TYPE, "A string's balancing circuit", _inside(members[Scope.STRING], BALANCER))
    return Model(graph, members, held)


def _add_type(graph: Graph, key: str, description: str, members: Members) -> None:
    graph.add(key, Declaration(key[1:], Class.ObjectType, description), Id.BaseObjectType, Id.HasSubtype)
    for name, member in members.items():
        graph.add(
            f"{key}.{name}", member, f"{key}.{member.parent}" if member.parent else key, member.reference
        )
        graph.link(f"{key}.{name}", Id.HasModellingRule, Id.ModellingRule_Mandatory)


def _add_placeholder(graph: Graph, holder: str, scope: Scope) -> None:
    name = f"<{scope.name.title()}>"
    graph.add(f"{holder}.{name}", Declaration(name, Class.Object, "", TYPES[scope]), holder, Id.HasComponent)
    graph.link(f"{holder}.{name}", Id.HasModellingRule, Id.ModellingRule_MandatoryPlaceholder)


def _inside(members: Members, root: str) -> Members:
    found: Members = {}
    for name, member in members.items():
        if member.parent == root:
            found[name] = replace(member, parent="")
        elif member.parent in found:
            found[name] = member
    return found
