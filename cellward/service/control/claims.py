"""What a service must have to itself: its ports and its data folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from plant import InputError, Site
from plant.support.listening import listen

SERVERS = {"opcua": "The OPC UA server", "hmi": "The web server", "sunspec": "The SunSpec server"}
_FLAGS = {"opcua": "--opcua-port", "hmi": "--http-port", "sunspec": "--sunspec-port"}


def check_ports(site: Site, path: Path | None, in_force: Site | None = None) -> None:
    """Before anything is written. `path` is the site file, or `None` when the ports came from flags.

    In a reload, the ports of the site `in_force` are about to be free, each for one server.
    """
    ours = {config.port for table in SERVERS if (config := getattr(in_force, table, None))}
    with ExitStack() as held:
        for table, title in SERVERS.items():
            if config := getattr(site, table):
                where = f"`port` under [{table}] in {path}" if path else _FLAGS[table]
                port = 0 if config.port in ours else config.port
                ours.discard(config.port)
                held.enter_context(listen(config.host, port, title, f"Free it, or change {where}."))


@contextmanager
def hold_folder(data: Path) -> Iterator[None]:
    """The system drops the lock when the process dies, so there is never a stale one to remove."""
    try:
        data.mkdir(parents=True, exist_ok=True)
        lock = (data / "lock").open("a+")
    except OSError as error:
        raise InputError(f"{data}: {error.strerror}. Choose a data folder that you can write.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise InputError(
                f"{data}: another Cellward (process {lock.read().strip()}) is using this data folder. "
                "Stop it, or choose another folder."
            ) from None
        os.ftruncate(lock.fileno(), 0)
        with suppress(OSError):  # a full disk must not keep the service from starting
            os.write(lock.fileno(), f"{os.getpid()}\n".encode())
        yield
