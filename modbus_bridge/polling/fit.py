"""Whether the strings of a site file fit their profiles and their buses."""

from pathlib import Path

from modbus_bridge.profiles.layout import Model, Shape, layout_of
from modbus_bridge.profiles.loading import load_profile, unit_of
from modbus_bridge.profiles.schema import Profile
from modbus_bridge.wire.connection import tls_context
from plant.config import Site, StringConfig
from plant.config.link import LinkConfig
from plant.support.errors import InputError

_BUS_KEYS = ("transport", "baud", "parity", "stop_bits", "tls_ca", "tls_certificate", "tls_key")


def check_site(site: Site, path: Path) -> dict[str, Profile]:
    """Returns the profiles, by the names that the strings give."""
    profiles: dict[str, Profile] = {}
    buses: dict[str, list[tuple[StringConfig, Profile]]] = {}
    for index, string in enumerate(site.strings):
        try:
            profile = profiles[string.profile] = profiles.get(string.profile) or load_profile(string.profile)
            check_link(string, profile, string.cells)
            if string.port or string.serial_port:  # port 0 is the simulator's "any"
                neighbours = buses.setdefault(string.address, [])
                for neighbour in neighbours:
                    _check_neighbours(string, profile, *neighbour)
                neighbours.append((string, profile))
        except InputError as error:
            raise InputError(f'{path}: strings[{index}] "{string.name}": {error}') from None
    return profiles


def check_link(link: LinkConfig, profile: Profile, cells: int) -> None:
    for key, given, most in (
        ("cells", cells, profile.max_cells),
        ("rack", link.rack or 1, profile.racks.count),
        ("sensors", link.sensors or 0, profile.most_sensors(profile.max_cells)),
    ):
        if given > most:
            things = "strings" if key == "rack" else key
            raise InputError(
                f"profile {link.profile} holds at most {most} {things}, not {given}. Check `{key}`."
            )
    for name, value in link.device_settings.items():
        if name not in profile.settings:
            known = ", ".join(profile.settings) or "none"
            raise InputError(f"device_settings: profile {link.profile} has no `{name}`. It has: {known}.")
        model = profile.settings[name].model
        layout = layout_of(profile, Shape(1, 0, models=() if model is None else (Model(model, 0),)))
        if not layout.fields[f"settings.{name}"].holds(value):
            raise InputError(
                f"device_settings: `{name}` = {value:g} does not fit its register. Check the unit."
            )
    tls_context(link)


def _check_neighbours(string: StringConfig, profile: Profile, other: StringConfig, others: Profile) -> None:
    shared = f'it shares {string.address} with "{other.name}"'
    for key in _BUS_KEYS:
        if getattr(string, key) != getattr(other, key):
            raise InputError(f"{shared}, whose `{key}` differs. Make them the same.")
    if string.serial_port and not string.baud and profile.baud != others.baud:
        raise InputError(f"{shared}, whose profile has another speed. Give both the same `baud`.")
    if (unit_of(string, profile), string.rack or 1) == (unit_of(other, others), other.rack or 1):
        raise InputError(f"{shared}, and the unit too. Give each its own `port`, `unit` or `rack`.")
