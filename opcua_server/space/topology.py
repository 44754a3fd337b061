"""The places of a site: itself, its banks, strings, modules and cells."""

from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

from plant import Site
from plant.config.string import MAX_CELLS
from plant.names import SITE, cell_name, module_name


class Scope(IntEnum):
    """Each holds the next."""

    SITE = 0
    BANK = 1
    STRING = 2
    MODULE = 3
    CELL = 4


class Place(NamedTuple):
    scope: Scope
    name: str
    """As in its node id: `S01.Cell017`."""
    owner: str
    """The first part of that: the site's, bank's or string's name."""
    number: int = 1
    """Of a module or cell."""

    def key_of(self, member: str) -> str:
        return f"{self.name}.{member}" if member else self.name


NAMERS = {Scope.MODULE: module_name, Scope.CELL: cell_name}
PARTS = {
    namer("", number)[1:]: (scope, number)
    for scope, namer in NAMERS.items()
    for number in range(1, MAX_CELLS + 1)
}
"""`Cell017` and its like."""


class Topology:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.rows: dict[str, dict[Scope, range]] = {SITE: {Scope.SITE: range(1)}}
        """For each owner, which rows of a site-wide column are its own."""
        for row, bank in enumerate(site.banks):
            self.rows[bank] = {Scope.BANK: range(row, row + 1)}
        self.sizes = {Scope.SITE: 1, Scope.BANK: len(site.banks)}
        for scope, counts in (
            (Scope.STRING, [1] * len(site.strings)),
            (Scope.MODULE, [string.modules for string in site.strings]),
            (Scope.CELL, [string.cells for string in site.strings]),
        ):
            self.sizes[scope] = sum(counts)
            for string, count, end in zip(site.strings, counts, accumulate(counts), strict=True):
                self.rows.setdefault(string.name, {})[scope] = range(end - count, end)

    def split(self, key: str) -> tuple[Place, str] | None:
        """A node id's place, and the rest of it."""
        owner, _, rest = key.partition(".")
        if (rows := self.rows.get(owner)) is None or key.endswith("."):
            return None
        part, _, member = rest.partition(".")
        if part not in PARTS:
            return Place(min(rows), owner, owner), rest
        scope, number = PARTS[part]
        if number > len(rows.get(scope, ())):
            return None
        return Place(scope, f"{owner}.{part}", owner, number), member

    def children(self, place: Place) -> list[Place]:
        match place.scope:
            case Scope.SITE:
                return [Place(Scope.BANK, bank, bank) for bank in self._site.banks]
            case Scope.BANK:
                return [Place(Scope.STRING, s.name, s.name) for s in self._site.banks[place.name]]
            case Scope.STRING:
                modules = self._site.by_name[place.owner].modules
                return [_part(Scope.MODULE, place.owner, number) for number in range(1, modules + 1)]
            case Scope.MODULE:
                string = self._site.by_name[place.owner]
                before = (place.number - 1) * string.cells_per_module
                numbers = range(before + 1, min(before + string.cells_per_module, string.cells) + 1)
                return [_part(Scope.CELL, place.owner, number) for number in numbers]
            case Scope.CELL:
                return []

    def parent(self, place: Place) -> Place | None:
        match place.scope:
            case Scope.SITE:
                return None
            case Scope.BANK:
                return THE_SITE
            case Scope.STRING:
                bank = self._site.by_name[place.owner].bank
                return Place(Scope.BANK, bank, bank)
            case Scope.MODULE:
                return Place(Scope.STRING, place.owner, place.owner)
            case Scope.CELL:
                per_module = self._site.by_name[place.owner].cells_per_module
                return _part(Scope.MODULE, place.owner, (place.number - 1) // per_module + 1)

    def lineage(self, source: str) -> list[str]:
        """The place of that name, then all that hold it. A name that is not known belongs to the site."""
        found = self.split(source)
        place: Place | None = found[0] if found else THE_SITE
        names = []
        while place:
            names.append(place.name)
            place = self.parent(place)
        return names


THE_SITE = Place(Scope.SITE, SITE, SITE)


def _part(scope: Scope, string: str, number: int) -> Place:
    return Place(scope, NAMERS[scope](string, number), string, number)
