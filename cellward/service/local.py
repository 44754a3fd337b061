"""What `demo` and `replay` share: the whole stack on loopback, over simulated controllers."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cellward.service.stack import Stack
from plant import Accounts
from plant.commands import Role

ACCOUNT = "operator"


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
    print(f"Browser   {stack.urls['hmi']}")
    print(f"OPC UA    {stack.urls['opcua']}")
    print(f"SunSpec   {stack.urls['sunspec']}")
    print(f"Log in    {login}")
    print(f"History   cellward query --data {data} --string S01 --cell 1")
    stack.announce()
