"""No two modules of the engine need each other, so each can be read after those that it uses.

Rust allows such cycles. This reads the `crate::` and `super::` paths, and follows a name that a `mod.rs`
passes on to the file that defines it. A module may use what its own parent defines.
"""

import re
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pytest

from tests.service import ROOT


def code_by_module(folder):
    """Without comments and unit tests."""
    found = {}
    for file in folder.rglob("*.rs"):
        module = tuple(p for p in file.relative_to(folder).with_suffix("").parts if p not in ("mod", "lib"))
        found[module] = re.sub(r"//.*", "", file.read_text()).partition("#[cfg(test)]\nmod ")[0]
    return found


def paths(code, start):
    """Each path that begins with the pattern `start`, as a tuple. `a::{b, c::d}` is two paths."""
    group = re.compile(r"([\w:]+::)\{([^{}]*)\}")
    while group.search(code):
        code = group.sub(lambda m: ", ".join(m[1] + name.strip() for name in m[2].split(",")), code)
    return [tuple(path.split("::")) for path in re.findall(rf"(?<![\w:]){start}(?:::\w+)+", code)]


def home_of(path, module, modules):
    """The module that defines what `path` names in `module`."""
    for step in path:
        if step in ("crate", "super"):
            module = module[:-1] if step == "super" else ()
        elif any(other[: len(module) + 1] == (*module, step) for other in modules):
            module = (*module, step)
        else:
            uses = " ".join(re.findall(r"\buse [^;]*;", modules.get(module, "")))
            passed_on = [use for use in paths(uses, r"\w+") if use[-1] == step]
            return home_of(passed_on[0], module, modules) if passed_on else module
    return module


def cycle_in(folder):
    """Among the modules of one parent, each with all that it holds. Empty when there is none."""
    modules, order = code_by_module(folder), TopologicalSorter()
    for module, code in modules.items():
        for path in paths(code, "(?:crate|super)"):
            used = home_of(path, module, modules)
            if fork := next((n for n, (a, b) in enumerate(zip(module, used, strict=False), 1) if a != b), 0):
                order.add("::".join(used[:fork]), "::".join(module[:fork]))
    try:
        order.prepare()
    except CycleError as error:
        return sorted(f"{user} uses {used}" for user, used in pairwise(error.args[1]))
    return []


def test_the_engine_has_no_cycle():
    folder = ROOT / "core_rs/engine/src"
    assert ("plans", "optimal") in code_by_module(folder)
    assert cycle_in(folder) == []


@pytest.mark.parametrize(
    "back",
    [
        "use super::a::A;",
        "use super::{\n    A,\n};",
        "use crate::{part::{A, b}};",
        "fn f(_: crate::part::A) {}",
    ],
)
def test_a_cycle_is_found_however_it_is_written(back, tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "part/mod.rs").write_text("mod a;\nmod b;\npub use a::A;")
    (tmp_path / "part/a.rs").write_text("use super::b::B;\npub struct A;")
    (tmp_path / "part/b.rs").write_text(f"{back}\npub struct B;")
    assert cycle_in(tmp_path) == ["part::a uses part::b", "part::b uses part::a"]
