"""The range of time that a history route is asked for."""

from typing import Annotated, NamedTuple

from fastapi import Depends, HTTPException, Query

from hmi.services import Hmi

LATEST_S = 7_258_118_400  # the year 2200


class Range(NamedTuple):
    start_s: float
    end_s: float


async def _range(
    hmi: Hmi,
    start_s: Annotated[
        float | None, Query(ge=0, le=LATEST_S, description="`last_s` before the end by default.")
    ] = None,
    end_s: Annotated[
        float | None, Query(ge=0, le=LATEST_S, description="Not included. Now by default.")
    ] = None,
    last_s: Annotated[float, Query(gt=0, le=LATEST_S, description="The length, without `start_s`.")] = 3600,
) -> Range:
    end_s = hmi.plant.clock.utc_s() + 0.001 if end_s is None else end_s
    start_s = max(end_s - last_s, 0.0) if start_s is None else start_s
    if start_s >= end_s:
        raise HTTPException(422, f"start_s ({start_s:.3f}) must be before end_s ({end_s:.3f}).")
    return Range(start_s, end_s)


Span = Annotated[Range, Depends(_range)]
