import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from benchmarks.faulty_strings import START_S, simulate
from historian import Reader, Recorder, add_samples
from historian.maintenance.diagnosis import FindingKind
from historian.maintenance.diagnostician import Diagnostician
from historian.maintenance.report import write_report
from historian.maintenance.report.balancing import Balancing
from historian.maintenance.report.charts import line
from plant.clock import ManualClock
from plant.commands import Acknowledge
from tests.bench import Bench, make_site

JOINT = "High resistance or bad joint"
MARKUP = "</script><img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.figures, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.figures += [json.loads(value) for name, value in attrs if name == "data-figure"]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """S01 trips on overvoltage after two minutes. S02 has days of history with a bad joint."""
    data = tmp_path_factory.mktemp("data")
    add_samples(data, "S02", simulate("lfp", FindingKind.HIGH_RESISTANCE, seed=1, cells=8, days=6).samples)
    bench = Bench(make_site(data, strings=2, cells=8), ManualClock(START_S + 6 * 86_400))
    bench.dead.add("S02")
    with Recorder(bench.plant) as recorder:
        for second in range(180):
            recorder.wait_for_room()
            bench.hold(cell=5, voltage_v=3.3 + 0.003 * second if second < 140 else 3.4, seconds=1)
        bench.execute(Acknowledge("S01.Cell005.cell_voltage", comment=MARKUP))
    return bench


@pytest.fixture(scope="module")
def report(bench, cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    done = cli("report", "--data", bench.site.site.data, "--output", path, "--title", MARKUP)
    assert (done.returncode, done.stdout) == (0, f"{path}\n")
    return path


def test_the_report_has_findings_balancing_alarms_and_the_trip(report):
    page = Page(report.read_text())
    assert {JOINT, "Won back", "Most frequent", "S01.Cell005"} <= set(page.texts)
    counts = page.texts.index("Ten-minute floods") + 1
    assert page.texts[counts : counts + 3] == ["3", "1", "2"]  # the trip; the lost link and the stopped bank
    (cell,) = (trace for trace in page.figures[-1]["data"] if trace["name"] == "Cell 5")
    assert max(filter(None, cell["y"])) == 3.717


def test_users_text_stays_text(report):
    page = Page(report.read_text())
    assert "img" not in page.tags
    assert {f"Maintenance report: {MARKUP}", f"engineer: {MARKUP}"} <= set(page.texts)


def test_a_range_after_the_history_says_so_and_does_not_run_backwards(bench):
    texts = Page(write_report(Reader(bench.site.site.data), "Site", ["S02"], START_S + 31 * 86_400)).texts
    assert "none in this period" in texts
    assert any(text.startswith("2026-02-01 00:00 to 2026-02-01 00:00") for text in texts)


def test_the_service_gives_the_same_report(bench):
    with Diagnostician(bench.plant) as maintenance:
        assert {"Maintenance report: Test site", JOINT} <= set(Page(maintenance.report()).texts)


def test_capacity_won_back_is_the_fall_in_what_imbalance_locks_away():
    columns = np.array([[0, 1, 2], [90, 93, 95], [8, 4, 1], [10, 30, 5]], float)
    assert Balancing("S01", *columns).row() == (
        "S01",
        "90.00 Ah",
        "95.00 Ah",
        "7.00 Ah",
        "1.00 Ah",
        "20.00 Ah",
    )


def test_a_gap_in_a_plot_stays_a_gap():
    time_s = np.array([0, 1, 2, 60, 61, 62.0])
    assert line("Cell 1", time_s, time_s)["y"] == [0, 1, 2, None, 60, 61, 62, None]


@pytest.mark.needs("chromium")
def test_every_chart_draws_without_the_network(report):
    troubles = []
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(offline=True)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url != report.as_uri() and troubles.append(request.url))
        page.goto(report.as_uri(), timeout=120_000)
        drawn = page.locator("[data-figure]:has(.trace)").count()
        browser.close()
    assert troubles == []
    assert drawn == len(Page(report.read_text()).figures) > 5
