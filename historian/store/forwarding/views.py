"""The query of a view, from what all the fleet's sites have declared."""

import re
from collections.abc import Iterable, Sequence

from historian.store.forwarding.schema import NO_VALUE, Declaration

SECOND = "toDateTime(intDiv(time_ms, 1000), 'UTC')"
_MILLISECOND = "fromUnixTimestamp64Milli(time_ms, 'UTC')"


def select(source: str, columns: Iterable[str], declarations: Sequence[Declaration], is_modern: bool) -> str:
    """`columns` gives the order. Those without a declaration are keys, and are shown as they are.

    Declarations are only ever added, so their number is the view's revision.
    """
    shown = ", ".join(_shown(name, [d for d in declarations if d.column == name]) for name in columns)
    time = _MILLISECOND if is_modern else SECOND
    revision = f"WITH {len(declarations)} AS cellward_revision"
    return f"{revision} SELECT site, {time} AS time, {shown} FROM {source} FINAL"


def revision_of(definition: str) -> int:
    """The views of release 0.1 state none."""
    match = re.search(r"WITH (\d+) AS cellward_revision", definition)
    return int(match[1]) if match else 0


def _shown(name: str, facts: Sequence[Declaration]) -> str:
    column = f"`{name}`"
    if not facts or facts[0].type not in NO_VALUE:
        return column
    first = facts[0]
    if names := dict(sorted((fact.code, fact.state) for fact in facts if fact.state)):
        value = f"nullIf(transform({column}, {list(names)}, {list(names.values())}, ''), '')"
    else:
        value = f"nullIf({column}, {NO_VALUE[first.type]})" + (f" / {first.divisor}" if first.divisor else "")
    return f"{value} AS `{first.shown_as}`"
