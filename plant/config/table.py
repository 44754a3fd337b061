"""The base of every table in a file that users write, and the wording of its errors."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from plant.support.errors import InputError


class Table(BaseModel):
    """The docstring under each field is its entry in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


FilePath = Annotated[Path, AfterValidator(beside_file)]
"""Relative to the file that names it."""
ListenPort = Annotated[int, Field(ge=0, le=65535, strict=True)]
"""0 takes any free port."""

T = TypeVar("T", bound=BaseModel)


def validate(model: type[T], document: Mapping[str, Any], path: Path) -> T:
    """Raises `InputError` for the first fault, as `site.toml: strings[2] "S03": ...`."""
    try:
        return model.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better clue.
        fault = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explain(model, document, fault)}") from None


def _explain(model: type[BaseModel], document: Mapping[str, Any], fault: ErrorDetails) -> str:
    *parents, key = fault["loc"] or ("",)
    message = fault["msg"].removeprefix("Value error, ")
    match fault["type"]:
        case "extra_forbidden":
            known = _keys(model, parents)
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            mend = f"Did you mean `{close[0]}`?" if close else f"The keys here are: {', '.join(known)}."
            return f"{_place(document, parents)}unknown key `{key}`. {mend}"
        case "missing":
            return f"{_place(document, parents)}`{key}` is missing. Add it."
        case "tuple_type" | "list_type" if isinstance(fault["input"], dict):
            return f"{_place(document, parents)}`{key}` is a list of tables. Write [[{key}]] above each one."
        case "model_type":
            return f"{_place(document, list(fault['loc']))}this should be one table, under a [heading]."
        case "value_error":
            return f"{_place(document, list(fault['loc']))}{message}"
        case _:
            given = "" if isinstance(fault["input"], dict | list) else f", not {fault['input']!r}"
            rule = message.replace("Input should", "should").replace("String should", "should")
            if isinstance(key, int):
                return f"{_place(document, [*parents, key])}{rule}{given}."
            return f"{_place(document, parents)}`{key}` {rule}{given}."


def _place(document: Any, location: list[int | str]) -> str:
    words = ""
    for step in location:
        try:
            document = document[step]
        except (KeyError, IndexError, TypeError):
            document = None
        if isinstance(step, str):
            words += f".{step}" if words and not words.endswith('"') else f" {step}"
        else:
            name = document.get("name") if isinstance(document, dict) else None
            words += f'[{step}] "{name}"' if isinstance(name, str) else f"[{step}]"
    return f"{words.strip()}: " if words else ""


def _keys(model: type[BaseModel], location: list[int | str]) -> list[str]:
    for step in location:
        if field := _fields(model).get(str(step)):
            model = table_in(field.annotation) or model
    return list(_fields(model))


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table inside a type such as `tuple[StringConfig, ...]` or `HmiConfig | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)
