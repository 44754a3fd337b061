"""Serves the page: its own files from memory, and plotly.js from plotly's wheel."""

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.staticfiles import StaticFiles

FOLDER = Path(__file__).with_name("static")

_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# Browsers keep the files, but ask each time whether they have changed, as after an upgrade.
_REVALIDATE = {"Cache-Control": "no-cache"}

router = APIRouter(include_in_schema=False)


@cache
def _files() -> dict[str, bytes]:
    """A page asks for some forty. From disk, each would take threads that wait for the GIL."""
    paths = (path for path in FOLDER.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(FOLDER).as_posix(): path.read_bytes() for path in paths}


@router.get("/")
async def index(request: Request) -> Response:
    return await static_file("index.html", request)


@router.get("/static/{name:path}")
async def static_file(name: str, request: Request) -> Response:
    if (content := _files().get(name)) is None:
        raise HTTPException(404, "The page has no such file.")
    headers = _REVALIDATE | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_TYPES[Path(name).suffix])


@router.get("/plotly.min.js")
async def chart_library(request: Request) -> Response:
    spec = find_spec("plotly")  # importing it would cost memory for nothing
    if spec is None or spec.origin is None:
        raise HTTPException(404, "The package plotly is not installed.")
    files = StaticFiles(directory=Path(spec.origin).with_name("package_data"))
    response = await files.get_response("plotly.min.js", request.scope)
    response.headers.update(_REVALIDATE)
    return response
