import asyncio
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import cellward
from tests.opcua_client import scada
from tests.service import ANY_PORTS, Service

FLAT_OUT = ("--speed", "1e9", *ANY_PORTS)
MODULE = "packs/module123-irdischarge-65ah-1_0c.csv"


def replayed(*arguments):
    return Service("replay", *arguments, *FLAT_OUT)


def stored_mv(cli, data):
    """What `query` returns, as times by cells."""
    rows = pd.read_csv(io.StringIO(cli("query", "--data", data, "--string", "S01", "--format", "csv").stdout))
    table = rows.pivot(index="time", columns="cell", values="voltage_v")
    table.index = pd.to_datetime(table.index, format="ISO8601")
    return (table.sort_index() * 1000).round()


async def last_values(replay):
    await asyncio.to_thread(replay.wait_for, r"^replayed (\d+) of \1 rows", 900)
    async with scada(replay.urls["opcua"]) as client:
        return await client.read("S01.CellVoltages"), await client.value("S01.Current")


async def test_every_row_travels_to_opcua_and_the_history_under_its_own_time(cli, tmp_path):
    volts = np.random.default_rng(1).integers(3280, 3320, (200, 4)) / 1000
    volts[50, 2] = 65.535
    log = pd.DataFrame(volts, columns=[f"Cell {n}" for n in range(1, 5)])
    log.insert(0, "Current [A]", 12.5)
    log.insert(0, "Time", pd.date_range("2019-04-15 17:42:30", periods=200, freq="30s"))
    log.loc[100:, "Time"] += pd.Timedelta(days=3)
    log.to_csv(tmp_path / "log.csv", index=False)

    for _ in range(2):  # the second time changes nothing
        with replayed(
            tmp_path / "log.csv", "--data", tmp_path / "data", "--current-positive", "charge"
        ) as replay:
            cells, current_a = await last_values(replay)
    assert (cells.Value.Value, current_a) == (volts[-1].tolist(), -12.5)
    assert cells.SourceTimestamp == log.Time.iloc[-1].tz_localize("UTC")
    stored = stored_mv(cli, tmp_path / "data")
    assert list(stored.index) == list(log.Time.dt.tz_localize("UTC"))
    np.testing.assert_array_equal(stored, np.where(volts < 5, (volts * 1000).round(), np.nan))
    assert cellward.History(tmp_path / "data").alarms().empty


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("Time,Current\n2024-01-01 00:00:00,1\n", (), "log.csv"),
        ("Time,Current,V1,V2\n2024-01-01 00:00:00,1,3.3,3.3\n", ("--limit", "cell_lo_v=3"), "`cell_low_v`"),
    ],
)
def test_a_bad_log_or_limit_is_refused_and_nothing_is_written(cli, tmp_path, content, flags, message):
    (tmp_path / "log.csv").write_text(content)
    result = cli("replay", "log.csv", "--data", "data", *flags, *ANY_PORTS, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]
    assert [entry.name for entry in tmp_path.iterdir()] == ["log.csv"]


async def test_the_module_log_warns_of_undervoltage_on_cell_1_first(cli, tmp_path, measured):
    flags = ("--current-positive", "charge", "--limit", "cell_low_v=3.2")
    with replayed(measured / MODULE, "--data", tmp_path, *flags) as replay:
        cells, current_a = await last_values(replay)
    assert (cells.Value.Value, current_a) == ([3.0, 3.474, 3.478, 3.206, 3.435, 3.429], 64.98)

    log = pd.read_csv(measured / MODULE, skiprows=17, skip_blank_lines=False)
    log = log.drop_duplicates(log.columns[0])
    np.testing.assert_array_equal(stored_mv(cli, tmp_path), (log.filter(like="Cell Voltage") * 1000).round())
    first = cellward.History(tmp_path).alarms().query("kind == 'cell_voltage'").iloc[0]
    assert (first.source, first.level, first.limit) == ("S01.Cell001", "low", 3.2)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("car", ["car1", "car2"])
async def test_a_vehicle_log_is_stored_row_for_row_with_no_reading_as_bad_quality(tmp_path, measured, car):
    path = measured / f"packs/{car}_processed.zip"
    with replayed(path, "--data", tmp_path) as replay:
        cells, _ = await last_values(replay)

    with zipfile.ZipFile(path) as archive:
        log = pd.read_csv(archive.open(f"{car}_processed.csv"), parse_dates=["tboxTime"])
    log = log.drop_duplicates("tboxTime").sort_values("tboxTime")
    volts = log.filter(regex=r"^V_\d+$").to_numpy()
    unread = (volts > 66) | (volts == 0)
    rows = cellward.History(tmp_path).cells("S01").sort_values(["time", "cell"])
    assert list(rows.time.unique()) == list(log.tboxTime.dt.tz_localize("UTC"))
    np.testing.assert_allclose(rows.voltage_v, np.where(unread, np.nan, volts).ravel(), rtol=0, atol=0.000501)
    np.testing.assert_allclose(cells.Value.Value, volts[-1], rtol=0, atol=0.000501)
    assert unread.any()
    assert set(rows.quality[unread.ravel()]) == {"no_reading"}
    alarms = cellward.History(tmp_path).alarms()
    assert not (alarms[alarms.kind.str.contains("cell")].value > 5).any()
    if car == "car1":
        assert "urgent" not in set(alarms.priority)
