"""A route for each of the plant's commands. The plant checks the role, and writes the journal."""

import re
from dataclasses import MISSING, fields
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import create_model

from hmi.api.session import VIA, Caller
from hmi.api.shapes import Body, Shape, word
from hmi.services import Hmi
from plant.commands import Command, Refusal

router = APIRouter(tags=["commands"])

COMMANDS = {re.sub(r"\B([A-Z])", r"-\1", kind.__name__).lower(): kind for kind in Command.__subclasses__()}

_STATUS = {
    Refusal.FORBIDDEN: 403,
    Refusal.UNKNOWN_TARGET: 404,
    Refusal.INTERLOCK: 409,
    Refusal.ALREADY: 409,
    Refusal.INVALID: 422,
    Refusal.EXPIRED: 503,
}


class Done(Shape):
    detail: str
    """Anything that the plant has to add, such as the strings of a bank that it left alone."""


def _add_route(name: str, kind: type[Command]) -> None:
    arguments: dict[str, Any] = {
        f.name: (f.type, ... if f.default is MISSING else f.default) for f in fields(kind)
    }
    model = create_model(kind.__name__, __base__=Body, **arguments)

    async def execute(body: model, user: Caller, hmi: Hmi) -> Done:
        outcome = await hmi.plant.submit(kind(**dict(body)), user, VIA)
        if outcome.refusal:
            raise HTTPException(_STATUS[outcome.refusal], outcome.reason)
        return Done(detail=outcome.reason)

    about = f"Needs the role {word(kind.role)}."
    router.add_api_route(
        f"/commands/{name}", execute, methods=["POST"], name=name.replace("-", "_"), description=about
    )


for _name, _kind in COMMANDS.items():
    _add_route(_name, _kind)
