"""Limits that engineers change while running. The site file's values are the safe bounds."""

from collections.abc import Mapping

from pydantic import ValidationError

from plant.commands import Refusal, Refused
from plant.config import ADJUSTABLE, Limits


def adjusted(configured: Limits, changes: Mapping[str, float]) -> Limits:
    """A limit may be set anywhere on the tighter side of its configured value."""
    for name, value in changes.items():
        if name not in ADJUSTABLE:
            raise Refused(Refusal.INVALID, f"`{name}` cannot be changed. These can: {', '.join(ADJUSTABLE)}.")
        bound, lower_is_tighter = getattr(configured, name), ADJUSTABLE[name]
        if not (value <= bound if lower_is_tighter else value >= bound):
            side = "at most" if lower_is_tighter else "at least"
            raise Refused(Refusal.INVALID, f"`{name}` must be {side} {bound:g}, the site file's value.")
    try:
        return Limits.model_validate(configured.model_dump() | dict(changes))
    except ValidationError as error:
        raise Refused(Refusal.INVALID, error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def still_valid(configured: Limits, changes: Mapping[str, float]) -> dict[str, float]:
    """Those of earlier changes that a site file, which may be a new one, allows."""
    kept: dict[str, float] = {}
    for name, value in [*changes.items()] * 2:  # a trip level may fit only once its warning has moved
        try:
            adjusted(configured, kept | {name: value})
        except Refused:
            continue
        kept[name] = value
    return kept
