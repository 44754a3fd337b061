"""A site file, checked against the files that it names."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modbus_bridge import Profile, check_site
from plant import InputError, Site, load_site
from plant.balancing import StringBalancer

_TUNING: dict[str, Any] = {"alarms": True, "strings": {"__all__": {"limits", "control"}}}
"""What `Plant.retune` takes up."""


@dataclass(frozen=True)
class CheckedSite:
    """It keeps what it read, so it can be started again after the files have changed."""

    site: Site
    profiles: Mapping[str, Profile]
    digests: Mapping[Path, bytes]
    """Of every profile, cell model, certificate and key that it names."""

    def differs_only_in_tuning(self, other: "CheckedSite") -> bool:
        mine, theirs = (checked.site.model_dump(exclude=_TUNING) for checked in (self, other))
        return mine == theirs and self.digests == other.digests


def read_site(path: Path) -> CheckedSite:
    site = load_site(path)
    profiles = check_site(site, path)
    for index, string in enumerate(site.strings):
        try:
            StringBalancer(string, site.site.scan_s)
        except ValueError as error:
            raise InputError(f'{path}: strings[{index}] "{string.name}" balancing: {error}') from None
    return CheckedSite(site, profiles, {file: _digest(file) for file in set(_named_files(site))})


def _named_files(site: Site) -> Iterator[Path]:
    if site.hmi:
        yield from filter(None, (site.hmi.certificate, site.hmi.private_key))
    for string in site.strings:
        yield from filter(Path.is_absolute, map(Path, (string.profile, string.chemistry)))
        yield from filter(None, (string.tls_ca, string.tls_certificate, string.tls_key))


def _digest(file: Path) -> bytes:
    with suppress(OSError):  # whoever needs the file says what is wrong with it
        return hashlib.sha256(file.read_bytes()).digest()
    return b""
