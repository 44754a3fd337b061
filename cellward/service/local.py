"""What `demo` and `replay` share: the whole stack on loopback, over simulated controllers."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cellward.service.log import say, say_ready
from cellward.service.stack import Stack
from plant import Accounts, Site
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


def welcome(stack: Stack) -> None:
    """Prints the addresses, and the password of a new operator's account unless the folder has one."""
    data = stack.plant.site.site.data
    accounts = Accounts(data)
    login = f"{ACCOUNT}, with the password that it already has"
    if accounts.find(ACCOUNT) is None:
        password = secrets.token_urlsafe(9)
        accounts.add(ACCOUNT, Role.OPERATOR, password)
        login = f"{ACCOUNT}  password: {password}"
    say(f"Browser   {stack.urls['hmi']}")
    say(f"OPC UA    {stack.urls['opcua']}")
    say(f"SunSpec   {stack.urls['sunspec']}")
    say(f"Log in    {login}")
    say(f"History   cellward query --data {data} --string S01 --cell 1")
    say_ready(stack.urls)
