"""Site files: checking one against its profiles, and making one from flags."""

from pathlib import Path
from typing import Any

from modbus_bridge import check_site
from plant import InputError, Site, load_site
from plant.balancing import StringBalancer
from plant.config.table import validate


def read_site(path: Path) -> Site:
    site = load_site(path)
    check_site(site, path)
    for index, string in enumerate(site.strings):
        try:
            StringBalancer(string, site.site.scan_s)
        except ValueError as error:
            raise InputError(f'{path}: strings[{index}] "{string.name}" balancing: {error}') from None
    return site


def local_site(
    origin: str,
    name: str,
    data: Path,
    scan_s: float,
    ports: tuple[int, int, int],
    strings: list[dict[str, Any]],
    **tables: Any,
) -> Site:
    """For `demo` and `replay`: loopback only, open for reading. `origin` is named in errors."""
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
