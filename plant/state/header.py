"""What both state files start with."""

import json

from pydantic import BaseModel

from plant.support.errors import InputError


class Header(BaseModel):
    format: int = 1
    saved_s: float


def read_header(content: bytes, newest: int = 1) -> Header:
    header = Header.model_validate(json.loads(content))
    if header.format > newest:
        raise InputError(f"format {header.format} is from a newer Cellward. Upgrade, or move the file away.")
    return header
