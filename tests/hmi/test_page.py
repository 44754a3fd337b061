"""The page in a real browser, on a plant that the test feeds by hand."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from plant.balancing import method_names
from plant.commands import Acknowledge
from tests.hmi.rig import PASSWORD

pytestmark = pytest.mark.needs("chromium")

ALARM = "S01.Cell017.cell_voltage"
MARKUP = '<img src=x onerror="document.title=1">'
ALL_FIT = "boxes => boxes.every(box => box.scrollWidth <= box.clientWidth)"
VIEWS = {
    "": "Overview",
    "banks/B1": "Bank B1",
    "strings/S01?show=deviation": "String S01",
    "strings/S01/cells/17": "Cell 17",
    **{
        f"strings/S01/cells/{n}?show={show}": f"Cell {n}"
        for n, show in enumerate(["temperature", "soc", "moved"], 1)
    },
    "strings/S01/balancing": "String S01",
    "strings/S01/limits": "String S01",
    "balancing": "Balancing",
    "alarms": "Alarms",
    "trends": "Trends",
    "alarms/history": "Alarms",
    "maintenance": "Maintenance",
    "alarms/audit": "Alarms",
    "communications": "Communications",
    "api": "HTTP API",
    "strings/S99": "There is no string 'S99'.",
}


def log_in(page, name):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_label("Password").press("Enter")
    expect(page.get_by_role("button", name="Log out")).to_be_visible()


def test_every_view_has_a_url_and_the_banner_and_fits_a_tablet(page, rig):
    rig.bench.dead.add("S02")
    rig.bench.readings["S01"]["temperatures_c"] = np.array([25.0, 57.0, 25.0, 25.0])
    rig.bench.hold(cell=17, voltage_v=3.7, seconds=6)
    rig.bench.execute(Acknowledge("S02.link", "A crew is on its way"))
    rig.recorder.flush()
    page.set_viewport_size({"width": 820, "height": 1180})
    for path, title in VIEWS.items():
        page.goto(f"{rig.url}/#/{path}")
        expect(page.locator("h1")).to_have_text(title)
        expect(page.get_by_label("Alarm banner")).to_contain_text("S01.Cell017")
        expect(page.locator("trend-chart > div:empty")).to_have_count(0)
        expect(page.get_by_text("Loading…")).to_have_count(0)
        assert page.locator("main, .scroll:has(table)").evaluate_all(ALL_FIT), path
    page.goto(f"{rig.url}/#/alarms")
    expect(page.locator("main").get_by_text(re.compile("^Cell 9: high temperature"))).to_be_visible()

    raised = page.locator(".top-alarm time")
    expect(raised).to_have_text(re.compile(r"^01:00:0\d$"))
    rig.bench.clock.advance(86_400)
    rig.bench.run()
    expect(raised).to_have_text(re.compile(r"^2026-01-01 01:00:0\d$"))


def test_a_dead_string_looks_stale_and_recovers(page, rig):
    page.goto(f"{rig.url}/#/strings/S01")
    cell = page.locator('[data-cell="17"] span')
    with rig.scanning():
        expect(cell).to_have_text("3.300")
        rig.bench.dead.add("S01")
        expect(page.locator(".doubt-notice")).to_contain_text("has not answered")
        expect(cell).to_have_text("—")
        expect(page.locator(".cell.doubtful")).to_have_count(32)
        rig.bench.dead.clear()
        expect(cell).to_have_text("3.300")
        expect(page.locator(".cell.doubtful, .panel.doubtful, .doubt-notice")).to_have_count(0)
    assert not any("plotly" in address for address in page.addresses)


def test_the_page_goes_stale_without_the_server_and_recovers_still_logged_in(page, make_rig):
    rig = make_rig({"allow_anonymous": False})
    rig.add_user("operator")
    page.goto(f"{rig.url}/#/strings/S01")
    log_in(page, "operator")
    expect(page.locator(".cell")).to_have_count(32)
    rig.stop()
    expect(page.locator(".stale-notice")).to_contain_text("No connection")
    expect(page.get_by_role("button", name="Disconnect")).to_be_disabled()
    rig.bench.hold(cell=17, voltage_v=3.333, seconds=1)
    rig.start()
    expect(page.locator('[data-cell="17"] span')).to_have_text("3.333")
    expect(page.locator(".is-stale")).to_have_count(0)

    rig.wall_clock.advance(10)
    expect(page.locator(".stale-notice")).to_contain_text("stopped scanning")
    page.errors[:] = [error for error in page.errors if "WebSocket connection" not in error]


def test_three_seconds_of_silence_make_the_page_stale(page, rig):
    """As when a cable is pulled: the socket stays open. The page's clock is the test's."""
    servers = []
    page.route_web_socket("**/live", lambda socket: servers.append(socket.connect_to_server()))
    page.clock.install()
    page.goto(rig.url)
    expect(page.locator(".figures")).to_be_visible()
    page.clock.pause_at(page.evaluate("Date.now() / 1000") + 1000)
    page.clock.run_for(1000)
    expect(page.locator(".is-stale")).to_have_count(0)
    for server in servers:
        server.on_message(lambda message: None)
    page.wait_for_timeout(100)
    page.clock.run_for(2999)
    assert page.locator(".is-stale").count() == 1


def test_by_keyboard_alone_to_a_cell_and_its_alarm_shelved(page, rig):
    def tab_to(locator):
        expect(locator).to_be_visible()
        for _ in range(60):
            if locator.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reached {locator}")

    def press(locator):
        tab_to(locator)
        page.keyboard.press("Enter")

    def fill_in(first, second):
        page.keyboard.type(first)
        page.keyboard.press("Tab")
        page.keyboard.type(f"{second}\n")

    rig.add_user("operator")
    rig.bench.hold(cell=18, voltage_v=3.62, seconds=6)
    page.goto(rig.url)
    with rig.scanning():
        press(page.get_by_role("button", name="Log in"))
        fill_in("operator", PASSWORD)
        expect(page.locator("dialog")).to_be_hidden()
        press(page.get_by_role("link", name="S01", exact=True).last)
        tab_to(page.locator('[data-cell="1"]'))
        for key in ("ArrowDown", "ArrowRight", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("h1")).to_have_text("Cell 18")
        press(page.get_by_role("link", name="List"))
        press(page.get_by_role("button", name="Shelve"))
        fill_in("", "Sensor work")
        expect(page.get_by_label("Alarm banner")).to_contain_text("1silenced")
    assert rig.plant.alarm("S01.Cell018.cell_voltage").comment == "Sensor work"


def test_names_and_comments_stay_text(page, make_rig, tmp_path):
    rig = make_rig()
    site = rig.plant.site
    rig.plant.site = site.model_copy(update={"site": site.site.model_copy(update={"name": MARKUP})})
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    rig.bench.execute(Acknowledge(ALARM, MARKUP))
    rig.recorder.flush()
    for path in ("alarms", "alarms/history"):
        page.goto(f"{rig.url}/#/{path}")
        expect(page.locator("main q")).to_have_text(MARKUP)
    expect(page.locator(".brand")).to_have_text(MARKUP)
    expect(page.locator("img")).to_have_count(1)


def test_a_refused_command_shows_the_plants_reason(page, rig):
    rig.add_user("operator")
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    page.goto(f"{rig.url}/#/strings/S01")
    page.get_by_role("button", name="Log in").click()
    log_in(page, "operator")
    page.get_by_label("Alarm banner").get_by_role("button", name="Acknowledge").click()
    rig.bench.hold(cell=17, voltage_v=3.7, seconds=6)
    page.keyboard.press("Enter")
    expect(page.locator(".refusal")).to_contain_text("become worse: S01.Cell017 overvoltage trip")
    assert "409" in page.errors.pop()
    page.keyboard.press("Escape")
    rig.bench.audit.clear()

    page.get_by_role("button", name="Reset trip").click()
    assert not any(record.is_command for record in rig.bench.audit)
    page.locator("dialog").get_by_role("button", name="Reset trip").click()
    expect(page.locator(".refusal")).to_be_visible()
    expect(page.locator(".refusal")).to_contain_text(rig.bench.audit[-1].reason)
    assert "409" in page.errors.pop()


def test_an_alarm_leads_to_its_trend_which_zooms_and_follows_the_theme(page, rig):
    rig.bench.run(30)
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=30)
    rig.recorder.flush()
    page.goto(f"{rig.url}/#/alarms")
    page.get_by_role("link", name="Trend", exact=True).click()
    chart = page.locator("trend-chart")
    expect(chart).to_contain_text("Event")
    box = chart.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 50)
    page.mouse.down()
    with page.expect_request("**/history/trend*") as request:
        page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50, steps=3)
        page.mouse.up()
    asked = dict(pair.split("=") for pair in request.value.url.split("?")[1].split("&"))
    since_s = rig.plant.alarm(ALARM).since_s
    assert (float(asked["start_s"]), float(asked["end_s"])) == pytest.approx(
        (since_s - 60, since_s + 60), abs=5
    )

    page.get_by_role("button", name="Dark").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(22, 25, 28)")


@pytest.mark.parametrize("method", method_names())
def test_each_balancing_method_is_drawn_as_its_circuit(page, make_rig, method):
    rig = make_rig(strings=1, string={"balancing": {"method": method}})
    page.route("**/plotly.min.js", lambda route: None)  # the chart is not the subject, and is slow to load
    page.goto(f"{rig.url}/#/strings/S01/balancing")
    expect(page.locator(".circuit .casing")).to_have_count(2 if method == "modular" else 16)
    assert page.locator(".circuit .wire").count() > 2
