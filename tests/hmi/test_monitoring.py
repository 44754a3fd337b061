from prometheus_client.parser import text_string_to_metric_families

from tests.hmi.rig import PASSWORD


def test_health_fails_when_scans_stop_and_needs_no_login(make_rig):
    rig = make_rig({"allow_anonymous": False})
    client = rig.client()
    assert client.get(f"{rig.url}/healthz").status_code == 200
    rig.wall_clock.advance(6)
    assert client.get(f"{rig.url}/healthz").status_code == 503
    rig.bench.run()
    assert client.get(f"{rig.url}/healthz").status_code == 200


def test_metrics_need_a_viewer_and_leave_out_what_is_not_known(make_rig):
    rig = make_rig({"allow_anonymous": False})
    rig.add_user("viewer")
    rig.bench.dead.add("S02")
    rig.bench.run(5)
    assert rig.client().get(f"{rig.url}/metrics").status_code == 401

    text = rig.client(auth=("viewer", PASSWORD)).get(f"{rig.url}/metrics").text
    families = text_string_to_metric_families(text)
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["cellward_string_max_cell_v", "S01"] == 3.3
    assert ("cellward_string_max_cell_v", "S02") not in values
    assert values["cellward_string_online", "S02"] == 0
    assert values["cellward_bank_strings_online", "B1"] == 1
    assert values["cellward_site_active_alarms", "Test site"] == 1
    assert values["cellward_link_timeouts_total", "S01"] == 0
