"""What both state files start with."""

import json

from pydantic import BaseModel

from plant.support.errors import InputError

FORMAT = 1


class Header(BaseModel):
    format: int = FORMAT
    saved_s: float


def read_header(content: bytes) -> Header:
    header = Header.model_validate(json.loads(content))
    if header.format > FORMAT:
        raise InputError(f"format {header.format} is from a newer Cellward. Upgrade, or move the file away.")
    return header
