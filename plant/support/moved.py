"""Packages that have moved since a release still import under their old names."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def keep_importable(moves: Mapping[str, str]) -> None:
    """`moves` has each package's present name under its old one. Nothing is loaded until it is asked for."""
    sys.meta_path.insert(0, _OldNames(moves))


class _OldNames(MetaPathFinder, Loader):
    def __init__(self, moves: Mapping[str, str]) -> None:
        self._moves = moves

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        for old, new in self._moves.items():
            if f"{name}.".startswith(f"{old}."):
                return ModuleSpec(name, self, loader_state=new + name.removeprefix(old))
        return None

    def exec_module(self, module: ModuleType) -> None:
        """`import` gives whatever stands in `sys.modules` afterwards, so both names are one module."""
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
