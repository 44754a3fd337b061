"""People keep files of their own beside their scripts, and some have the names of our packages."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from cellward.shadowing import PACKAGES
from tests.service import ANY_PORTS, ROOT, Service

READ_HISTORY = "import cellward\nprint(cellward.History('data').sql('SELECT count(*) > 0 AS any FROM cells'))"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/promises/released/0.1", tmp_path / "my work")


def python(folder, *arguments):
    command, environment = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=60)


def theirs(path):
    """A file, or a folder with `__init__.py`, that says when it is run."""
    file = path if path.suffix else path / "__init__.py"
    file.parent.mkdir(exist_ok=True)
    file.write_text("print('theirs ran')\nMINE = 1\n")
    return path


def assert_names(path, result):
    assert result.returncode != 0
    assert f"{path} hides Cellward's own package `{path.stem}`. Rename it" in result.stderr.splitlines()[-1]


def test_every_package_of_the_wheel_is_guarded():
    built = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["maturin"]
    assert {"cellward", *PACKAGES} == {*built["python-packages"], built["module-name"].partition(".")[0]}


@pytest.mark.parametrize("already_imported", [False, True])
@pytest.mark.parametrize("name", ["plant.py", "plant", "core_rs.py", "historian.py", "historian"])
def test_what_hides_a_needed_package_is_named_and_not_run(name, already_imported, folder):
    path = theirs(folder / name)
    result = python(folder, "-c", f"import {path.stem}\n" * already_imported + READ_HISTORY)
    assert_names(path, result)
    assert result.stdout == "theirs ran\n" * already_imported


@pytest.mark.parametrize("name", ["plant.py", "historian.py"])
def test_the_running_script_is_named_and_runs_once(name, folder):
    (folder / name).write_text("print('started')\nfrom cellward import History")
    result = python(folder, name)
    assert_names(folder / name, result)
    assert result.stdout == "started\n"


def test_a_file_that_comes_into_reach_after_the_import_is_named(folder):
    path = theirs(folder / "lib/historian.py")
    code = f"import cellward, sys\nsys.path.insert(0, {str(path.parent)!r})\ncellward.History"
    assert_names(path, python(folder, "-c", code))


def test_names_that_a_program_does_not_need_from_us_stay_its_own(folder):
    for name in ("simulator", "hmi.py", "modbus_bridge.py", "opcua_server.py"):
        theirs(folder / name)
    (folder / "simulator/loads.py").write_text("from simulator import MINE\nimport opcua_server")
    (folder / "plant").mkdir()  # a plain folder, as of drawings, hides nothing
    result = python(
        folder, "-c", f"import hmi\n{READ_HISTORY}\nimport simulator.loads\nprint(simulator.MINE)"
    )
    assert (result.stderr, result.stdout.count("theirs ran")) == ("", 3)
    assert "True" in result.stdout
    assert "S01" in python(folder, "-m", "cellward", "query", "--data", "data", "--string", "S01").stdout


def test_planning_needs_no_historian(folder):
    theirs(folder / "historian.py")
    code = "import cellward\nprint(cellward.plan_balancing('passive', [10, 10], [5, 6]).moved_ah)"
    assert python(folder, "-c", code).stdout == "1.0\n"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("historian.py", ["query", "--data", "data", "--string", "S01"]),
        ("modbus_bridge", ["check", "site.toml"]),
        ("opcua_server.py", ["cert", "list", "--data", "data"]),
        ("simulator.py", ["demo", "--data", "new", *ANY_PORTS]),
    ],
)
def test_a_command_that_needs_a_hidden_package_says_so_like_any_bad_input(name, command, folder):
    path = theirs(folder / name)
    result = python(folder, "-m", "cellward", *command)
    assert_names(path, result)
    assert (result.returncode, "Traceback" in result.stderr, "theirs ran" in result.stdout) == (
        2,
        False,
        False,
    )


def test_the_serving_processes_do_not_look_in_the_working_folder(folder):
    theirs(folder / "hmi.py")
    with Service("demo", *ANY_PORTS, cwd=folder) as demo:
        assert "hmi" in demo.urls
    assert "theirs ran" not in demo.output


def test_a_command_called_by_a_program_with_its_own_simulator_says_so(folder):
    path = theirs(folder / "simulator.py")
    code = "import simulator\nfrom cellward.cli import main\nmain()"
    assert_names(path, python(folder, "-c", code, "demo", "--data", "new", *ANY_PORTS))
