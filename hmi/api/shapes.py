"""How signals look in JSON, and the models that say so. All of it follows from their declarations."""

import math
from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from fastapi import HTTPException
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, create_model

from plant import Quality
from plant.columns import Codes
from plant.signals import Signal

Json = dict[str, Any]


class Shape(BaseModel):
    """NaN goes out as `null`."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=1000)


class Problem(Shape):
    detail: str


def word(member: IntEnum) -> str:
    return member.name.lower()


def words(states: type[IntEnum]) -> Any:
    """The type of a state in JSON."""
    return Literal[tuple(map(word, states))]


if TYPE_CHECKING:
    QualityWord = str
else:
    QualityWord = words(Quality)


def with_signals(base: type[Shape], signals: Mapping[str, Signal], *, columns: bool = False) -> type[Shape]:
    """`base` and a field per signal. With `columns` each is a list, and is there only when asked for."""
    fields: Json = {}
    for name, signal in signals.items():
        plain = {"number": float, "count": int, "flag": bool, "text": str}.get(signal.kind)
        value: Any = (words(signal.states) if signal.states else plain) | None  # type: ignore[operator]
        about = f"{signal.description}, in {signal.unit}" if signal.unit else signal.description
        fields[name] = (
            (list[value], Field([], description=about)) if columns else (value, Field(description=about))
        )
    no_source = {"use_attribute_docstrings": False}  # looking for it is slow, and there is none
    return create_model(
        base.__name__, __base__=base, __doc__=base.__doc__, __cls_kwargs__=no_source, **fields
    )


def encode(signal: Signal, value: Any, quality: int = Quality.GOOD) -> float | int | bool | str | None:
    if quality >= Quality.NO_READING:
        return None
    if signal.kind == "number":
        return round(float(value), signal.decimals) + 0.0 if math.isfinite(value) else None
    if signal.states:
        return word(signal.states(value))
    return value.item() if isinstance(value, np.generic) else value  # type: ignore[no-any-return]


def encode_column(signal: Signal, column: NDArray[Any], quality: Codes) -> list[Any]:
    if signal.kind == "number":
        column = column.round(signal.decimals) + 0.0  # no "-0.0"
    elif signal.states:
        names = np.empty(max(signal.states) + 1, dtype=object)
        names[list(signal.states)] = [word(state) for state in signal.states]
        column = names[column]
    values = column.astype(object)
    values[quality >= Quality.NO_READING] = None
    return list(values)


def encode_all(holder: object, signals: Mapping[str, Signal]) -> Json:
    return {name: encode(signal, getattr(holder, name)) for name, signal in signals.items()}


def not_good(qualities: Mapping[str, int]) -> dict[str, str]:
    return {name: word(Quality(quality)) for name, quality in qualities.items() if quality != Quality.GOOD}


def chosen(names: str | None, known: Collection[str]) -> list[str]:
    """Reads a `signals` parameter."""
    wanted = list(known if names is None else dict.fromkeys(names.split(",")))
    for name in wanted:
        if name not in known:
            raise HTTPException(422, f"signals: there is no {name!r}. Choose from {', '.join(known)}.")
    return wanted
