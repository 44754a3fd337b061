"""Records what a release makes of site files and profiles, and the names that it exports.

Put the files in `programs/RELEASE/sites` and `profiles`, and run this file on that folder with the release's
own Python. When a later release holds a value in another way, this file follows, and the records stay.
"""

import importlib
import json
import os
import pkgutil
import sys
from dataclasses import asdict
from pathlib import Path

from pydantic import BaseModel, SecretStr
from pydantic_core import to_jsonable_python

from core_rs.balancing import Method
from modbus_bridge import check_site, load_profile
from plant import load_site
from plant.balancing import StringBalancer
from plant.balancing.methods import tuning_of

PACKAGES = ("cellward", "core_rs", "historian", "hmi", "modbus_bridge", "opcua_server", "plant", "simulator")


def tables_of(root, folder):
    """Each table's values by the table's place. A table inside another stands there as its own place."""
    tables = {}

    def plain(value, place):
        if isinstance(value, BaseModel):
            tables[place] = {}
            for key in (field.alias or name for name, field in type(value).model_fields.items()):
                tables[place][key] = plain(getattr(value, key), f"{place}.{key}".lstrip("."))
            return f"[{place}]"
        if isinstance(value, dict):
            return {str(key): plain(item, f"{place}.{key}") for key, item in value.items()}
        if isinstance(value, tuple | list):
            return [plain(item, f"{place}.{index}") for index, item in enumerate(value)]
        value = value.get_secret_value() if isinstance(value, SecretStr) else to_jsonable_python(value)
        return value.replace(f"{folder}{os.sep}", "./") if isinstance(value, str) else value

    plain(root, "")
    return tables


def meaning_of(file):
    """Every value of a site file or a profile, given or not, once it has passed all checks."""
    file = file.resolve()
    if file.parent.name == "profiles":
        return tables_of(load_profile(str(file)), file.parent)
    site = load_site(file)
    check_site(site, file)
    tables = tables_of(site, file.parent)
    for index, string in enumerate(site.strings):
        StringBalancer(string, site.site.scan_s)
        # The defaults that the balancer fills in.
        settings = {name: default for name, default, *_ in Method(string.balancing.method).settings}
        tables[f"strings.{index}.balancing.settings"] = settings | string.balancing.settings
        tables[f"strings.{index}.balancing, as tuned"] = asdict(tuning_of(string, site.site.scan_s))
    return tables


def exports():
    names = [*PACKAGES, *(f"core_rs.{name}" for name in importlib.import_module("core_rs").__all__)]
    for package in PACKAGES:
        inside = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        names += [module.name for module in inside if "._" not in module.name]
    modules = {name: importlib.import_module(name) for name in sorted(names)}
    return {name: sorted(module.__all__) for name, module in modules.items() if hasattr(module, "__all__")}


def write(path, record):
    """An entry a line. It refuses to replace a record."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    with path.open("x") as file:
        file.write(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    release = Path(sys.argv[1])
    for toml in release.glob("*/*.toml"):
        write(toml.with_suffix(".meaning.json"), meaning_of(toml))
    write(release / "exports.json", exports())
