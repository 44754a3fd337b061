"""The values that a client sends with a Call or a Write, checked and made plain."""

from collections.abc import Sequence
from typing import Any

from asyncua import ua

from opcua_server.transport.encoding import GOOD, Fault, Status, Type

_NUMBERS = {Type(number) for number in range(Type.SByte.value, Type.Double.value + 1)}


class _WrongArguments(Fault):
    def __init__(self, each: list[int]) -> None:
        super().__init__(Status.BadInvalidArgument, "An argument has the wrong type.")
        self.each = each


def checked(given: Sequence[ua.Variant], kinds: Sequence[ua.VariantType]) -> list[Any]:
    if len(given) != len(kinds):
        raise Fault(Status.BadArgumentsMissing if len(given) < len(kinds) else Status.BadTooManyArguments)
    pairs = list(zip(given, kinds, strict=True))
    if not all(fits(*pair) for pair in pairs):
        raise _WrongArguments([GOOD if fits(*pair) else Status.BadTypeMismatch for pair in pairs])
    return [plain(*pair) for pair in pairs]


def fits(given: ua.Variant, kind: ua.VariantType) -> bool:
    """Any number will do for a number, and a plain text or nothing for a comment."""
    if kind == Type.LocalizedText and given.VariantType in (Type.Null, Type.String):
        return not given.is_array
    return not given.is_array and given.VariantType in (_NUMBERS if kind in _NUMBERS else {kind})


def plain(given: ua.Variant, kind: ua.VariantType) -> Any:
    if given.VariantType == Type.Float:
        return float(f"{given.Value:.7g}")  # 3.65 as a Float is a little more than 3.65
    if kind in (Type.String, Type.LocalizedText):
        return (getattr(given.Value, "Text", given.Value) or "").encode(errors="replace").decode()
    return float(given.Value) if kind == Type.Double else given.Value
