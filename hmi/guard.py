"""What every request passes first: checks of Host, Origin and size, and headers that confine the page."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from plant.config.services.hmi import HmiConfig

MAX_BODY_BYTES = 16 << 10

# plotly adds an empty <style> element and fills it through the CSSOM. This is the hash of no text.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"

HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, config: HmiConfig) -> None:
        self._app, self._origins = app, config.urls
        self._names = {"localhost", config.host.lower(), *(urlsplit(url).hostname for url in config.urls)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_bounded() -> Message:
            """Starlette's own bound answers in plain text, and not with the cause."""
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > MAX_BODY_BYTES:
                raise HTTPException(413, f"body: it may hold at most {MAX_BODY_BYTES:,} bytes. Shorten it.")
            return message

        async def send_confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._refusal(Headers(scope=scope)) or self._app
        await app(scope, receive_bounded, send_confined)

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        mend = "If that is how it is meant to be reached, add the address to `urls` in [hmi]."
        if not self._is_ours(host):
            return JSONResponse({"detail": f"This server does not answer to {host!r}. {mend}"}, 400)
        if origin not in (None, f"http://{host}", f"https://{host}", *self._origins):
            return JSONResponse({"detail": f"Pages from {origin!r} may not use this server. {mend}"}, 403)
        return None

    def _is_ours(self, host: str) -> bool:
        """DNS rebinding needs a name, so any IP address will do."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in self._names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True
