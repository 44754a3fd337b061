import pytest

from hmi.api.commands import COMMANDS

ALARM = "S01.Cell017.cell_voltage"
ARGUMENTS = {
    "comment": {"comment": "Seen"},
    "shelve": {"seconds": 60},
    "set-in-service": {"in_service": False},
    "choose-policy": {"policy": "charge"},
    "request-voltage": {"voltage_v": 50},
    "change-limit": {"limit": "charge_a", "value": 100},
}


def test_a_command_acts_and_is_journalled_under_the_users_name(rig):
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    reply = rig.client("operator").post(
        "commands/acknowledge", json={"target": ALARM, "comment": "On my way"}
    )
    assert reply.status_code == 200
    alarm = rig.plant.alarm(ALARM)
    assert (alarm.acknowledged, alarm.comment, alarm.user) == (True, "On my way", "operator")
    record = rig.bench.audit[-1]
    assert (record.user, record.via, record.action, record.accepted) == (
        "operator",
        "hmi",
        "Acknowledge",
        True,
    )


def test_acknowledging_the_warning_does_not_acknowledge_the_trip_that_followed(rig):
    rig.bench.hold(cell=17, voltage_v=3.62, seconds=6)
    body = {"target": ALARM, "seen_priority": rig.get("annunciator")["top"]["priority"]}
    rig.bench.hold(cell=17, voltage_v=3.7, seconds=6)
    client = rig.client("operator")
    assert client.post("commands/acknowledge", json=body).status_code == 409
    assert not rig.plant.alarm(ALARM).acknowledged
    assert client.post("commands/acknowledge", json=body | {"seen_priority": 4}).status_code == 200


@pytest.mark.parametrize("role", [None, "viewer"])
def test_a_viewer_cannot_command(rig, role):
    client = rig.client(role)
    for name in COMMANDS:
        reply = client.post(f"commands/{name}", json={"target": "S01"} | ARGUMENTS.get(name, {}))
        assert reply.status_code == 403
        assert "needs the role" in reply.json()["detail"]
    assert [record.accepted for record in rig.bench.audit if record.is_command] == [False] * len(COMMANDS)


def test_each_refusal_has_its_status_and_the_plants_reason(rig):
    rig.bench.hold(cell=17, voltage_v=3.7, seconds=6)
    client = rig.client("engineer")
    for name, body, status in [
        ("connect", {"target": "S99"}, 404),
        ("reset-trip", {"target": "S01"}, 409),
        ("change-limit", {"target": "S01", "limit": "cell_high_trip_v", "value": 4.5}, 422),
    ]:
        reply = client.post(f"commands/{name}", json=body)
        assert (reply.status_code, reply.json()["detail"]) == (status, rig.bench.audit[-1].reason)


def test_an_engineer_tightens_a_limit_and_an_operator_cannot(rig):
    body = {"target": "S01", "limit": "charge_a", "value": 100}
    assert rig.client("operator").post("commands/change-limit", json=body).status_code == 403
    assert rig.client("engineer").post("commands/change-limit", json=body).status_code == 200
    assert rig.get("strings/S01/limits")["charge_a"] == 100


def test_faults_cannot_be_injected_outside_the_demo(rig):
    assert rig.get("layout")["demo"] is False
    fault = {"string": "S01", "kind": "overvoltage", "cell": 1}
    assert rig.client("engineer").post("faults", json=fault).status_code == 404
