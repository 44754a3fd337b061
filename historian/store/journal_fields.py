"""How the fields of `Alarm` and `AuditRecord` are stored and shown, going by their types and defaults."""

import math
from dataclasses import MISSING, dataclass, fields
from enum import Enum, IntEnum
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_type_hints

from plant.alarms import Alarm
from plant.commands import AuditRecord

Journal = Literal["alarms", "audit"]

_FORMS: dict[type, tuple[str, str]] = {
    bool: ("INTEGER", "flag"),
    IntEnum: ("INTEGER", "text"),
    int: ("INTEGER", "count"),
    float: ("REAL", "number"),
    str: ("TEXT", "text"),
}
"""SQLite's type, and the kind of column that users see. The first that fits counts."""


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    type: type
    is_optional: bool
    default: Any
    """What a row from before the field existed reads as."""
    stored_type: str
    kind: str

    def restored(self, value: Any) -> Any:
        """SQLite stores NaN as NULL."""
        if value is None:
            return math.nan if self.type is float and not self.is_optional else None
        return self.type(value)

    @property
    def shown(self) -> str:
        """An expression for a plain value of its `kind`."""
        column = f'"{self.name}"'
        if issubclass(self.type, IntEnum):
            cases = " ".join(f"WHEN {code:d} THEN {code.name.lower()!r}" for code in self.type)
            return f"CASE {column} {cases} END"
        return f"iif(abs({column}) < 1e999, {column}, NULL)" if self.kind == "number" else column


def _fields(holder: Any) -> dict[str, Field]:
    found, hints = {}, get_type_hints(holder)
    for field in fields(holder):
        hint = hints[field.name]
        types = set(get_args(hint)) if isinstance(hint, UnionType) else {hint}
        held, *others = types - {NoneType}
        forms = [form for base, form in _FORMS.items() if isinstance(held, type) and issubclass(held, base)]
        if others or not forms:
            raise TypeError(
                f"{holder.__name__}.{field.name}: a journal cannot hold {hint}. "
                "Make it a bool, int, float, str, IntEnum or StrEnum, with or without `| None`."
            )
        default = None if field.default is MISSING else field.default
        found[field.name] = Field(field.name, held, NoneType in types, default, *forms[0])
    return found


FIELDS: dict[Journal, dict[str, Field]] = {
    "alarms": _fields(Alarm),
    "audit": {name: field for name, field in _fields(AuditRecord).items() if name != "time_s"},
}


def definitions(journal: Journal) -> str:
    """The fields' columns, for CREATE TABLE."""
    return ", ".join(
        f'"{name}" {field.stored_type} DEFAULT {_literal(field.default)}'
        for name, field in FIELDS[journal].items()
    )


def _literal(value: Any) -> str:
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if value is None or math.isnan(value):
        return "NULL"
    return repr(value + 0).replace("inf", "9e999")  # adding 0 makes a flag a number
