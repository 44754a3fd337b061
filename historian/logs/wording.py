"""How decisions and errors quote what is in a file."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def quoted(text: object) -> str:
    """Short, and without the control characters that a terminal would obey."""
    plain = "".join(letter if letter.isprintable() else "?" for letter in str(text)[:61])
    return f"`{plain[:57]}...`" if len(plain) > 60 else f"`{plain}`"


def listed(names: Sequence[object], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more if names else "nothing"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def written(time_s: float) -> str:
    return f"{_EPOCH + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S} UTC"
