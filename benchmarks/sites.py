"""The reference site, at any size: LFP strings of 416 cells, twelve to a bank."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plant import Site

CELLS, CELLS_PER_MODULE, STRINGS_PER_BANK = 416, 16, 12
OPEN_OPCUA = {"port": 0, "allow_unencrypted": True, "allow_anonymous": True}


def string_names(strings: int) -> list[str]:
    return [f"S{number:02d}" for number in range(1, strings + 1)]


def string_tables(strings: int, ports: Mapping[str, int] | None = None, **keys: Any) -> list[dict[str, Any]]:
    """`keys` go into every table."""
    common = {"profile": "cellward", "cells": CELLS, "chemistry": "lfp", "capacity_ah": 280, "control": True}
    ports = ports or dict.fromkeys(string_names(strings), 0)
    return [
        common | {"name": name, "bank": f"B{n // STRINGS_PER_BANK + 1}", "port": ports[name]} | keys
        for n, name in enumerate(string_names(strings))
    ]


def site_of(strings: list[dict[str, Any]], data: Path = Path("data"), **tables: Any) -> Site:
    return Site.model_validate({"site": {"name": "Benchmark", "data": data}, "strings": strings, **tables})
