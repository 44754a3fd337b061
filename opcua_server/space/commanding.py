"""Write and Call (Part 4, 5.11.4 and 5.12.2). Whatever changes the plant is a command."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
from plant.alarms import alarm_id
from plant.commands import Acknowledge, ChangeLimit, Command, Outcome, Refusal, User
from plant.link.view import PlantView

_WANTS_REASONS = 0b11_1110_0000  # the operation-level bits of ReturnDiagnostics
_STATUSES: dict[Refusal, int] = {
    Refusal.FORBIDDEN: Status.BadUserAccessDenied,
    Refusal.UNKNOWN_TARGET: Status.BadNodeIdUnknown,
    Refusal.INVALID: Status.BadInvalidArgument,
    Refusal.INTERLOCK: Status.BadInvalidState,
    Refusal.ALREADY: Status.BadNothingToDo,
    Refusal.EXPIRED: Status.BadTimeout,
}


@dataclass(frozen=True)
class ServerMethod:
    """A standard method whose arguments are all ids of subscriptions or items."""

    objects: tuple[Key, ...]
    arguments: int
    run: Callable[..., list[ua.Variant] | None]
    """Takes the session first."""


class _Sender:
    """Sends the commands of one request in turn. Once one has expired, so have those behind it."""

    def __init__(self, plant: PlantView, user: User) -> None:
        self._plant, self.user = plant, user
        self._outcome = Outcome()

    async def send(self, command: Command, statuses: Mapping[Refusal, int] = _STATUSES) -> str:
        if self._outcome.refusal is not Refusal.EXPIRED:
            self._outcome = await self._plant.submit(command, self.user, VIA)
        if refusal := self._outcome.refusal:
            raise Fault(statuses.get(refusal, _STATUSES[refusal]), self._outcome.reason)
        return self._outcome.reason


class Commanding:
    def __init__(
        self,
        plant: PlantView,
        space: AddressSpace,
        alarms: StandingAlarms,
        server_methods: Mapping[Key, ServerMethod],
    ) -> None:
        self._plant, self._space, self._alarms, self._server_methods = plant, space, alarms, server_methods

    def services(self) -> Services:
        return {"Write": self._write, "Call": self._call}

    async def _write(self, request: Request) -> bytes:
        statuses, reasons, sender = [], [], _Sender(self._plant, request.session.user)
        async for write in await _decoded_first(request, ua.WriteValue):
            try:
                await self._write_one(write, sender)
                status, reason = GOOD, None
            except Fault as fault:
                status, reason = fault.status, str(fault)
            statuses.append(status)
            reasons.append(reason)
        return pack_numbers(statuses) + _diagnostics(request, reasons)

    async def _write_one(self, write: ua.WriteValue, sender: _Sender) -> None:
        node = self._space.node(key_of(write.NodeId))
        limit, given = node.declaration.behind, write.Value
        if not (node.place and isinstance(limit, Limit) and write.AttributeId == Attribute.Value):
            raise Fault(Status.BadNotWritable)
        if write.IndexRange or (given.StatusCode and not given.StatusCode.is_good()):
            raise Fault(Status.BadWriteNotSupported)
        if not fits(given.Value, Type.Double):
            raise Fault(Status.BadTypeMismatch)
        command = ChangeLimit(node.place.owner, limit.key, plain(given.Value, Type.Double))
        await sender.send(command, {Refusal.INVALID: Status.BadOutOfRange})

    async def _call(self, request: Request) -> bytes:
        results, reasons, sender = [], [], _Sender(self._plant, request.session.user)
        async for call in await _decoded_first(request, ua.CallMethodRequest):
            try:
                outputs = await self._call_one(call, request.session, sender)
                result, reason = ua.CallMethodResult(OutputArguments=outputs), None
            except Fault as fault:
                each = [ua.StatusCode(status) for status in getattr(fault, "each", ())]
                result, reason = ua.CallMethodResult(ua.StatusCode(fault.status), each), str(fault)
            results.append(pack(result))
            reasons.append(reason)
        return pack_list(results) + _diagnostics(request, reasons)

    async def _call_one(
        self, call: ua.CallMethodRequest, session: Session, sender: _Sender
    ) -> list[ua.Variant]:
        target, key = self._space.node(key_of(call.ObjectId)), key_of(call.MethodId)
        given = call.InputArguments or []
        if (standard := self._server_methods.get(key)) and target.key in standard.objects:
            return standard.run(session, *checked(given, [Type.UInt32] * standard.arguments)) or []
        if target.place is None or target.declaration.node_class != Class.Object:
            raise Fault(Status.BadMethodInvalid)
        match self._method_of(target, key).declaration.behind:
            case ConditionPart(kind=kind, path=path):
                await self._act_on_alarm(
                    alarm_id(target.place.name, kind), CONDITION_METHODS[path], given, sender
                )
                return []
            case type() as command:
                values = checked(given, list(arguments_of(command).values()))
                return [ua.Variant(await sender.send(command(target.place.name, *values)), Type.String)]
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

    async def _act_on_alarm(
        self, alarm: str, method: ConditionMethod, given: list[ua.Variant], sender: _Sender
    ) -> None:
        values = checked(given, method.arguments)
        if sender.user.role >= method.role:  # anybody else is for the plant to refuse, and to journal
            names_an_event = method.arguments[:1] == (Type.ByteString,)
            self._alarms.check(alarm, method.needs_enabled, (values[0] or b"") if names_an_event else None)
        command = method.command(alarm, *values)
        if isinstance(command, Acknowledge):  # the alarm may get worse while this is on its way
            command = replace(command, seen_priority=self._alarms.priority(alarm))
        await sender.send(command, method.statuses)


async def _decoded_first(request: Request, kind: type) -> Any:
    """So that a request which is cut short does nothing."""
    return request.pacer.each([operation async for operation in request.operations(kind, MAX_NODES_PER_CALL)])


def _diagnostics(request: Request, reasons: list[str | None]) -> bytes:
    """The plant's own words for each refusal, for a client that asks."""
    if not (request.header.diagnostics & _WANTS_REASONS and any(reasons)):
        return pack_list([])
    return pack_list([pack(ua.DiagnosticInfo(AdditionalInfo=reason)) for reason in reasons])
