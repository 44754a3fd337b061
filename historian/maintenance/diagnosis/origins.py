"""Remembers which column of a log each imported cell was, so that a finding can be traced back to it."""

import json
from contextlib import suppress
from pathlib import Path

from plant.support.files import write_atomically

_FORMAT = 1


def _path(data: Path, string: str) -> Path:
    return data / "imports" / f"{string}.json"


def save_origins(data: Path, string: str, log: Path, cell_columns: tuple[str, ...]) -> None:
    path = _path(data, string)
    with suppress(OSError):  # the samples are stored, and diagnosis does without this
        path.parent.mkdir(exist_ok=True)
        write_atomically(
            path, json.dumps({"format": _FORMAT, "log": log.name, "cells": cell_columns}).encode()
        )


def load_origins(data: Path, string: str) -> tuple[str, ...]:
    """For each cell, words such as "column `V_82` of car2.zip". Nothing for a string that was recorded."""
    try:
        saved = json.loads(_path(data, string).read_bytes())
        return tuple(name and f"column `{name}` of {saved['log']}" for name in saved["cells"])
    except (OSError, ValueError, KeyError, TypeError):
        return ()
