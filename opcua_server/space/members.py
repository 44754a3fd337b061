"""The members of each kind of place. They follow from the plant's signals, commands, limits and alarms."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

from asyncua import ua

from opcua_server.events.conditions import CONDITION_METHODS, condition_fields, condition_name, condition_type
from opcua_server.space.graph import Graph
from opcua_server.space.nodes import (
    ARRAY,
    SCALAR,
    SIGNAL_TYPES,
    CellArray,
    Class,
    ConditionPart,
    Declaration,
    Fact,
    Limit,
)
from opcua_server.space.topology import Place, Scope
from opcua_server.space.units import engineering_units, unit_of_key
from opcua_server.transport.encoding import NAMESPACE, Id, Type, node_id
from plant import Site, commands, snapshot
from plant.alarms import DIAGNOSES, Kind
from plant.balancing.methods import actions_of, policies_of
from plant.config import ADJUSTABLE, Limits, StringConfig
from plant.signals import Signal

Members = dict[str, Declaration]
"""By the part of the node id after the place's name. Parents come before what they hold."""

SIGNALS: dict[Scope, Mapping[str, Signal]] = {
    Scope.SITE: snapshot.SITE_SIGNALS,
    Scope.BANK: snapshot.BANK_SIGNALS,
    Scope.STRING: snapshot.STRING_SIGNALS,
    Scope.MODULE: snapshot.MODULE_SIGNALS,
    Scope.CELL: snapshot.CELL_SIGNALS,
}

BALANCER, BALANCER_TYPE = "Balancer", "_BalancerType"
_BALANCER_SIGNALS = ("Balanc", "CellsBalancing", "Moved", "RecoverableCapacity")

_PLURALS = {
    "Balancing": "BalancingFlags",
    "Surplus": "Surpluses",
    "Moved": "MovedCharges",
    "BalanceTimeLeft": "BalanceTimesLeft",
    "AlarmPriority": "AlarmPriorities",
    "Quality": "Qualities",
}

_SWITCHING = {
    commands.Connect: "Precharge, and close the contactors",
    commands.Disconnect: "Bring the current down, and open the contactors",
    commands.ResetTrip: "Reset a trip whose cause has gone",
}
_SERVICE = {
    commands.Isolate: "Take it out of service, so that its bank runs on once it is seen open",
    commands.AttestOpen: "Isolate it, on an engineer's word that it is open",
    commands.ReturnToService: "End the isolation. It closes nothing",
    commands.StartRecoveryCharge: "Charge it gently after an undervoltage trip",
}
_BALANCING = {commands.StartBalancing: "Switch balancing on", commands.StopBalancing: "Switch balancing off"}
_TUNING = {
    commands.ChoosePolicy: "Balance by another of the balancer's policies",
    commands.RequestVoltage: "Ask a modular string for this voltage, in volts",
    commands.WithdrawVoltage: "Withdraw the request for a voltage",
}


def camel_case(key: str) -> str:
    return key.title().replace("_", "")


def arguments_of(command: type[commands.Command]) -> dict[str, ua.VariantType]:
    types = {str: Type.String, float: Type.Double}
    return {f.name: types[f.type] for f in fields(command) if f.name != "target"}  # type: ignore[index]


def members_of(scope: Scope) -> Members:
    """Those that its type declares: all but the alarms."""
    members: Members = {}
    if scope is Scope.STRING:
        members[BALANCER] = Declaration(BALANCER, Class.Object, "The balancing circuit", BALANCER_TYPE)
    for signal in SIGNALS[scope].values():
        of_balancer = scope is Scope.STRING and signal.node.startswith(_BALANCER_SIGNALS)
        members |= _signal(signal.node, signal, signal, BALANCER if of_balancer else "")
    if scope is Scope.SITE:
        members |= _fact("Name", "The site's name", Type.String, lambda site, _: site.site.name)
    if scope is Scope.BANK:
        members |= _methods(_SWITCHING | _BALANCING)
    if scope is Scope.STRING:
        members |= _arrays() | _nameplate() | _limits() | _methods(_SWITCHING | _SERVICE)
        members |= _methods(_BALANCING | _TUNING, BALANCER)
    return members


def _signal(name: str, signal: Signal, behind: Signal | CellArray, parent: str = "") -> Members:
    type_definition = {"number": Id.AnalogItemType, "state": Id.MultiStateDiscreteType}
    members = {
        name: Declaration(
            name,
            Class.Variable,
            signal.description,
            type_definition.get(signal.kind, Id.DataItemType),
            data_type=SIGNAL_TYPES[signal.kind].value,
            rank=ARRAY if isinstance(behind, CellArray) else SCALAR,
            parent=parent,
            behind=behind,
        )
    }
    if signal.kind == "number":
        members |= _property(name, "EURange", Id.Range, ua.Range(float(signal.low), float(signal.high)))
        members |= _property(name, "EngineeringUnits", Id.EUInformation, engineering_units(signal.unit))
    if signal.states:
        names = {state.value: state.name for state in signal.states}
        texts = [ua.LocalizedText(names.get(value, "")) for value in range(max(names) + 1)]
        members |= _property(name, "EnumStrings", Id.LocalizedText, texts)
    return members


def _property(parent: str, name: str, data_type: int, value: Any) -> Members:
    """One of the standard's."""
    kind = Type.LocalizedText if data_type == Id.LocalizedText else Type.ExtensionObject
    declaration = Declaration(
        name,
        Class.Variable,
        type_definition=Id.PropertyType,
        namespace=0,
        data_type=data_type,
        rank=ARRAY if isinstance(value, list) else SCALAR,
        value=ua.Variant(value, kind),
        parent=parent,
        reference=Id.HasProperty,
    )
    return {f"{parent}.{name}": declaration}


def _own_property(name: str, description: str, kind: ua.VariantType, **more: Any) -> Declaration:
    return Declaration(
        name,
        Class.Variable,
        description,
        Id.PropertyType,
        data_type=kind.value,
        reference=Id.HasProperty,
        **more,
    )


def _fact(
    name: str, description: str, kind: ua.VariantType, read: Callable[[Site, Place], Any], **more: Any
) -> Members:
    return {name: _own_property(name, description, kind, behind=Fact(read), **more)}


def _nameplate() -> Members:
    def of(read: Callable[[StringConfig], Any]) -> Callable[[Site, Place], Any]:
        return lambda site, place: read(site.by_name[place.owner])

    policies = of(lambda string: list(policies_of(string.balancing.method)))
    actions = of(lambda string: list(actions_of(string.balancing.method)))
    listed = {"rank": ARRAY, "parent": BALANCER}
    return {
        **_fact("CellCount", "Cells in series", Type.UInt32, of(lambda string: string.cells)),
        **_fact("RatedCapacity", "In ampere-hours", Type.Double, of(lambda string: string.capacity_ah)),
        **_fact("BalancePolicies", "What ChoosePolicy takes", Type.String, policies, **listed),
        **_fact("BalanceActions", "The name of each BalanceAction code", Type.String, actions, **listed),
    }


def _arrays() -> Members:
    members: Members = {}
    for signal in snapshot.CELL_SIGNALS.values():
        members |= _signal(f"Cell{_PLURALS.get(signal.node, signal.node + 's')}", signal, CellArray(signal))
    return members


def _limits() -> Members:
    members = {"Limits": Declaration("Limits", Class.Object, "What engineers may change", Id.BaseObjectType)}
    for key in ADJUSTABLE:
        name = camel_case(key)
        members[f"Limits.{name}"] = Declaration(
            name,
            Class.Variable,
            Limits.model_fields[key].description or "",
            Id.AnalogUnitType,
            data_type=Id.Double,
            parent="Limits",
            behind=Limit(key),
        )
        members |= _property(
            f"Limits.{name}", "EngineeringUnits", Id.EUInformation, engineering_units(unit_of_key(key))
        )
    return members


def _methods(descriptions: Mapping[Any, str], parent: str = "") -> Members:
    def argument(name: str, kind: ua.VariantType, description: str = "") -> ua.Argument:
        return ua.Argument(name, node_id(kind.value), SCALAR, [], ua.LocalizedText(description))

    members: Members = {}
    remark = argument("Remark", Type.String, "Why some of a bank's strings did not follow, or nothing")
    for command, description in descriptions.items():
        name = command.__name__
        members[name] = Declaration(name, Class.Method, description, parent=parent, behind=command)
        if inputs := [argument(camel_case(key), kind) for key, kind in arguments_of(command).items()]:
            members |= _property(name, "InputArguments", Id.Argument, inputs)
        members |= _property(name, "OutputArguments", Id.Argument, [remark])
    return members


def conditions_of(scope: Scope, graph: Graph) -> Members:
    """A cell's are kept out of the hierarchy, where a tag import would drown in their fields."""
    held_by = Id.HasCondition if scope is Scope.CELL else Id.HasComponent
    members: Members = {}
    for kind, diagnosis in DIAGNOSES.items():
        if diagnosis.scope == scope.name.lower():
            members |= _condition(kind, graph, held_by)
    return members


def _condition(kind: Kind, graph: Graph, held_by: int) -> Members:
    """Of all that the standard declares for the alarm's type, what its events carry and its methods."""
    name, known = condition_name(kind), condition_fields(kind)
    members = {
        name: Declaration(
            name,
            Class.Object,
            DIAGNOSES[kind].title,
            condition_type(kind),
            reference=held_by,
            behind=ConditionPart(kind),
        )
    }
    wanted = {*known, *(path.rpartition("/")[0] for path in known), *CONDITION_METHODS}
    wanted |= {f"{method}/InputArguments" for method in CONDITION_METHODS}
    for type_key in reversed(graph.supertypes(condition_type(kind))):
        for path, key, reference in graph.parts(type_key):
            if path in wanted:
                member = f"{name}.{path.replace('/', '.')}"
                standard = graph.nodes[key]
                members[member] = replace(
                    standard,
                    value=None if path in known else standard.value,
                    parent=member.rpartition(".")[0],
                    reference=reference,
                    behind=ConditionPart(kind, path),
                )
    for path, field in known.items():
        if (own := path.removeprefix(f"{NAMESPACE}:")) != path:
            members[f"{name}.{own}"] = _own_property(
                own, "", field.kind, parent=name, behind=ConditionPart(kind, path)
            )
    return members
