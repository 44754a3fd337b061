"""Writes docs/reference/ from the declarations. `make docs` runs it, and a test holds the pages to it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from cellward.cli import app
from core_rs.balancing import methods
from plant import Site, snapshot
from plant.alarms import DIAGNOSES
from plant.cell_models import CHEMISTRIES
from plant.config import ADJUSTABLE, Limits
from plant.config.limits import default_limits
from plant.config.table import table_in
from plant.signals import Quality

FOLDER = Path(__file__).parent.parent / "docs/reference"
NOTE = "This page is generated from the code by `make docs`."
SIGNAL_GROUPS = {
    "Site": ("Site", snapshot.SITE_SIGNALS),
    "Bank": ("B1", snapshot.BANK_SIGNALS),
    "String": ("S01", snapshot.STRING_SIGNALS),
    "Module": ("S01.Module01", snapshot.MODULE_SIGNALS),
    "Cell": ("S01.Cell017", snapshot.CELL_SIGNALS),
}


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(str(c).replace("|", "\\|").split()) for c in line) + " |" for line in lines
    )


def site_tables(model: type[BaseModel] = Site, path: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    for name, field in model.model_fields.items():
        if inner := table_in(field.annotation):
            key = f"{path}{field.alias or name}"
            yield key, inner
            yield from site_tables(inner, f"{key}.")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value is None else f"`{json.dumps(to_jsonable_python(value))}`"


def _limit_default(name: str, field: FieldInfo) -> str:
    if not field.is_required():
        return _default(field)
    small, large = ([default_limits(c, size, size, {})[name] for c in CHEMISTRIES] for size in (1, 2))
    per = "" if small == large else " × `cells`" if name.endswith("_v") else " × `capacity_ah`"
    return " / ".join(f"{value:g}" for value in small) + per


def site_file() -> Iterator[str]:
    yield "A server whose table is absent does not start. A key that is not listed here is an error."
    for path, model in site_tables():
        yield f"## `[[{path}]]`" if path == "strings" else f"## `[{path}]`"
        fields = {name: field for name, field in model.model_fields.items() if not table_in(field.annotation)}
        if model is Limits:
            yield f"Three defaults are for {' / '.join(CHEMISTRIES)}. Keys marked * can be tightened live."
            rows = [
                (f"`{n}`{' *' * (n in ADJUSTABLE)}", _limit_default(n, f), f.description)
                for n, f in fields.items()
            ]
        else:
            rows = [(f"`{name}`", _default(field), field.description) for name, field in fields.items()]
        yield table(["Key", "Default", "Meaning"], rows)
    yield from _method_settings()


def _method_settings() -> Iterator[str]:
    yield "## `[strings.balancing.settings]`"
    yield "Each [method](../balancing-methods.md) has its own keys."
    for method in methods():
        yield f"### `{method.name}`"
        rows = [
            (f"`{name}`", "" if default is None else f"`{json.dumps(default)}`", allowed, about)
            for name, default, allowed, about in method.settings
        ]
        yield table(["Key", "Default", "Takes", "Meaning"], rows)


def signals() -> Iterator[str]:
    yield "The name is the historian's column and the HTTP API's key. Node ids are in `urn:cellward`."
    states = {Quality.__name__: Quality}
    for group, (example, declared) in SIGNAL_GROUPS.items():
        yield f"## {group}"
        rows = [
            (
                f"`{s.name}`",
                f"`{example}.{s.node}`",
                s.states.__name__ if s.states else s.unit or s.kind,
                s.description,
            )
            for s in declared.values()
        ]
        yield table(["Name", "Node id", "Unit or type", "Meaning"], rows)
        states |= {s.states.__name__: s.states for s in declared.values() if s.states}
    yield "## States"
    yield table(
        ["Type", "Values"],
        [(n, ", ".join(f"{v.value} {v.name.lower()}" for v in e)) for n, e in states.items()],
    )


def alarms() -> Iterator[str]:
    yield (
        "An alarm's id is its source and kind, as in `S01.Cell017.cell_voltage`. One with levels has a "
        "warning, at the priority shown, and an urgent trip, each way. "
        "[Alarms and protection](../protection.md) has the life cycle."
    )
    rows = [
        (f"`{kind}`", d.title, d.scope, d.priority.name.lower(), "yes" if d.unit else "", d.action)
        for kind, d in DIAGNOSES.items()
    ]
    yield table(["Kind", "Alarm", "One for each", "Priority", "Levels", "What to do"], rows)


def commands(command: Any = None, path: str = "cellward") -> Iterator[tuple[str, Any]]:
    for name, inner in sorted((command or typer.main.get_command(app)).commands.items()):
        yield from (
            commands(inner, f"{path} {name}") if hasattr(inner, "commands") else [(f"{path} {name}", inner)]
        )


def choices(annotation: Any) -> list[str]:
    """The words that an option of this type takes, if it takes only some."""
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in choices(inner)]


def _meaning(parameter: Any) -> str:
    words = ", ".join(f"`{word}`" for word in choices(parameter.type_descriptor.annotation))
    return f"{parameter.help or ''} {f'One of {words}.' if words else ''}"


def command_line() -> Iterator[str]:
    yield "Results go to standard output; progress and logs to standard error. Bad input exits with 2."
    for name, command in commands():
        yield f"## `{name}`"
        yield command.help
        rows = [
            (
                ", ".join(f"`{flag}`" for flag in [*p.opts, *p.secondary_opts])
                if p.param_type_name == "option"
                else f"`{(p.metavar or p.name).upper()}`",
                "required" if p.required else "" if p.default in (None, False) else f"`{p.default}`",
                _meaning(p),
            )
            for p in command.params
        ]
        yield table(["Argument", "Default", "Meaning"], rows)


def pages() -> dict[Path, str]:
    written = {
        "site-file": ("Site file", site_file),
        "signals": ("Signals", signals),
        "alarms": ("Alarm table", alarms),
        "commands": ("Commands", command_line),
    }
    return {
        FOLDER / f"{n}.md": "\n\n".join([f"# {title}", NOTE, *page()]) + "\n"
        for n, (title, page) in written.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for page_path, text in pages().items():
        page_path.write_text(text)
