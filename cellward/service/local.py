"""What `demo` and `replay` share: the whole stack on loopback, over simulated controllers."""

import asyncio
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellward.service.control.stack import Stack
from cellward.service.log import say, say_ready
from plant import Accounts, InputError, Site
from plant.commands import Role
from plant.config.table import validate

ACCOUNT = "operator"


def local_site(
    origin: str,
    name: str,
    data: Path,
    scan_s: float,
    ports: tuple[int, int, int],
    strings: list[dict[str, Any]],
    **tables: Any,
) -> Site:
    """Loopback only, and open for reading. `origin` is named in errors."""
    opcua, http, sunspec = ports
    document = {
        "site": {"name": name, "data": data.absolute(), "scan_s": scan_s},
        "opcua": {"port": opcua, "allow_unencrypted": True, "allow_anonymous": True},
        "hmi": {"port": http, "allow_anonymous": True},
        "sunspec": {"port": sunspec},
        "strings": [{"profile": "cellward", "host": "127.0.0.1", "port": 0} | string for string in strings],
        **tables,
    }
    return validate(Site, document, Path(origin))


def served_at(site: Site, ports: dict[str, int]) -> Site:
    """The site, with each string at the port that its simulated controller was given."""
    strings = tuple(string.model_copy(update={"port": ports[string.name]}) for string in site.strings)
    return Site(**{name: getattr(site, name) for name in Site.model_fields} | {"strings": strings})


@contextmanager
def scratch_folder(data: Path | None) -> Iterator[Path]:
    """The folder given, or one that is removed afterwards."""
    if data is not None:
        yield data
        return
    with tempfile.TemporaryDirectory(prefix="cellward-") as folder:
        yield Path(folder)


async def welcome(stack: Stack) -> None:
    """Prints the addresses, and the password of a new operator's account unless the folder has one."""
    data, urls = stack.plant.site.site.data, await stack.urls()
    for server, title in (("hmi", "Browser"), ("opcua", "OPC UA"), ("sunspec", "SunSpec")):
        say(f"{title:10}{urls.get(server, 'closed: the log says why')}")
    say(f"Log in    {await asyncio.to_thread(_login, Accounts(data))}")
    say(f"History   cellward query --data {data} --string S01 --cell 1")
    say_ready(urls)


def _login(accounts: Accounts) -> str:
    try:
        if accounts.find(ACCOUNT):
            return f"{ACCOUNT}, with the password that it already has"
        password = secrets.token_urlsafe(9)
        accounts.add(ACCOUNT, Role.OPERATOR, password)
    except InputError as error:
        return str(error)
    return f"{ACCOUNT}  password: {password}"
