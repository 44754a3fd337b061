"""HTML in which text stays text: only what `tag` made is taken for markup."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape


class Markup(str):
    """HTML that is safe as it is."""

    __slots__ = ()


def joined(parts: Iterable[object]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(str(part)) for part in parts))


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """`p.quiet` is a paragraph of that class."""
    name, _, style = name.partition(".")
    given = {"class": style, **attributes} if style else attributes
    written = "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in given.items())
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", value) for value in row)) for row in rows))
    return tag("div.scrolls", tag("table", head, body))


def note(text: str) -> Markup:
    return tag("p.quiet", text)


def number(value: float, decimals: int, unit: str = "") -> str:
    return "–" if value != value else f"{value:,.{decimals}f} {unit}".strip()


def moment(time_s: float, pattern: str = "%Y-%m-%d %H:%M") -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime(pattern)
