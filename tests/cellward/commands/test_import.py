"""`import` and `diagnose`, as a user runs them."""

import dataclasses
import json

import numpy as np
import pytest

from cellward.commands.parts import log_options
from historian import Reader, add_samples
from historian.logs import LogOptions, read_log
from historian.maintenance.diagnosis import diagnose, read_window
from plant.support.errors import InputError
from tests.historian.logs.clean import VOLTS, text
from tests.historian.store.rig import command


def test_importing_twice_changes_nothing_and_the_export_imports_again(tmp_path):
    log, data = tmp_path / "rack.txt", tmp_path / "data"
    log.write_text(text())
    first = command("import", data, log, "--string", "S01")
    assert first.stdout == "Imported 8 of 8 rows as S01.\n"
    assert "Cells: 4, `cell1` to `cell4`, in V." in first.stderr
    assert "Imported 0 of 8 rows" in command("import", data, log, "--string", "S01").stdout
    assert Reader(data).samples("S01").cell_voltages_v.tolist() == VOLTS.tolist()

    log.write_text(command("query", data, "--string", "S01", "--format", "csv").stdout)
    assert read_log(log).samples.cell_voltages_v.tolist() == VOLTS.tolist()

    with pytest.raises(InputError, match="too little to judge"):
        command("diagnose", data, "--string", "S01")


def test_a_failed_import_leaves_nothing(cli, tmp_path):
    log = tmp_path / "rack.csv"
    log.write_text(text().replace("3.348", "3.3a8"))
    done = cli("import", log, "--data", tmp_path / "data", "--string", "S01")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"{log}: line 9, column `cell4`: `3.3a8` is not a number.")
    assert list(tmp_path.iterdir()) == [log]


def test_every_reading_option_is_a_flag():
    flags = {parameter.name for parameter in log_options._PARAMETERS}
    assert flags == {field.name for field in dataclasses.fields(LogOptions)}


def test_the_car_with_an_internal_short_ranks_that_cell_first(measured, tmp_path):
    imported = command("import", tmp_path, measured / "packs/car2_processed.zip", "--string", "car")
    assert "14,384 of 14,384" in imported.stdout
    first, *others = json.loads(command("diagnose", tmp_path, "--json").stdout)["findings"]
    assert (first["cell"], first["kind"]) == (82, "self_discharge")
    assert "column `V_82` of car2_processed.zip" in first["evidence"]
    assert not any(other["is_fault"] for other in others)
    samples = Reader(tmp_path).samples("car")
    assert np.isnan(samples.cell_voltages_v).sum() == 463
    assert (np.nanmin(samples.temperatures_c), np.nanmax(samples.temperatures_c)) == (14, 44)


def test_the_module_with_a_low_cell_ranks_it_first(measured, tmp_path):
    path = measured / "packs/module123-irdischarge-65ah-1_0c.csv"
    samples = read_log(path, LogOptions(current_positive="charge")).samples
    assert len(samples.time_s) == len(path.read_text().splitlines()) - 18
    assert np.diff(samples.time_s[-3:]) == pytest.approx([0.5, 0.5])
    assert samples.current_a[-2] == 65
    add_samples(tmp_path, "module", samples)
    first = diagnose(read_window(Reader(tmp_path), "module"))[0]
    assert samples.cell_voltages_v[0, 0] < np.median(samples.cell_voltages_v[0]) - 0.04  # low when full too
    assert (first.cell, first.kind) == (1, "imbalance")


def test_the_healthy_car_has_no_fault(measured, tmp_path):
    samples = read_log(measured / "packs/car1_processed.zip").samples
    assert samples.cell_voltages_v.shape == (66_660, 96)
    assert np.nanmax(samples.cell_voltages_v) < 4.3
    add_samples(tmp_path, "car", samples)
    assert not any(finding.is_fault for finding in diagnose(read_window(Reader(tmp_path), "car")))
