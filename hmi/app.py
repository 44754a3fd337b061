"""Puts the routes, the live updates and the page together."""

import json

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from hmi import live, monitoring, page
from hmi.api import alarms, commands, faults, maintenance, session, site, strings, trends
from hmi.api.shapes import Problem
from hmi.guard import Guard
from hmi.services import Services
from plant import InputError

PREFIX = "/api/v1"

# Routes that answer at once from memory. Each can also be subscribed to.
_LIVE = (site.live, strings.live, alarms.live, maintenance.live)
_OTHER = (alarms.journal, trends.router, maintenance.router, commands.router)


def create_app(services: Services) -> FastAPI:
    live_routers = [*_LIVE, faults.live] if services.faults else [*_LIVE]
    other_routers = [*_OTHER, faults.router] if services.faults else [*_OTHER]

    topics = _application(services)
    for router in live_routers:
        topics.include_router(router)

    api = APIRouter(responses={"4XX": {"model": Problem, "description": "The cause, and the mend"}})
    api.include_router(session.router)
    for router in live_routers + other_routers:
        api.include_router(router, dependencies=[Depends(session.viewer)])
    api.add_api_websocket_route("/live", live.Hub(services, topics).attend)

    app = _application(services, openapi_url=f"{PREFIX}/openapi.json")
    app.include_router(api, prefix=PREFIX)
    app.include_router(monitoring.router)
    app.include_router(page.router)
    app.add_middleware(Guard, config=services.config)
    return app


def _application(services: Services, openapi_url: str | None = None) -> FastAPI:
    app = FastAPI(
        title="Cellward",
        version="1",
        description="Discharge is positive, cells count from 1, and times are seconds since 1970 in UTC.",
        openapi_url=openapi_url,
        docs_url=None,  # both of FastAPI's pages load from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=_operation_id,
        exception_handlers={RequestValidationError: _explain, InputError: _explain},
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.services = services
    return app


def _operation_id(route: APIRoute) -> str:
    return route.name


async def _explain(request: Request, error: Exception) -> Response:
    """Unlike FastAPI's own answer this never repeats the input, which may be a password."""
    detail = str(error)
    if isinstance(error, RequestValidationError):
        detail = " ".join(
            f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}." for fault in error.errors()[:5]
        )
        if isinstance(error.body, bytes):  # FastAPI did not take it for JSON
            detail = "body: send it as JSON, with `Content-Type: application/json`."
    return Response(json.dumps({"detail": detail}), 422, media_type="application/json")
