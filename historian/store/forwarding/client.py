"""ClickHouse's HTTP interface. The official client cannot talk to the older servers that Debian ships."""

import base64
import gzip
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlencode

from pydantic import HttpUrl

from plant.config.services.historian import ForwardConfig

_TIMEOUT_S = 60.0
_LONGEST_REPLY = 1 << 24


class ForwardingError(Exception):
    pass


def execute(config: ForwardConfig, url: HttpUrl, statement: str, rows: bytes | None = None) -> str:
    """Runs a statement, with the `rows` of an INSERT. It returns only when every shard has them."""
    login = base64.b64encode(f"{config.user}:{config.password.get_secret_value()}".encode()).decode()
    headers = {"Authorization": f"Basic {login}", "Content-Encoding": "gzip"}
    settings: dict[str, object] = {"wait_end_of_query": 1}
    if rows is not None:
        settings |= {"query": statement, "insert_distributed_sync": 1}
    body = gzip.compress(statement.encode() if rows is None else rows, compresslevel=1)
    connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
    try:
        with closing(connect((url.host or "").strip("[]"), url.port, timeout=_TIMEOUT_S)) as connection:
            connection.request("POST", f"{url.path or '/'}?{urlencode(settings)}", body, headers)
            response = connection.getresponse()
            reply = response.read(_LONGEST_REPLY).decode(errors="replace").strip()
    except (OSError, HTTPException) as error:
        raise ForwardingError(f"{url} does not answer: {error}") from None
    if response.status != HTTPStatus.OK:
        raise ForwardingError(f"{url} answers {response.status}: {reply.partition(chr(10))[0][:300]}")
    return reply
