import pytest

from cellward.api.cell_models import fit_cell_model, load_cell_model
from cellward.api.fitting.lab_file import read_run
from historian.logs import LogOptions
from plant.config import StringConfig
from plant.estimation import StringEstimator
from plant.support.errors import InputError
from tests.core_rs.lab import dynamic_test, slow_test

SLOW, DYNAMIC = (test("nmc").drop(columns="true_soc") for test in (slow_test, dynamic_test))


@pytest.fixture
def files(tmp_path):
    """The slow test is plain. The dynamic one is a German export, in milli-units, with charge positive."""
    SLOW.to_csv(tmp_path / "slow.csv", index=False)
    export = DYNAMIC * [1, -1000, 1000, 1]
    export.columns = ["Zeit [s]", "Strom [mA]", "Spannung [mV]", "Temperatur [°C]"]
    text = "Prüfstand 3\n\n" + export.round(3).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "dynamic.csv").write_text(text, "utf-16", newline="\r\n")
    return tmp_path / "slow.csv", tmp_path / "dynamic.csv"


def test_files_as_saved_give_the_model_of_the_clean_frames_and_a_string_can_use_it(cli, files, tmp_path):
    done = cli("fit", *files, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Capacity       3 Ah" in done.stdout
    model, clean = load_cell_model(tmp_path / "cell.json"), fit_cell_model(SLOW, DYNAMIC)
    assert (model.total_ohm, model.rest_v(0.3)) == pytest.approx(
        (clean.total_ohm, clean.rest_v(0.3)), rel=1e-4
    )

    link = {"name": "S01", "profile": "cellward", "host": "127.0.0.1", "port": 502}
    config = StringConfig(**link, cells=1, chemistry=str(tmp_path / "cell.json"), capacity_ah=60)
    assert config.limits.cell_high_v == 4.22
    rest_v, celsius, idle_a = DYNAMIC[["voltage_v", "temperature_c", "current_a"]].to_numpy()[0, :, None]
    assert StringEstimator(config).step(1, 0, rest_v, celsius, idle_a).string_soc_pct > 98


def test_a_file_is_replaced_only_by_force(cli, files, tmp_path):
    (tmp_path / "cell.json").write_text("mine")
    assert cli("fit", *files, cwd=tmp_path).returncode == 2
    assert (tmp_path / "cell.json").read_text() == "mine"
    assert cli("fit", *files, "--force", cwd=tmp_path).returncode == 0
    assert load_cell_model(tmp_path / "cell.json").chemistry == "nmc"


def test_tests_in_the_wrong_order_are_refused_and_nothing_is_written(cli, files, tmp_path):
    done = cli("fit", *reversed(files), cwd=tmp_path)
    assert done.returncode == 2
    assert "dynamic.csv" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "cell.json").exists()


def test_rows_newest_first_and_with_holes_are_put_right(tmp_path):
    SLOW.assign(voltage_v=SLOW.voltage_v.mask(SLOW.index == 9))[::-1].to_csv(
        tmp_path / "slow.csv", index=False
    )
    run, decisions = read_run(tmp_path / "slow.csv", LogOptions())
    assert run.voltage_v == pytest.approx(SLOW.voltage_v.drop(9).to_numpy())
    assert "Left out for lack of a time, current or voltage: 1 row." in decisions


def test_a_file_without_a_current_names_the_option(tmp_path):
    SLOW.drop(columns="current_a").to_csv(tmp_path / "slow.csv", index=False)
    with pytest.raises(InputError, match="--current-column"):
        read_run(tmp_path / "slow.csv", LogOptions())


@pytest.mark.parametrize(
    ("slow", "dynamic", "chemistry", "capacity_ah"),
    [
        ("A002_OCV_P25.csv.gz", "A002_DYN_20_P25.csv.gz", "lfp", 2.578),
        ("25degC_549_C20DisCh.csv", "25degC_551_Mixed1.csv.gz", "nmc", 2.78),
    ],
)
def test_measured_files_are_fitted_as_they_are(
    cli, measured, tmp_path, slow, dynamic, chemistry, capacity_ah
):
    done = cli("fit", measured / "cells" / slow, measured / "cells" / dynamic, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    model = load_cell_model(tmp_path / "cell.json")
    assert (model.chemistry, model.capacity_ah) == (chemistry, pytest.approx(capacity_ah, abs=0.005))
    assert model.error_v < 0.012
