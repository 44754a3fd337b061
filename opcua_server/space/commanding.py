"""Write and Call (Part 4, 5.11.4 and 5.12.2). Whatever changes the plant goes through `Plant.execute`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asyncua import ua

from opcua_server.capacity import MAX_NODES_PER_CALL
from opcua_server.events.conditions import CONDITION_METHODS, STANDARD_METHODS, ConditionMethod
from opcua_server.events.standing import StandingAlarms
from opcua_server.security.endpoints import VIA
from opcua_server.security.session import Session
from opcua_server.space.address_space import AddressSpace
from opcua_server.space.arguments import checked, fits, plain
from opcua_server.space.attributes import Attribute
from opcua_server.space.members import arguments_of
from opcua_server.space.nodes import Class, ConditionPart, Limit, Node
from opcua_server.transport.encoding import (
    GOOD,
    Fault,
    Id,
    Key,
    Status,
    Type,
    key_of,
    pack,
    pack_list,
    pack_numbers,
)
from opcua_server.transport.request import Request, Services
from plant import Plant
from plant.alarms import alarm_id
from plant.commands import ChangeLimit, Command, Refusal, User

_WANTS_REASONS = 0b11_1110_0000  # the operation-level bits of ReturnDiagnostics
_STATUSES: dict[Refusal, int] = {
    Refusal.FORBIDDEN: Status.BadUserAccessDenied,
    Refusal.UNKNOWN_TARGET: Status.BadNodeIdUnknown,
    Refusal.INVALID: Status.BadInvalidArgument,
    Refusal.INTERLOCK: Status.BadInvalidState,
    Refusal.ALREADY: Status.BadNothingToDo,
}


@dataclass(frozen=True)
class ServerMethod:
    """A standard method whose arguments are all ids of subscriptions or items."""

    objects: tuple[Key, ...]
    arguments: int
    run: Callable[..., list[ua.Variant] | None]
    """Takes the session first."""


class Commanding:
    def __init__(
        self,
        plant: Plant,
        space: AddressSpace,
        alarms: StandingAlarms,
        server_methods: Mapping[Key, ServerMethod],
    ) -> None:
        self._plant, self._space, self._alarms, self._server_methods = plant, space, alarms, server_methods

    def services(self) -> Services:
        return {"Write": self._write, "Call": self._call}

    async def _write(self, request: Request) -> bytes:
        statuses, reasons = [], []
        async for write in await _decoded_first(request, ua.WriteValue):
            try:
                self._write_one(write, request.session.user)
                status, reason = GOOD, None
            except Fault as fault:
                status, reason = fault.status, str(fault)
            statuses.append(status)
            reasons.append(reason)
        return pack_numbers(statuses) + _diagnostics(request, reasons)

    def _write_one(self, write: ua.WriteValue, user: User) -> None:
        node = self._space.node(key_of(write.NodeId))
        limit, given = node.declaration.behind, write.Value
        if not (node.place and isinstance(limit, Limit) and write.AttributeId == Attribute.Value):
            raise Fault(Status.BadNotWritable)
        if write.IndexRange or (given.StatusCode and not given.StatusCode.is_good()):
            raise Fault(Status.BadWriteNotSupported)
        if not fits(given.Value, Type.Double):
            raise Fault(Status.BadTypeMismatch)
        command = ChangeLimit(node.place.owner, limit.key, plain(given.Value, Type.Double))
        self._execute(command, user, {Refusal.INVALID: Status.BadOutOfRange})

    async def _call(self, request: Request) -> bytes:
        results, reasons = [], []
        async for call in await _decoded_first(request, ua.CallMethodRequest):
            try:
                result, reason = (
                    ua.CallMethodResult(OutputArguments=self._call_one(call, request.session)),
                    None,
                )
            except Fault as fault:
                each = [ua.StatusCode(status) for status in getattr(fault, "each", ())]
                result, reason = ua.CallMethodResult(ua.StatusCode(fault.status), each), str(fault)
            results.append(pack(result))
            reasons.append(reason)
        return pack_list(results) + _diagnostics(request, reasons)

    def _call_one(self, call: ua.CallMethodRequest, session: Session) -> list[ua.Variant]:
        target, key = self._space.node(key_of(call.ObjectId)), key_of(call.MethodId)
        given = call.InputArguments or []
        if (standard := self._server_methods.get(key)) and target.key in standard.objects:
            return standard.run(session, *checked(given, [Type.UInt32] * standard.arguments)) or []
        if target.place is None or target.declaration.node_class != Class.Object:
            raise Fault(Status.BadMethodInvalid)
        match self._method_of(target, key).declaration.behind:
            case ConditionPart(kind=kind, path=path):
                self._act_on_alarm(
                    alarm_id(target.place.name, kind), CONDITION_METHODS[path], given, session.user
                )
                return []
            case type() as command:
                values = checked(given, list(arguments_of(command).values()))
                return [
                    ua.Variant(self._execute(command(target.place.name, *values), session.user), Type.String)
                ]
        raise Fault(Status.BadMethodInvalid)

    def _method_of(self, target: Node, key: Key) -> Node:
        """A method may be named by its own id or its type's, on its object or on one that holds that."""
        named = self._space.find(key)
        if named and named.declaration.node_class == Class.Method:
            is_declaration = named.place is None and (isinstance(key, str) or key in STANDARD_METHODS)
            for method in self._methods_in(target):
                if method.key == key or (is_declaration and method.name == named.name):
                    return method
        raise Fault(Status.BadMethodInvalid)

    def _methods_in(self, holder: Node) -> list[Node]:
        methods = []
        for kind, is_forward, key in self._space.references(holder):
            if kind == Id.HasComponent and is_forward:
                part = self._space.node(key)
                if part.declaration.node_class == Class.Method:
                    methods.append(part)
                elif part.name in ("Balancer", "ShelvingState") and part.member:
                    methods += self._methods_in(part)
        return methods

    def _act_on_alarm(self, alarm: str, method: ConditionMethod, given: list[ua.Variant], user: User) -> None:
        values = checked(given, method.arguments)
        if user.role >= method.role:  # anybody else is for the plant to refuse, and to journal
            names_an_event = method.arguments[:1] == (Type.ByteString,)
            self._alarms.check(alarm, method.needs_enabled, (values[0] or b"") if names_an_event else None)
        self._execute(method.command(alarm, *values), user, method.statuses)

    def _execute(self, command: Command, user: User, statuses: Mapping[Refusal, int] = _STATUSES) -> str:
        outcome = self._plant.execute(command, user, VIA)
        if outcome.refusal:
            raise Fault(statuses.get(outcome.refusal, _STATUSES[outcome.refusal]), outcome.reason)
        return outcome.reason


async def _decoded_first(request: Request, kind: type) -> Any:
    """So that a request which is cut short does nothing."""
    return request.pacer.each([operation async for operation in request.operations(kind, MAX_NODES_PER_CALL)])


def _diagnostics(request: Request, reasons: list[str | None]) -> bytes:
    """The plant's own words for each refusal, for a client that asks."""
    if not (request.header.diagnostics & _WANTS_REASONS and any(reasons)):
        return pack_list([])
    return pack_list([pack(ua.DiagnosticInfo(AdditionalInfo=reason)) for reason in reasons])
