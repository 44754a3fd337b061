"""The manual's examples work, its links lead somewhere, and its reference pages are up to date."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer

from cellward.cli import app
from modbus_bridge.profiles.loading import load_profile
from plant import Site
from scripts import reference
from tests.service import ROOT, Service, eventually, free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = max((ROOT / "tests/promises/released").iterdir())
NEED_ONLY_A_FOLDER = (
    "query",
    "sql",
    "backup",
    "diagnose",
    "report",
    "tags",
    "check",
    "cert list",
    "user list",
)


def blocks(language, pages=PAGES):
    found = [
        (page, re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.S | re.M)) for page in pages
    ]
    return [
        pytest.param(text, id=f"{page.stem}-{n}") for page, texts in found for n, text in enumerate(texts)
    ]


def commands_in(block):
    lines = re.findall(r"^ *(?:\$ )?cellward (.*)", block.replace("\\\n", " "), re.M)
    return [shlex.split(re.split(r" [|>&] ?", line)[0], comments=True) for line in lines]


@pytest.fixture
def folder(tmp_path):
    """Holds `site.toml` and `data`, with a string S01."""
    return shutil.copytree(SAMPLE, tmp_path / "site")


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs(code, folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    result = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_toml_example_is_a_valid_profile_or_part_of_a_site_file(text, tmp_path):
    if "points" in tomllib.loads(text):
        (tmp_path / "profile.toml").write_text(text)
        assert load_profile(str(tmp_path / "profile.toml")).points
        return
    string = (
        '[[strings]]\nname = "S01"\nprofile = "cellward"\ncells = 104\nchemistry = "lfp"\ncapacity_ah = 280\n'
    )
    document = tomllib.loads(text if "[[strings]]" in text else string + text)
    assert Site.model_validate({"site": {"name": "Example"}} | document).strings


@pytest.mark.parametrize("block", [b for b in blocks("(?:sh|text)") if commands_in(b.values[0])])
def test_a_command_example_parses_and_runs_where_it_needs_only_a_folder(block, folder, cli):
    for arguments in commands_in(block):
        command, rest = typer.main.get_command(app), arguments
        while hasattr(command, "commands"):
            command, rest = command.commands[rest[0]], rest[1:]
        assert command.make_context(command.name, list(rest)).params
        if " ".join(arguments).startswith(NEED_ONLY_A_FOLDER):
            result = cli(*[re.sub("^/", "", argument) for argument in arguments], cwd=folder)
            assert result.returncode == 0, result.stderr


def test_the_quick_start_works_from_top_to_bottom(tmp_path, cli):
    steps = [
        step
        for block in blocks("sh", [ROOT / "docs/quick-start.md"])
        for step in commands_in(block.values[0])
    ]
    init, check, user, simulate, probe, run, *queries = steps
    ports = {"1502": str(free_port()), "4840": "0", "8080": "0"}
    assert cli(*init, cwd=tmp_path).returncode == 0
    site = tmp_path / "site.toml"
    site.write_text(re.sub(r"(?<=^port = )\d+", lambda port: ports[port[0]], site.read_text(), flags=re.M))
    assert cli(*check, cwd=tmp_path).returncode == 0
    assert cli(*user, "--password-stdin", input="long enough\n", cwd=tmp_path).returncode == 0
    with Service(*simulate, cwd=tmp_path):
        assert "104" in cli(*[ports.get(word, word) for word in probe]).stdout
        with Service(*run, cwd=tmp_path):
            for query in queries:
                eventually(lambda query=query: "S01" in cli(*query, cwd=tmp_path).stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_reference_pages_are_up_to_date():
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert stale == [], "run `make docs`"
