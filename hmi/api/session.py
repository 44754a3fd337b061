"""Logging in and out, and finding out who sent a request."""

import base64
import math
import secrets
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from starlette.requests import HTTPConnection

from hmi.api.shapes import Body, Shape, word
from hmi.services import Hmi, Services
from plant import LoginRefused
from plant.access import logins
from plant.commands import ANONYMOUS, Role, User

VIA = "hmi"

router = APIRouter(tags=["session"])


class Credentials(Body):
    name: str
    password: str


class Session(Shape):
    name: str | None
    role: str | None
    """`viewer`, `operator` or `engineer`; `null` when even reading needs a login."""
    logged_in: bool


async def identify(connection: HTTPConnection, hmi: Services) -> User | None:
    """By the session cookie, by HTTP Basic, or as anonymous where that is allowed."""
    if user := hmi.sessions.user(connection.cookies.get(_cookie(connection), "")):
        return user
    if credentials := _basic(connection):
        token = hmi.sessions.token_for(*credentials)
        return hmi.sessions.user(token) or await _admit(connection, hmi, *credentials, token)
    return ANONYMOUS if hmi.config.allow_anonymous else None


async def viewer(connection: HTTPConnection, hmi: Hmi) -> User:
    if (user := await identify(connection, hmi)) is None:
        raise HTTPException(401, "Log in first, or send a name and password by HTTP Basic.")
    return user


Caller = Annotated[User, Depends(viewer)]


def require(role: Role, user: User, hmi: Services, action: str, target: str) -> None:
    """For the few actions that are not the plant's commands."""
    if user.role < role:
        reason = f"This needs the role {word(role)}, and {user.name} has the role {word(user.role)}."
        hmi.plant.audit(user.name, VIA, action, target, accepted=False, reason=reason)
        raise HTTPException(403, reason)


@router.get("/session")
async def get_session(request: Request, hmi: Hmi) -> Session:
    """Who the server takes you for."""
    return _describe(await identify(request, hmi))


@router.post("/session")
async def log_in(credentials: Credentials, request: Request, response: Response, hmi: Hmi) -> Session:
    """Log in. The answer sets the session cookie."""
    token = secrets.token_urlsafe()
    user = await _admit(request, hmi, credentials.name, credentials.password, token)
    over_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    lifetime_s = math.ceil(hmi.config.session_h * 3600)
    response.set_cookie(
        _cookie(request), token, lifetime_s, secure=over_tls, httponly=True, samesite="strict"
    )
    return _describe(user)


@router.delete("/session", status_code=204)
async def log_out(request: Request, response: Response, hmi: Hmi) -> None:
    """Log out."""
    token = request.cookies.get(_cookie(request), "")
    if user := hmi.sessions.user(token):
        await hmi.logins.run(lambda: hmi.sessions.close(token))
        hmi.plant.audit(user.name, VIA, "Logout", _peer(request), accepted=True)
    response.delete_cookie(_cookie(request))


async def _admit(connection: HTTPConnection, hmi: Services, name: str, password: str, token: str) -> User:
    def check() -> User:
        try:
            login = logins.log_in(hmi.plant, hmi.sessions.accounts, name, password, VIA, _peer(connection))
        except LoginRefused as refused:
            if wait_s := math.ceil(refused.retry_after_s):
                raise HTTPException(429, str(refused), {"Retry-After": str(wait_s)}) from None
            raise HTTPException(401, str(refused)) from None
        hmi.sessions.open(login, token)
        return login.user

    return await hmi.logins.run(check)


def _basic(connection: HTTPConnection) -> tuple[str, str] | None:
    scheme, _, encoded = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        name, _, password = base64.b64decode(encoded, validate=True).decode().partition(":")
    except ValueError:
        raise HTTPException(400, "Authorization: not the Base64 of `name:password` in UTF-8.") from None
    return name, password


def _cookie(connection: HTTPConnection) -> str:
    """Browsers share cookies between ports, and two sites may run on one computer."""
    return f"cellward_{connection.scope['server'][1]}"


def _peer(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


def _describe(user: User | None) -> Session:
    if user is None:
        return Session(name=None, role=None, logged_in=False)
    return Session(name=user.name, role=word(user.role), logged_in=user != ANONYMOUS)
