"""The serving processes that a site has."""

from enum import StrEnum

from plant import Site


class Part(StrEnum):
    """Each is a process of its own. The servers are named as their tables in the site file."""

    HMI = "hmi"
    OPCUA = "opcua"
    HISTORIAN = "historian"

    @property
    def in_words(self) -> str:
        return {"hmi": "The web server", "opcua": "The OPC UA server", "historian": "The historian"}[self]


def parts_of(site: Site) -> list[Part]:
    return [part for part in Part if getattr(site, part)]
