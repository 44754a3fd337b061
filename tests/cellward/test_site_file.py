import codecs

import pytest

from cellward.site_file import read_site
from plant import InputError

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
    site = read_site(path)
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
    clean = read_site(path)
    path.write_bytes(saved)
    assert read_site(path).model_dump() == clean.model_dump()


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
