import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellward.api.cell_models import CellModel, load_cell_model, save_cell_model
from plant.cell_models import CHEMISTRIES, chemistry_of
from plant.support.errors import InputError

FORMAT_1 = """{"format": 1, "chemistry": "nmc", "capacity_ah": 50, "series_ohm": 0.001,
 "rc": [{"ohm": 0.0005, "tau_s": 20}, {"ohm": 0, "tau_s": 1}], "hysteresis_rate": 30, "activation_k": 2300,
 "self_discharge_per_month": 0.02, "error_v": 0.01,
 "curve": [{"soc": 0, "ocv_v": 3, "hysteresis_v": 0.02}, {"soc": 1, "ocv_v": 4.2, "hysteresis_v": 0}]}"""


def test_every_chemistry_has_a_model():
    assert tuple(map(chemistry_of, CHEMISTRIES)) == CHEMISTRIES


@pytest.mark.parametrize("name", CHEMISTRIES)
@pytest.mark.parametrize("hysteresis", [-1, 0, 1])
def test_the_rest_voltage_rises_through_both_ends_and_can_be_turned_round(name, hysteresis):
    model, soc = load_cell_model(name), np.linspace(-0.05, 1.05, 441)
    volts = [model.rest_v(share, hysteresis) for share in soc]
    assert np.all(np.diff(volts) > 0)
    assert [model.soc_at(rest_v, hysteresis) for rest_v in volts] == pytest.approx(soc, abs=1e-9)


def test_lfp_is_flatter_in_the_middle_than_its_hysteresis_and_steep_when_overcharged():
    lfp = load_cell_model("lfp")
    assert lfp.rest_v(0.6) - lfp.rest_v(0.4) < lfp.rest_v(0.5, 1) - lfp.rest_v(0.5, -1)
    assert lfp.rest_v(1.01) > 3.65


def test_resistance_follows_size_and_temperature():
    lfp = load_cell_model("lfp")
    assert lfp.scaled_to(2.8).total_ohm == pytest.approx(100 * lfp.total_ohm)
    assert [lfp.resistance_factor(celsius) for celsius in (15, 25, 35)] == pytest.approx(
        [1.31, 1, 0.78], abs=0.01
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_format_1_file_opens_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "cell.json").write_text(FORMAT_1, encoding, newline="\r\n")
    model = load_cell_model(tmp_path / "cell.json")
    assert (model.chemistry, model.capacity_ah, model.total_ohm) == ("nmc", 50, 0.0015)
    assert model.rest_v(0.5, 1) == pytest.approx(3.61)


def test_a_model_survives_saving_and_pickling(tmp_path):
    model = load_cell_model("lfp").scaled_to(7 / 3)
    save_cell_model(model, tmp_path / "cell.json")
    assert load_cell_model(tmp_path / "cell.json").to_json() == model.to_json()
    assert pickle.loads(pickle.dumps(model)).to_json() == model.to_json()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2, "novelty": 0', "format 2"),
        ('"capacity_ah": 50', '"capacity_ah": 0', "capacity_ah is 0"),
        ('"error_v"', '"eror_v"', "unknown field `eror_v`.*line 3"),
        ('"ocv_v": 4.2', '"ocv_v": 2.9', "must both rise"),
        ('"soc": 1,', '"soc": 0.9,', "from soc 0 to soc 1"),
        ("}]}", "}]", "not a cell model"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, old, new, message):
    (tmp_path / "cell.json").write_text(FORMAT_1.replace(old, new))
    with pytest.raises(InputError, match=f"cell.json: .*{message}"):
        load_cell_model(tmp_path / "cell.json")


@given(st.integers(0, len(FORMAT_1)), st.integers(0, 6), st.text('0123456789-e.,"[]{}', max_size=5))
def test_a_mangled_file_gives_a_value_error_or_a_working_model(at, cut, inserted):
    try:
        model = CellModel(FORMAT_1[:at] + inserted + FORMAT_1[at + cut :])
    except ValueError:
        return
    assert model.soc_at(model.rest_v(0.3)) == pytest.approx(0.3)
    assert json.loads(model.to_json())["format"] == 1
