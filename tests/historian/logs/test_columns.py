import numpy as np
import pytest

from plant.support.errors import InputError
from tests.historian.logs.clean import (
    CELSIUS,
    HEADER,
    TIMES,
    VOLTS,
    assert_clean,
    read,
    rows,
    said,
    text,
)


def named(current, cell, sensor):
    return ["time", current, *map(cell.format, (1, 2, 3, 4)), *map(sensor.format, (1, 2))]


def beside(extra, header=HEADER, body=None):
    """With further columns of one value each, in front of the real ones."""
    body = [[row[0], *extra.values(), *row[1:]] for row in body or rows()]
    return text([header[0], *extra, *header[1:]], body)


@pytest.mark.parametrize(
    "names",
    [
        ("I", "V{}", "T{}"),
        ("Ibat", "Vcell{:02d}", "Tcell{}"),
        ("pack_current_a", "cell_{}_v", "temp_{}_c"),
        ("Current(A)", "Aux_Voltage_{}(V)", "Aux_Temperature_{}(C)"),
        ("BMSBatteryCurrent", "CellVolt[{}]", "NTC{}"),
        ("I/A", "U{}/V", "T{}/°C"),
        ("bmsbatterycurrent", "bmscellvolt{}", "bmsprobetemp{}"),
        ("Amps", "M1 C{}", "M1 T{}"),
        ("Current", "{}", "Temp {}"),
    ],
)
def test_columns_are_found_under_the_names_that_tools_give_them(tmp_path, names):
    assert_clean(read(tmp_path, text(named(*names))))


def test_look_alikes_are_passed_over(tmp_path):
    extra = {"Charge Current Limit": "100", "Balance Current": "0.1", "Max Current": "50", "Amp-Hours": "3"}
    extra |= {"Max Cell Voltage": "3.4", "Min Cell Voltage": "3.2", "Charge Voltage Limit": "14.2"}
    extra |= {"MOS Temp": "45", "Max Temp": "24", "Pack Voltage": "13.28", "SOC": "0.5", "Cycle": "3"}
    for n in range(1, 5):
        extra |= {f"Cell {n} OCV": "3.29", f"Cell Resistance {n}": "1.2", f"Cell {n} Balancing": "1"}
    log = read(tmp_path, beside(extra))
    assert_clean(log)
    assert (log.samples.voltage_v[0], log.samples.soc_pct[0]) == (13.28, 50)


def test_units_come_from_headings_or_from_size(tmp_path):
    body = rows(
        volts=lambda v: f"{v * 1000:.0f}",
        current=lambda a: f"{a * 1000:.0f}",
        celsius=lambda c: f"{c * 1.8 + 32:.1f}",
    )
    assert_clean(read(tmp_path, text(named("Current (mA)", "Cell {}", "Temp {} (°F)"), body)))


def test_an_offset_of_40_is_shown_by_the_packs_own_extremes(tmp_path):
    body = [[*row, str(CELSIUS[n].max())] for n, row in enumerate(rows(celsius=lambda c: str(c + 40)))]
    assert_clean(read(tmp_path, text([*HEADER, "TempMax"], body)))


def test_cells_keep_the_logs_numbers(tmp_path):
    shuffled = ["time", "current", "cell10", "cell2", "cell1", "cell9", "temp1", "temp2"]
    assert read(tmp_path, text(shuffled)).cell_columns == ("cell1", "cell2", "cell9", "cell10")
    log = read(tmp_path, text().replace("cell4", "cell5"))
    assert log.cell_columns == ("cell1", "cell2", "cell3", "", "cell5")
    assert np.isnan(log.samples.cell_voltages_v[:, 3]).all()
    assert "`cell0` is cell 1" in said(read(tmp_path, text().replace("cell4", "cell0")))


@pytest.mark.parametrize(
    "code", ["", "NaN", "#N/A", "#DIV/0!", "---", "0", "-1", "65.535", "9.9e37", "4.444"]
)
def test_codes_for_no_reading_become_gaps(tmp_path, code):
    log = read(tmp_path, text().replace("3.314", code, 1), no_reading=(4.444,))
    assert np.argwhere(np.isnan(log.samples.cell_voltages_v)).tolist() == [[1, 1]]
    assert "No reading of cell voltage: 1 " in said(log)


def test_codes_in_current_and_temperature_become_gaps(tmp_path):
    samples = read(tmp_path, text().replace("-30.25", "6553.5").replace("20.5", "-40")).samples
    assert np.flatnonzero(np.isnan(samples.current_a)).tolist() == [3]
    assert np.argwhere(np.isnan(samples.temperatures_c)).tolist() == [[0, 0]]


def test_charge_and_discharge_may_have_a_column_each(tmp_path):
    body = rows(current=lambda a: f"{max(-a, 0)},{max(a, 0)}")
    assert_clean(read(tmp_path, text(named("Charge current,Discharge current", "V{}", "T{}"), body)))


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        (beside({"Current B": "1"}, named("Current X", "V{}", "T{}")), {"current_column": "current x"}),
        (beside({"U1": "3.3", "U2": "3.3"}, named("I", "V{}", "T{}")), {"cell_columns": "V*"}),
        (text(body=rows(celsius=lambda c: f"{c * 10:.0f}")), {"temperature_unit": "0.1C"}),
        (text(body=rows(current=lambda a: f"{a * 1000:.0f}")), {"current_unit": "mA"}),
        (text(named("I", "x{}", "T{}")), {"cell_columns": "x?"}),
    ],
    ids=["current", "cells", "tenths", "milliamperes", "unknown names"],
)
def test_what_is_ambiguous_is_asked_for_by_name(tmp_path, content, answer):
    with pytest.raises(InputError, match="--" + next(iter(answer)).replace("_", "-")):
        read(tmp_path, content)
    assert_clean(read(tmp_path, content, **answer))


def test_a_current_that_lifts_the_voltage_is_not_taken_for_discharge(tmp_path):
    amperes = [0] * 15 + [50] * 15
    content = "time,current,v1,v2\n" + "".join(
        f"{n},{a},{3.3 + a / 1000},3.3\n" for n, a in enumerate(amperes)
    )
    with pytest.raises(InputError, match="--current-positive charge"):
        read(tmp_path, content)
    assert read(tmp_path, content, current_positive="charge").samples.current_a[-1] == -50


def test_a_long_log_with_a_row_for_each_cell(tmp_path):
    body = [
        [row[0], string, str(cell), row[1 + cell], row[1]]
        for string in ("S01", "S02")
        for cell in (4, 3, 2, 1)
        for row in rows()
    ]
    content = text(["time", "string", "cell", "voltage_v", "current_a"], body)
    with pytest.raises(InputError, match="--where string=VALUE"):
        read(tmp_path, content)
    samples = read(tmp_path, content, where=("string=S02",)).samples
    assert samples.cell_voltages_v.tolist() == VOLTS.tolist()
    assert samples.current_a[3] == -30.25


@pytest.mark.parametrize("stagger_ms", [0, 20])
def test_a_long_log_with_a_row_for_each_tag(tmp_path, stagger_ms):
    body = [
        [f"{time.timestamp() + n * stagger_ms / 1000:.3f}", tag, value]
        for time, row in zip(TIMES, rows(), strict=True)
        for n, (tag, value) in enumerate(zip(HEADER[1:], row[1:], strict=True))
    ]
    assert_clean(read(tmp_path, text(["timestamp", "tag", "value"], body)))
