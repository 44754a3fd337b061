"""Every release's data opens whole. The folders in `released/` are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from historian import Recorder
from historian.maintenance.diagnosis.origins import load_origins
from historian.maintenance.diagnostician import Diagnostician
from hmi.sessions import Sessions
from opcua_server import CertificateStore
from plant import Accounts, load_site
from plant.clock import ManualClock
from plant.snapshot import CELL_SIGNALS
from plant.state import StateKeeper
from tests.bench import Bench
from tests.promises.write_folder import PASSWORD, TOKEN, tables

RELEASES = sorted((Path(__file__).parent / "released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def assert_history_is_whole(folder, later_rows=False):
    for name, table in tables(folder / "data").items():
        expected = pd.read_parquet(folder / f"expected/{name}.parquet")
        if later_rows:
            table = table[table.time <= expected.time.max()]
        assert len(expected)
        # Sealing rounds a bucket's means to a tenth of the signal's resolution. Everything else is exact.
        slack = {name: 0.1**signal.decimals / 10 for name, signal in CELL_SIGNALS.items()}
        for column in expected:
            rounded = later_rows and "samples" in expected and column in slack
            closeness = {"rtol": 0, "atol": slack[column] + 1e-9} if rounded else {"check_exact": True}
            pd.testing.assert_series_equal(
                table[column].reset_index(drop=True), expected[column], **closeness
            )


def test_the_history_reads_as_it_did(folder):
    assert_history_is_whole(folder)


def test_logins_trusted_clients_findings_and_column_names_still_hold(folder):
    data = folder / "data"
    assert Sessions(Accounts(data), data, 1, ManualClock()).user(TOKEN).name == "ada"
    assert [client.name for client in CertificateStore(data).clients("trusted")] == ["SCADA"]
    with Diagnostician(Bench(load_site(folder / "site.toml")).plant) as diagnostician:
        expected = json.loads((folder / "expected/findings.json").read_text())
        found = [{key: getattr(finding, key) for key in expected[0]} for finding in diagnostician.findings()]
    assert found == expected != []
    assert load_origins(data, "LOG")[2] == "column `V_3` of pack.csv"


def test_a_service_carries_on_from_it(folder, caplog):
    bench = Bench(load_site(folder / "site.toml"), ManualClock(ManualClock().utc_s() + 7200))
    with Recorder(bench.plant) as recorder, StateKeeper(bench.plant):
        string = bench.run(1).strings["S01"]
        recorder.seal()
    assert [record.message for record in caplog.records if record.levelname != "INFO"] == []
    assert (string.tripped, bench.plant.limits("S01").charge_a) == (True, 10)
    assert bench.plant.alarm("S01.Cell017.cell_voltage").comment == 'Seen, "twice"'
    assert string.cells.moved_ah.max() > 0
    np.testing.assert_allclose(string.cells.moved_ah, np.loadtxt(folder / "expected/moved_ah.txt"))
    assert Accounts(folder / "data").authenticate("ada", PASSWORD).name == "ada"
    assert_history_is_whole(folder, later_rows=True)
