"""A client's `EventFilter` (Part 4, 7.22.3 and 7.7), checked once and then applied to each event."""

import operator
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from asyncua import ua

from opcua_server.capacity import MAX_SELECT_CLAUSES, MAX_WHERE_OPERANDS
from opcua_server.events.event import CONDITION_ID, Event
from opcua_server.space.graph import Graph
from opcua_server.transport.decoding import index_range
from opcua_server.transport.encoding import GOOD, Fault, Id, Status, Type, key_of, pack_list, pack_variant

Operator = ua.FilterOperator
Selector = Callable[[Event], tuple[Any, ua.VariantType]]
Operand = Callable[[Event, dict[int, Any]], Any]
"""Also takes the results of the elements after its own."""

MAX_PATTERN = 256


class BadFilter(Fault):
    def __init__(self, status: int, result: ua.EventFilterResult | None = None) -> None:
        super().__init__(status)
        self.result = result


def _comparing(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Null in, null out; and false for values that cannot be compared."""

    def apply(left: Any, right: Any) -> Any:
        if left is None or right is None:
            return None
        try:
            return compare(*_alike(left, right))
        except (TypeError, ValueError):
            return False

    return apply


def _alike(left: Any, right: Any) -> tuple[Any, Any]:
    """A text that meets a number is read as one."""
    mixed = any(isinstance(a, str) and isinstance(b, int | float) for a, b in ((left, right), (right, left)))
    return (float(left), float(right)) if mixed else (left, right)


def _like(text: Any, pattern: Any) -> bool:
    def translate(match: re.Match[str]) -> str:
        if match[1]:
            return f"[{match[1]}]" if match[1] in "*?[" else match[1]
        return {"%": "*", "_": "?", "*": "[*]", "?": "[?]"}.get(match[0]) or match[0].replace("[^", "[!", 1)

    if not isinstance(text, str) or not isinstance(pattern, str) or len(pattern) > MAX_PATTERN:
        return False
    return fnmatchcase(text, re.sub(r"\\(.)|\[[^]]+]|[%_*?]", translate, pattern))


def _and(*values: Any) -> bool | None:
    return False if any(v is False for v in values) else True if all(v is True for v in values) else None


def _not(value: Any) -> bool | None:
    return not value if isinstance(value, bool) else None


def _or(*values: Any) -> bool | None:
    return _not(_and(*map(_not, values)))


_equals, _at_least, _at_most = map(_comparing, (operator.eq, operator.ge, operator.le))

_OPERATORS: dict[int, tuple[int, Callable[..., Any]]] = {  # with the number of operands; 0 is two or more
    Operator.Equals: (2, _equals),
    Operator.IsNull: (1, lambda value: value is None),
    Operator.GreaterThan: (2, _comparing(operator.gt)),
    Operator.LessThan: (2, _comparing(operator.lt)),
    Operator.GreaterThanOrEqual: (2, _at_least),
    Operator.LessThanOrEqual: (2, _at_most),
    Operator.Like: (2, _like),
    Operator.Not: (1, _not),
    Operator.Between: (3, lambda value, low, high: _and(_at_least(value, low), _at_most(value, high))),
    Operator.InList: (0, lambda value, *choices: value is not None and value in choices),
    Operator.And: (2, _and),
    Operator.Or: (2, _or),
    Operator.BitwiseAnd: (2, _comparing(operator.and_)),
    Operator.BitwiseOr: (2, _comparing(operator.or_)),
}


def _plain(value: Any) -> Any:
    if isinstance(value, ua.LocalizedText):
        return value.Text
    return value.value if isinstance(value, ua.StatusCode) else value


class EventFilter:
    def __init__(self, given: Any, graph: Graph) -> None:
        if not isinstance(given, ua.EventFilter) or not 0 < len(given.SelectClauses) <= MAX_SELECT_CLAUSES:
            raise BadFilter(Status.BadEventFilterInvalid)
        elements = given.WhereClause.Elements
        if (
            len(elements) + sum(len(element.FilterOperands or ()) for element in elements)
            > MAX_WHERE_OPERANDS
        ):
            raise BadFilter(Status.BadEventFilterInvalid)
        self._graph = graph
        selects = [_tried(partial(self._selector, clause)) for clause in given.SelectClauses]
        wheres = [
            _tried(partial(self._element, e, range(n + 1, len(elements)))) for n, e in enumerate(elements)
        ]
        self._selectors: list[Selector] = [selector or _nothing for selector, _ in selects]
        self._elements: list[tuple[int, Operand]] = [(n, where) for n, (where, _) in enumerate(wheres)][::-1]
        self.result = None
        """What was wrong, if anything."""
        if any(status for _, status in (*selects, *wheres)):
            self.result = ua.EventFilterResult([ua.StatusCode(status) for _, status in selects])
            self.result.WhereClauseResult.ElementResults = [
                ua.ContentFilterElementResult(ua.StatusCode(status)) for _, status in wheres
            ]
        if any(status for _, status in wheres) or all(status for _, status in selects):
            raise BadFilter(Status.BadEventFilterInvalid, self.result)

    def passes(self, event: Event) -> bool:
        results: dict[int, Any] = {}
        for number, element in self._elements:
            results[number] = element(event, results)
        return results.get(0, True) is True

    def select(self, event: Event) -> bytes:
        """The encoded list of fields."""
        return pack_list([pack_variant(*selector(event)) for selector in self._selectors])

    def _selector(self, clause: ua.SimpleAttributeOperand) -> Selector:
        type_key = key_of(clause.TypeDefinitionId) or Id.BaseEventType
        if type_key not in self._graph.subtypes(Id.BaseEventType):
            raise Fault(Status.BadTypeDefinitionInvalid)
        types, part = self._graph.subtypes(type_key), index_range(clause.IndexRange)
        names = [f"{n.NamespaceIndex}:{n.Name}" if n.NamespaceIndex else n.Name for n in clause.BrowsePath]
        if not all(names):
            raise Fault(Status.BadBrowseNameInvalid)
        if clause.AttributeId == ua.AttributeIds.NodeId:
            path = CONDITION_ID if names in ([], ["ConditionId"]) else None
        elif clause.AttributeId == ua.AttributeIds.Value:
            path = "/".join(names) or None
        else:
            raise Fault(Status.BadAttributeIdInvalid)

        def select(event: Event) -> tuple[Any, ua.VariantType]:
            value, kind = event.value(path) if path is not None and event.type in types else _nothing(event)
            if part:
                value = value[part] or None if isinstance(value, list | str | bytes) else None
            return value, kind

        return select

    def _element(self, element: ua.ContentFilterElement, later: range) -> Operand:
        given = element.FilterOperands or []
        if element.FilterOperator == Operator.OfType:
            return self._of_type(given)
        if element.FilterOperator not in _OPERATORS:
            raise Fault(Status.BadFilterOperatorUnsupported)
        count, apply = _OPERATORS[element.FilterOperator]
        if len(given) != (count or max(len(given), 2)):
            raise Fault(Status.BadFilterOperandCountMismatch)
        operands = [self._operand(operand, later) for operand in given]
        return lambda event, results: apply(*(operand(event, results) for operand in operands))

    def _of_type(self, given: list[Any]) -> Operand:
        if len(given) != 1:
            raise Fault(Status.BadFilterOperandCountMismatch)
        named = given[0].Value.Value if isinstance(given[0], ua.LiteralOperand) else None
        if not isinstance(named, ua.NodeId) or key_of(named) not in self._graph.subtypes(Id.BaseEventType):
            raise Fault(Status.BadFilterOperandInvalid)
        types = self._graph.subtypes(key_of(named))
        return lambda event, _: event.type in types

    def _operand(self, operand: Any, later: range) -> Operand:
        if isinstance(operand, ua.LiteralOperand):
            literal = _plain(operand.Value.Value)
            return lambda *_: literal
        if isinstance(operand, ua.ElementOperand) and operand.Index in later:
            return lambda _, results: results[operand.Index]
        if isinstance(operand, ua.SimpleAttributeOperand):
            selector = self._selector(operand)
            return lambda event, _: _plain(selector(event)[0])
        raise Fault(Status.BadFilterOperandInvalid)


def _nothing(_: Event) -> tuple[Any, ua.VariantType]:
    return None, Type.Null


def _tried(build: Callable[[], Any]) -> tuple[Any, int]:
    try:
        return build(), GOOD
    except Fault as fault:
        return None, fault.status
