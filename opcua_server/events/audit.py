"""The plant's journal as audit events, whichever way the command came in."""

import hashlib
import json
from dataclasses import astuple, dataclass

from asyncua import ua

from opcua_server.events.event import BASE_FIELDS, Event, Field, Fields
from opcua_server.space.topology import Topology
from opcua_server.transport.encoding import NAMESPACE, Id, Key, Type, moment, node_id
from plant.access.logins import SEES_LOGINS
from plant.commands import AuditRecord, Role

SEVERITIES = {True: 100, False: 400}
"""By whether it was accepted."""

_TYPES = {
    "Acknowledge": Id.AuditConditionAcknowledgeEventType,
    "Comment": Id.AuditConditionCommentEventType,
    "Shelve": Id.AuditConditionShelvingEventType,
    "Unshelve": Id.AuditConditionShelvingEventType,
    "SetInService": Id.AuditConditionEnableEventType,
    "ChangeLimit": Id.AuditWriteUpdateEventType,
    "Login": Id.AuditActivateSessionEventType,
    "Certificate": Id.AuditCertificateUntrustedEventType,
}
_ALARM_METHODS = {
    "Acknowledge": Id.AcknowledgeableConditionType_Acknowledge,
    "Comment": Id.ConditionType_AddComment,
    "Unshelve": Id.ShelvedStateMachineType_Unshelve,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class AuditEvent(Event):
    record: AuditRecord
    server_uri: str

    @property
    def arguments(self) -> dict[str, object]:
        return _arguments(self.record)

    @property
    def method(self) -> Key:
        match self.record.action:
            case "SetInService":
                method: Key = (
                    Id.ConditionType_Enable if self.arguments.get("in_service") else Id.ConditionType_Disable
                )
            case "Shelve":
                is_timed = self.arguments.get("seconds") is not None
                method = getattr(Id, f"ShelvedStateMachineType_{'Timed' if is_timed else 'OneShot'}Shelve")
            case action:
                is_ours = self.type == Id.AuditUpdateMethodEventType
                method = f"{self.source}.{action}" if is_ours else _ALARM_METHODS.get(action, 0)
        return method


def _arguments(record: AuditRecord) -> dict[str, object]:
    try:
        return dict(json.loads(record.details))
    except (ValueError, TypeError):  # there are none, or the journal cut them short
        return {}


def audit_event(record: AuditRecord, topology: Topology, server_uri: str) -> AuditEvent:
    """Its id follows from the record, so that history gives the same one. Viewers see commands only."""
    places = topology.lineage(record.target) if record.is_command else []
    given = [f"{name}={value!r}" for name, value in _arguments(record).items() if value not in (None, "")]
    words = [f"{record.user}:" if record.user else "", record.action, record.target, *given]
    outcome = f"{'done' if record.accepted else 'refused'}. {record.reason}".strip()
    return AuditEvent(
        hashlib.sha256(repr((round(record.time_s, 3), astuple(record)[1:])).encode()).digest()[:16],
        _TYPES.get(record.action, Id.AuditUpdateMethodEventType if record.is_command else Id.AuditEventType),
        record.time_s,
        places[0] if places else Id.Server,
        f"Method/{record.action}" if record.is_command else record.action,
        f"{' '.join(filter(None, words))} over {record.via}: {outcome}",
        SEVERITIES[record.accepted],
        _FIELDS,
        places,
        Role.VIEWER if record.is_command else SEES_LOGINS,
        record=record,
        server_uri=server_uri,
    )


def _comment(event: AuditEvent) -> ua.LocalizedText | None:
    return ua.LocalizedText(str(event.arguments["comment"])) if "comment" in event.arguments else None


_FIELDS: Fields = {
    **BASE_FIELDS,
    "ActionTimeStamp": Field(Type.DateTime, lambda event: moment(event.time_s)),
    "Status": Field(Type.Boolean, lambda event: event.record.accepted),
    "ServerId": Field(Type.String, lambda event: event.server_uri),
    "ClientAuditEntryId": Field(Type.String, lambda _: ""),
    "ClientUserId": Field(Type.String, lambda event: event.record.user),
    "MethodId": Field(Type.NodeId, lambda event: node_id(event.method)),
    "InputArguments": Field(
        Type.Variant, lambda event: [ua.Variant(value) for value in event.arguments.values()]
    ),
    "Comment": Field(Type.LocalizedText, _comment),
    "NewValue": Field(Type.Double, lambda event: event.arguments.get("value")),
    f"{NAMESPACE}:Via": Field(Type.String, lambda event: event.record.via),
}
