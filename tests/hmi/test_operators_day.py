"""A day in the control room, on `cellward demo`: simulator, Modbus, core, historian, OPC UA and browser."""

import csv
import queue

import pytest
from asyncua import ua
from asyncua.sync import Client
from playwright.sync_api import expect

from tests.service import ANY_PORTS, Service

pytestmark = pytest.mark.needs("chromium")

COMMENT = "Current reduced; 3.6 V & <falling>"


class Events(queue.Queue):
    def event_notification(self, event):
        self.put(event)

    def first(self, matches):
        while not matches(event := self.get(timeout=60)):
            pass
        return event


def log_in(page, name, password):
    page.get_by_role("banner").get_by_role("button", name="Log in").click()
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_label("Password").press("Enter")
    expect(page.locator(".user")).to_contain_text(name)


def test_an_operators_day(page, cli, tmp_path):
    added = cli(
        "user",
        "add",
        "vera",
        "--role",
        "viewer",
        "--data",
        tmp_path,
        "--password-stdin",
        input="just looking",
    )
    assert added.returncode == 0, added.stderr
    arguments = ("demo", "--cells", 32, "--no-show", "--data", tmp_path, *ANY_PORTS)
    with Service(*arguments) as demo, Client(demo.urls["opcua"], timeout=60) as scada:
        events = Events()
        subscription = scada.create_subscription(100, events)
        subscription.subscribe_events(scada.nodes.server, ua.ObjectIds.ExclusiveLevelAlarmType)
        banner, dialog = page.get_by_label("Alarm banner"), page.locator("dialog")

        page.goto(demo.urls["hmi"])
        log_in(page, "operator", demo.password)
        page.get_by_role("link", name="Faults").click()
        page.get_by_role("row").filter(has=page.get_by_text("Overvoltage", exact=True)).get_by_role(
            "button"
        ).click()
        dialog.get_by_label("Cell").fill("17")
        dialog.get_by_role("button", name="Inject").click()
        expect(banner).to_contain_text("S01.Cell017")

        page.get_by_role("button", name="Log out").click()
        log_in(page, "vera", "just looking")
        banner.get_by_role("button", name="Acknowledge").click()
        expect(dialog).to_contain_text("This needs the role operator, and vera has the role viewer.")
        page.keyboard.press("Escape")
        command = f"{demo.urls['hmi'].rstrip('/')}/api/v1/commands/acknowledge"
        assert page.request.post(command, data={"target": "S01.Cell017.cell_voltage"}).status == 403

        page.get_by_role("button", name="Log out").click()
        log_in(page, "operator", demo.password)
        page.get_by_role("link", name="Overview").click()
        page.get_by_role("region", name="Strings").get_by_role("link", name="S01").click()
        page.get_by_role("link", name="Cell 17: 3.625 V").click()
        expect(page.locator("h1")).to_have_text("Cell 17")
        page.get_by_role("region", name="Alarms").get_by_role("button", name="Acknowledge").click()
        dialog.get_by_label("Comment").fill(COMMENT)
        dialog.get_by_role("button", name="Acknowledge").click()
        expect(page.get_by_role("region", name="Alarms")).to_contain_text(COMMENT)

        event = events.first(lambda e: e.SourceName == "S01.Cell017" and getattr(e, "AckedState/Id"))
        assert (event.Comment.Text, event.ClientUserId) == (COMMENT, "operator")

        page.wait_for_function(
            "() => document.querySelector('trend-chart > div').data?.[1].y.includes(3.625)"
        )
        with page.expect_download() as download:
            page.get_by_role("button", name="Export CSV").click()
        rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
        volts = [row["value"] for row in rows if row["tag"] == "S01.Cell017.Voltage"]
        assert volts[-1] == "3.625"
        page.goto("about:blank")
