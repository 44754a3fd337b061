"""What people wrote against a release means the same today. `programs/` is never rewritten."""

import json
from pathlib import Path

import pytest

from tests.promises.write_programs import meaning_of

PROGRAMS = Path(__file__).parent / "programs"
RELEASES = ("0.1",)


def of_each_release(pattern):
    found = {release: sorted((PROGRAMS / release).glob(pattern)) for release in RELEASES}
    assert all(found.values())
    return [pytest.param(f, id=f.relative_to(PROGRAMS).as_posix()) for files in found.values() for f in files]


def by_key(tables):
    return {f"[{place}] {key}": value for place, table in tables.items() for key, value in table.items()}


@pytest.mark.parametrize("file", of_each_release("sites/*.toml") + of_each_release("profiles/*.toml"))
def test_a_file_still_loads_and_every_key_that_it_had_keeps_its_value(file):
    then = by_key(json.loads(file.with_suffix(".meaning.json").read_text()))
    now = by_key(meaning_of(file))
    assert {key: now[key] for key in then if key in now} == then != {}


@pytest.mark.parametrize("record", of_each_release("exports.json"))
def test_every_exported_name_still_imports_from_where_it_was(record):
    lost = []
    for module, names in json.loads(record.read_text()).items():
        for name in names:
            try:
                exec(f"from {module} import {name}", {})
            except ImportError as error:
                lost.append(f"{module}.{name}: {error}")
    assert lost == [], "export it there again, or name its new home in `keep_importable`"
