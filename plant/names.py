"""What things are called wherever a person or a tag list sees them. Cells and modules count from 1."""

import re

SITE = "Site"


def cell_name(string: str, cell: int) -> str:
    return f"{string}.Cell{cell:03d}"


def module_name(string: str, module: int) -> str:
    return f"{string}.Module{module:02d}"


def check_name(name: str) -> str:
    """A string's or bank's name has to be safe in node ids, URLs and file names."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}", name) or name == SITE:
        raise ValueError(
            f"{name!r} cannot be used as a name. Use up to 32 letters, digits, `_` and `-`, "
            f"starting with a letter or digit, and not {SITE!r}."
        )
    return name


def source_parts(source: str) -> tuple[str, int | None]:
    """`S01.Cell017` is ("S01", 17), and `S01` is ("S01", None)."""
    match = re.fullmatch(r"(.+)\.Cell([0-9]{3})", source)
    return (match[1], int(match[2])) if match else (source, None)
