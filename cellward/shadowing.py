"""A user's own `plant.py` or `historian/` hides our package of that name. Say so, and never run their file.

Only a package that is needed is refused, so a script that reads history may have a `simulator.py` beside it.
"""

import builtins
import sys
from collections.abc import Collection, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

PACKAGES = ("core_rs", "historian", "hmi", "modbus_bridge", "opcua_server", "plant", "simulator")


def require_ours(package: str, error: type[ImportError] = ImportError) -> None:
    if theirs := _hider_of(package):
        raise error(
            f"{theirs} hides Cellward's own package `{package}`. Rename it, for example to "
            f"my_{theirs.name}, and start Python or the notebook's kernel again.",
            name=package,
            path=str(theirs),
        )


def guard_imports() -> None:
    """Refuses now what all of Cellward needs, and any other hidden package when Cellward imports it."""
    require_ours("plant")
    require_ours("core_rs")
    if hidden := [package for package in PACKAGES if _hider_of(package)]:
        _refuse_to_our_modules(hidden)


def _hider_of(package: str) -> Path | None:
    """The file or folder that `import` would take in place of ours, which lies beside `cellward`."""
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        spec = find_spec(package)
        file = spec and spec.origin
    if not isinstance(file, str):
        return None
    found = Path(file).parent if Path(file).stem == "__init__" else Path(file)
    return None if found.resolve() == (Path(__file__).parent.parent / package).resolve() else found


def _refuse_to_our_modules(hidden: Collection[str]) -> None:
    """A finder on `sys.meta_path` would not do: it is not told who asks, nor asked for what is loaded."""
    from plant import InputError

    class HiddenPackageError(ImportError, InputError):
        """A command prints it like any bad input."""

    ours, plain_import = {"cellward", *PACKAGES}.difference(hidden), builtins.__import__

    def checked_import(
        name: str,
        globals: Mapping[str, object] | None = None,  # noqa: A002 (callers may give these by name)
        locals: Mapping[str, object] | None = None,  # noqa: A002
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        package, importer = name.partition(".")[0], str((globals or {}).get("__name__"))
        if package in hidden and not level and importer.partition(".")[0] in ours:
            require_ours(package, HiddenPackageError)
        return plain_import(name, globals, locals, fromlist, level)

    builtins.__import__ = checked_import
