import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from cellward.cli import app
from cellward.commands.parts.comparison import choose_candidates, choose_duty, choose_string
from historian.logs import LogOptions
from plant.balancing import method_names, policies_of
from plant.support.errors import InputError
from tests.plant.balancing.test_config import SITE

STRING = choose_string(None, None, {"cells": 100})
PLAIN = "time_h,current_a\n0,0\n8,-50.5\n14,0\n18,62.5\n22,0\n"


def duty_from(tmp_path, content, **options):
    path = tmp_path / "duty.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return choose_duty(str(path), STRING, LogOptions(**options))


def test_every_method_and_policy_gets_a_row_and_a_line(cli, tmp_path):
    done = cli("compare", "--cells", 8, "--capacity-ah", 20, "--days", 2, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["results"]
    pairs = [(method, policy) for method in method_names() for policy in policies_of(method)]
    assert [(row["method"], row["policy"]) for row in rows] == pairs
    assert len({row["start_usable_ah"] for row in rows}) == 1
    assert rows[0]["days_to_balance"] < 2
    assert rows[0]["end_usable_ah"] > rows[0]["start_usable_ah"]
    assert rows[0]["energy_lost_kwh"] > 0
    assert "100%" in done.stderr
    page = (tmp_path / "compare.html").read_text()
    assert page.count('class="plotly-graph-div"') == 3
    assert "<script src" not in page


def test_a_larger_bleed_balances_sooner_and_a_files_name_stays_text(tmp_path):
    duty, out = tmp_path / "<img>.csv", tmp_path / "plots.html"
    duty.write_text("time (h),current (A)\n0,-5\n8,4\n12,0\n18,0\n")
    words = "compare --cells 8 --capacity-ah 20 --days 3 --method passive=0.02 --method passive=0.1"
    result = CliRunner().invoke(app, [*words.split(), "--duty", str(duty), "--out", str(out)])
    assert "Soonest balanced: passive 0.1 A, charge" in result.stdout
    assert "&lt;img&gt;.csv" in out.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method magic", "--method magic: .*Use one of: passive"),
        ("--method passive=much", "`current_a` should be a valid number"),
        ("--method passive=5", "more than `heat_budget_w`"),
        ("--method passive --policy cyclic", "Use one of: charge, minimum, threshold, ideal"),
        ("--cells 0", "`cells` should be greater"),
        ("--duty wind", "Give a CSV file, or solar or frequency"),
        ("--string S02", "--site"),
        ("--out duty.csv", "the name of an .html file"),
    ],
)
def test_a_bad_option_is_named_before_anything_runs(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["compare", *words.split()], catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_a_sites_string_keeps_its_own_balancer(tmp_path):
    (tmp_path / "site.toml").write_text(SITE + "current_a = 0.25\nsettings.offset_v = 0.02")
    candidates = choose_candidates(choose_string(tmp_path / "site.toml", "S01", {}), [], ["charge"])
    assert (candidates[0].string.cells, candidates[0].string.balancing.current_a) == (16, 0.25)
    assert [each.string.balancing.settings for each in candidates if each.string.balancing.settings] == [
        {"offset_v": 0.02}
    ]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN, {}),
        (PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"), {}),
        ("time_h,current_a\n22,0\n18,62.5\n14,0\n8,-50.5\n0,0\n", {}),
        ("time_h,current_a\n0,0\n8,0\n8,-50.5\n14,0\n18,62.5\n22,0\n,\n", {}),
        (
            "Time,Power (kW)\n00:00,0\n08:00,16.16\n14:00,0\n18:00,-20\n22:00,0\n",
            {"current_positive": "charge"},
        ),
    ],
    ids=["plain", "german excel", "newest first", "steps drawn twice", "power"],
)
def test_a_duty_reads_the_same_however_it_was_saved(tmp_path, content, options):
    duty = duty_from(tmp_path, content, **options)
    assert (duty.duration_s / 3600).tolist() == [8, 6, 4, 4, 4]
    assert duty.current_a == pytest.approx([0, -50.5, 0, 62.5, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("62.5", ""), "line 5.*Write 0 for rest"),
        (PLAIN.replace("62.5", "62500"), "line 5.*Check the unit"),
        (PLAIN.replace("current_a", "power"), "unit of .power. is not clear"),
        (PLAIN.replace("time_h", "time"), "Give --time-unit"),
        (PLAIN.replace("current_a", "price"), "Name it with --current-column"),
        ("time_s,current_a\n0,1.5\n0,2.5\n", "at least two rows"),
    ],
)
def test_a_duty_that_is_not_clear_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        duty_from(tmp_path, content)


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(PLAIN)), st.integers(0, 6), st.text('0123456789.,;:-eE\n "x', max_size=5))
def test_a_damaged_duty_is_refused_or_usable(tmp_path, start, length, junk):
    try:
        duty = duty_from(tmp_path, PLAIN[:start] + junk + PLAIN[start + length :])
    except InputError:
        return
    assert (duty.duration_s > 0).all()
    assert (abs(duty.current_a) <= 2800).all()
