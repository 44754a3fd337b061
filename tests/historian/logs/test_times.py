from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from plant.support.errors import InputError
from tests.historian.logs.clean import HEADER, START, VOLTS, assert_clean, read, rows, said, text


def since(time):
    return (time - START).total_seconds()


def with_times(*times, name="time"):
    return text([name, *HEADER[1:]], [[time, *row[1:]] for time, row in zip(times, rows(), strict=False)])


WRITTEN = {
    "iso": lambda t: t.isoformat(),
    "zulu": "{:%Y-%m-%dT%H:%M:%S.000Z}".format,
    "offset": lambda t: t.astimezone(timezone(-timedelta(hours=3.5))).isoformat(" "),
    "day first": "{:%d.%m.%Y %H:%M:%S}".format,
    "american": "{:%m/%d/%Y %I:%M:%S %p}".format,
    "month's name": "{:%d-%b-%y %H:%M:%S}".format,
    "long": '"{:%A, %B %d, %Y %H:%M:%S}"'.format,
    "compact": "{:%Y%m%d%H%M%S}".format,
    "epoch": lambda t: f"{t.timestamp():.0f}",
    "epoch in ms": lambda t: f"{t.timestamp() * 1e3:.0f}",
    "epoch in ns": lambda t: f"{t.timestamp():.0f}000000000",
    "spreadsheet days": lambda t: f"{t.timestamp() / 86400 + 25569:.8f}",
}


@pytest.mark.parametrize("form", WRITTEN)
def test_times_read_the_same_however_they_are_written(tmp_path, form):
    assert_clean(read(tmp_path, text(body=rows(time=WRITTEN[form]))))


def test_date_and_time_may_have_a_column_each(tmp_path):
    assert_clean(read(tmp_path, text(["Date,Time", *HEADER[1:]], rows(time="{:%Y/%m/%d,%H:%M:%S}".format))))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("Test Time (s)", lambda t: str(since(t))),
        ("t [min]", lambda t: f"{since(t) / 60:.7f}"),
        ("time_ms", lambda t: f"{since(t) * 1000:.0f}"),
        ("Prog Time", lambda t: str(t - START)),
    ],
)
def test_elapsed_time_counts_from_the_start_given_or_stated(tmp_path, name, write):
    content = text([name, *HEADER[1:]], rows(time=write))
    assert_clean(read(tmp_path, content, start="2026-03-15 00:59:30+01:00"))
    assert_clean(read(tmp_path, "Start Time,3/14/2026 11:59:30 PM\n" + content))
    assert "0 is put at 2000-01-01 00:00:00 UTC: give --start" in said(read(tmp_path, content))


def test_a_time_of_day_runs_on_past_midnight(tmp_path):
    assert_clean(read(tmp_path, text(body=rows(time="{:%H:%M:%S}".format)), start="2026-03-14"))


def test_day_and_month_are_asked_for_and_never_guessed(tmp_path):
    content = with_times("01/02/2026 10:00", "01/02/2026 10:01")
    with pytest.raises(InputError, match=r"line 2.*--date-order dmy or --date-order mdy"):
        read(tmp_path, content)
    first_s = read(tmp_path, content, date_order="dmy").samples.time_s[0]
    assert first_s == datetime(2026, 2, 1, 10, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_autumn_repeats_is_kept_twice(tmp_path, direction):
    times = [datetime(2025, 10, 25, 23, 30, tzinfo=UTC) + timedelta(minutes=30 * n) for n in range(7)]
    local = [f"{time.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M}" for time in times]
    log = read(tmp_path, with_times(*local[::direction]), zone="Europe/Berlin")
    assert log.samples.time_s.tolist() == [time.timestamp() for time in times]


def test_a_coarse_clock_is_made_finer_by_the_counter_that_keeps_step(tmp_path):
    def both(time):
        return f"{time - timedelta(seconds=30):%Y-%m-%d %H:%M},{since(time) % 30},{since(time)}"

    log = read(tmp_path, text(["Date,Step time,Total time", *HEADER[1:]], rows(time=both)))
    assert np.diff(log.samples.time_s).tolist() == [10] * 7


def test_repeated_and_backward_times_are_put_in_order_and_told(tmp_path):
    body = rows()
    body = [*body[:2], body[3], body[2], *body[4:], [body[7][0], *body[0][1:]]]
    log = read(tmp_path, text(body=body))
    assert_clean(log)
    assert "Time goes back 1 time, first on line 5" in said(log)
    assert "1 row with the time of another, first line 10: kept the first" in said(log)
    assert (read(tmp_path, text(body=body), repeated="last").samples.cell_voltages_v[-1] == VOLTS[0]).all()


def test_newest_first_is_turned_round(tmp_path):
    assert_clean(read(tmp_path, text(body=rows()[::-1])))


def test_times_that_lost_their_seconds_do_not_silently_lose_rows(tmp_path):
    content = with_times(*["2026-03-14 10:00"] * 4, *["2026-03-14 10:01"] * 4)
    with pytest.raises(InputError, match="too coarse"):
        read(tmp_path, content)
    assert np.diff(read(tmp_path, content, repeated="spread").samples.time_s).tolist() == [15] * 7


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2026-02-28 10:00", "2026-02-30 10:00"], "line 3.*is not a date"),
        (["2026-02-28 10:00", "2026-02-28 10:61"], "line 3.*is not a time of day"),
        (["2026-02-28 10:00 CET"], "line 2.*--zone"),
        (["1926-02-28 10:00"], "line 2.*not between 1970 and 2200"),
        (["100", "101", "102", "0", "1"], "line 5.*starts the count again"),
    ],
)
def test_a_bad_time_is_named_by_its_line(tmp_path, times, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, with_times(*times))
