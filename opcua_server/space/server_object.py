"""The values under the standard `Server` object: status, capabilities and diagnostics."""

import time
from collections.abc import Callable, Mapping
from dataclasses import fields
from importlib import metadata
from typing import Any

from asyncua import ua

from opcua_server import capacity as limits
from opcua_server.capacity import Capacity
from opcua_server.security.endpoints import POLICIES, TRANSPORT_PROFILE
from opcua_server.space.graph import Graph
from opcua_server.transport.encoding import NAMESPACE_URI, Id, Key, Type, moment

STANDARD_URI = "http://opcfoundation.org/UA/"

_BUILT_IN = {Id.Structure: Type.ExtensionObject, Id.Enumeration: Type.Int32}


def version() -> str:
    try:
        return metadata.version("cellward")
    except metadata.PackageNotFoundError:
        return "source"


def server_values(
    graph: Graph, uri: str, capacity: Capacity, diagnostics: Mapping[str, Callable[[], Any]]
) -> dict[Key, Callable[[], ua.Variant]]:
    """`diagnostics` gives the value of each variable under `ServerDiagnostics`, by its path."""
    build = ua.BuildInfo(NAMESPACE_URI, "Cellward", "Cellward", version(), version(), ua.get_win_epoch())
    started = moment(time.time())

    def status() -> ua.ServerStatusDataType:
        running = ua.ServerState.Running
        return ua.ServerStatusDataType(started, moment(time.time()), running, build, 0, ua.LocalizedText(""))

    values = {
        "ServerArray": [uri],
        "NamespaceArray": [STANDARD_URI, uri, NAMESPACE_URI],
        "ServiceLevel": 255,
        "Auditing": True,
        "ServerRedundancy/RedundancySupport": ua.RedundancySupport.None_,
        "ServerDiagnostics/EnabledFlag": True,
        **_with_fields("ServerStatus", status),
        **_with_fields("ServerStatus/BuildInfo", lambda: build),
        **{f"ServerCapabilities/{path}": value for path, value in _capabilities(capacity).items()},
        **{f"ServerDiagnostics/{path}": value for path, value in diagnostics.items()},
        **_with_fields("ServerDiagnostics/ServerDiagnosticsSummary", diagnostics["ServerDiagnosticsSummary"]),
    }
    keys = {path: key for path, key, _ in graph.parts(Id.Server)}
    for path, key, _ in graph.parts(Id.HistoryServerCapabilities):
        keys[f"ServerCapabilities/History/{path}"] = key
    return {keys[path]: _reader(value, _built_in_type(graph, keys[path])) for path, value in values.items()}


def _capabilities(capacity: Capacity) -> dict[str, Any]:
    updates = ("InsertData", "ReplaceData", "UpdateData", "DeleteRaw", "DeleteAtTime", "InsertAnnotation")
    updates_of_events = ("InsertEvent", "ReplaceEvent", "UpdateEvent", "DeleteEvent")
    return {
        "ServerProfileArray": [TRANSPORT_PROFILE, *(policy.URI for policy in POLICIES)],
        "LocaleIdArray": ["en"],
        "SoftwareCertificates": [],
        "MinSupportedSampleRate": 0.0,
        "MaxBrowseContinuationPoints": limits.MAX_CONTINUATION_POINTS,
        "MaxHistoryContinuationPoints": limits.MAX_CONTINUATION_POINTS,
        "MaxQueryContinuationPoints": 0,
        "MaxArrayLength": 0,  # only the message's size limits it
        "MaxStringLength": limits.MAX_OPERATION_BYTES,
        "MaxByteStringLength": limits.MAX_OPERATION_BYTES,
        "MaxSessions": capacity.sessions,
        "MaxSubscriptions": limits.MAX_SUBSCRIPTIONS,
        "MaxSubscriptionsPerSession": limits.MAX_SUBSCRIPTIONS,
        "MaxMonitoredItems": capacity.monitored_items,
        "MaxMonitoredItemsPerSubscription": capacity.monitored_items,
        "MaxMonitoredItemsQueueSize": limits.MAX_QUEUE_SIZE,
        "MaxSelectClauseParameters": limits.MAX_SELECT_CLAUSES,
        "MaxWhereClauseParameters": limits.MAX_WHERE_OPERANDS,
        "OperationLimits/MaxNodesPerRead": limits.MAX_VALUES_PER_CALL,
        "OperationLimits/MaxMonitoredItemsPerCall": limits.MAX_VALUES_PER_CALL,
        "OperationLimits/MaxNodesPerBrowse": limits.MAX_NODES_PER_BROWSE,
        "OperationLimits/MaxNodesPerRegisterNodes": limits.MAX_NODES_PER_BROWSE,
        "OperationLimits/MaxNodesPerTranslateBrowsePathsToNodeIds": limits.MAX_NODES_PER_BROWSE,
        "OperationLimits/MaxNodesPerWrite": limits.MAX_NODES_PER_CALL,
        "OperationLimits/MaxNodesPerMethodCall": limits.MAX_NODES_PER_CALL,
        "OperationLimits/MaxNodesPerHistoryReadData": limits.MAX_NODES_PER_CALL,
        "OperationLimits/MaxNodesPerHistoryReadEvents": limits.MAX_NODES_PER_CALL,
        "OperationLimits/MaxNodesPerNodeManagement": 0,  # no such services, but clients ask
        "OperationLimits/MaxNodesPerHistoryUpdateData": 0,
        "OperationLimits/MaxNodesPerHistoryUpdateEvents": 0,
        "History/AccessHistoryDataCapability": True,
        "History/AccessHistoryEventsCapability": True,
        "History/MaxReturnDataValues": limits.MAX_HISTORY_VALUES,
        "History/MaxReturnEventValues": limits.MAX_HISTORY_EVENTS,
        "History/ServerTimestampSupported": False,
        **{f"History/{update}Capability": False for update in (*updates, *updates_of_events)},
    }


def _with_fields(path: str, structure: Callable[[], Any]) -> dict[str, Any]:
    """A structure, and the variables that repeat its fields."""
    names = [field.name for field in fields(structure())]
    return {path: structure} | {f"{path}/{n}": lambda name=n: getattr(structure(), name) for n in names}


def _built_in_type(graph: Graph, variable: Key) -> ua.VariantType:
    for data_type in graph.supertypes(graph.nodes[variable].data_type):
        if data_type in _BUILT_IN or int(data_type) <= Id.LocalizedText:
            return _BUILT_IN.get(data_type) or Type(data_type)
    return Type.Variant


def _reader(value: Any, kind: ua.VariantType) -> Callable[[], ua.Variant]:
    return lambda: ua.Variant(value() if callable(value) else value, kind)
