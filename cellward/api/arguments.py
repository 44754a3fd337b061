"""Turns what a script passes into what the core takes, or raises `ValueError`."""

import operator

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_column(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        column = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a list of numbers: {error}") from None
    if column.ndim != 1:
        raise ValueError(
            f"{name} must be a flat list with a number for each cell, not of shape {column.shape}"
        )
    return column if column.flags.aligned else column.copy()


def as_whole(name: str, value: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}") from None
    if abs(whole) >= 2**31:
        raise ValueError(f"{name} is too large: {whole}")
    return whole
