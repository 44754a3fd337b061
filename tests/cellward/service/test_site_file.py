import codecs
from importlib.resources import files

import pytest

import cellward
from cellward.service.site_file import read_site
from modbus_bridge import Bridge
from plant import InputError
from tests.bench import Bench

SITE = """\
[site]
name = "Nörth yard"

[opcua]
port = 4840

[[strings]]
name = "S01"
profile = "pylontech-hv"
host = "127.0.0.1"
port = 1502
cells = 192
chemistry = "lfp"
capacity_ah = 50
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


def test_defaults_come_from_the_chemistry_and_paths_from_the_file(path):
    path.write_text(SITE + "[strings.limits]\ncell_high_v = 3.59\n")
    site = read_site(path).site
    [string] = site.strings
    assert (site.site.data, site.hmi, string.control) == (path.parent / "data", None, False)
    assert (string.limits.cell_high_trip_v, string.limits.string_high_v, string.limits.charge_a) == (
        3.65,
        689.28,
        50,
    )


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SITE.encode(),
        SITE.encode("utf-16"),
        SITE.replace("\n", "\r\n").encode(),
        SITE.replace("\n", "\r").encode(),
        SITE.replace('"lfp"', '"LFP"').encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(path, saved):
    path.write_text(SITE)
    clean = read_site(path).site
    path.write_bytes(saved)
    assert read_site(path).site.model_dump() == clean.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cells =", "cels =", 'strings[0] "S01": unknown key `cels`. Did you mean `cells`?'),
        ("[opcua]", "[opc_ua]", "unknown key `opc_ua`. Did you mean `opcua`?"),
        ("capacity_ah = 50", "", 'strings[0] "S01": `capacity_ah` is missing. Add it.'),
        ("= 50", "= 0", "`capacity_ah` should be greater than 0, not 0."),
        ("= 50", "= nan", "`capacity_ah` should be a finite number"),
        ("= 50", "= 50,5", "line 14"),
        ("= 192", "= true", "`cells` should be a valid integer, not True."),
        ("= 192", "= 500", "at most 450 cells, not 500"),
        ("= 4840", "= 70000", "opcua: `port` should be less than or equal to 65535"),
        ('"lfp"', '"lifepo"', "Use lfp, nmc, ultracap or a model's path."),
        ('"S01"', '"S 01"', "cannot be used as a name"),
        ('"S01"', '"B1"', "Give each its own name."),
        (
            "= 50",
            "= 50\n[strings.limits]\ncell_high_v = 3.7",
            "`cell_high_v` (3.7) must be below `cell_high_trip_v`",
        ),
        ("= 50", "= 50\n[strings.limits]\ncell_hihg_v = 3.5", "Did you mean `cell_high_v`?"),
        ("= 50", "= 50\n[sunspec]\nallow_writes = true", "`writers` is empty"),
        ("[[strings]]", "[strings]", "[[strings]]"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_mend(path, old, new, message):
    path.write_text(SITE.replace(old, new))
    with pytest.raises(InputError) as error:
        read_site(path)
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


def test_a_legacy_code_page_is_named_and_not_guessed(path):
    path.write_bytes(SITE.encode("cp1252"))
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_site(path)


def test_init_writes_a_file_that_passes_check_and_never_overwrites_one(cli, tmp_path):
    assert cli("init", cwd=tmp_path).returncode == 0
    assert "S01: cellward, 104 cells" in cli("check", "site.toml", cwd=tmp_path).stdout
    again = cli("init", cwd=tmp_path)
    assert (again.returncode, again.stderr) == (
        2,
        "site.toml exists already. Name another file, or remove it.\n",
    )
    assert [entry.name for entry in tmp_path.iterdir()] == ["site.toml"]


def test_check_prints_any_name_in_any_locale(cli, path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    path.write_text(SITE)
    assert "N\\xf6rth yard" in cli("check", path).stdout


@pytest.fixture
def with_own_files(tmp_path):
    cellward.save_cell_model(cellward.load_cell_model("ultracap"), tmp_path / "model.json")
    (tmp_path / "own.toml").write_bytes((files("modbus_bridge") / "profiles/cellward.toml").read_bytes())
    string = 'name = "S01"\nprofile = "own.toml"\nchemistry = "model.json"\ncells = 8\ncapacity_ah = 1\n'
    (tmp_path / "site.toml").write_text(f'[site]\nname = "Yard"\n[[strings]]\n{string}')
    return tmp_path / "site.toml"


def test_a_checked_site_starts_and_scans_after_its_model_and_profile_are_gone(with_own_files):
    checked = read_site(with_own_files)
    for name in ("model.json", "own.toml"):
        with_own_files.with_name(name).unlink()
    bench = Bench(checked.site)
    Bridge(checked.site, bench.plant, checked.profiles)
    bench.voltages_v["S01"][:] = 2.0
    assert bench.run(3).site.usable_kwh > 0


@pytest.mark.parametrize(
    ("name", "addition", "is_tuning"),
    [
        ("site.toml", "control = true\n[strings.limits]\ncharge_a = 3\n", True),
        ("site.toml", "unit = 2\n", False),
        ("own.toml", "\n[extras]\nfan = { address = 3000 }\n", False),
        ("model.json", "\n", False),
    ],
)
def test_a_reload_notices_a_change_in_any_file_of_the_site(with_own_files, name, addition, is_tuning):
    before = read_site(with_own_files)
    with with_own_files.with_name(name).open("a") as file:
        file.write(addition)
    assert read_site(with_own_files).differs_only_in_tuning(before) is is_tuning
