"""The operators' web pages, and the HTTP API under them.

`api/` has the routes, `live` pushes their answers over a WebSocket, and `static/` is the page: plain ES
modules that use nothing but that API.
"""

from hmi.server import serve

__all__ = ["serve"]
