import logging
import os
from itertools import takewhile

from cellward.service import log


def record(text, level=logging.INFO):
    return logging.LogRecord("plant", level, "", 0, text, None, None)


def test_a_log_that_nothing_reads_never_blocks_and_says_what_it_dropped(monkeypatch):
    monkeypatch.setattr(log, "MAX_WAITING", 10)
    reading, writing = os.pipe()
    relay = log.Relay(writing)
    for _ in range(100):
        relay.handle(record("x" * 100_000))  # each more than the pipe holds
    with os.fdopen(reading) as pipe:
        kept = len([pipe.readline() for _ in range(3)])
        relay.handle(record("back"))
        lines = list(takewhile(lambda line: not line.endswith(" INFO plant: back\n"), pipe))
    kept += sum(line.endswith("x\n") for line in lines)
    assert sum(int(line.split()[0]) for line in lines if "log lines were dropped" in line) == 100 - kept > 0
    relay.drain()
    os.close(writing)


def test_the_journal_gets_priorities_and_no_second_time_stamp(tmp_path, monkeypatch):
    with (tmp_path / "journal").open("w") as journal:
        status = os.fstat(journal.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        relay = log.Relay(journal.fileno())
        for level in (logging.INFO, logging.WARNING, logging.ERROR):
            relay.handle(record("said", level))
        relay.drain()
    assert (tmp_path / "journal").read_text() == "<6>plant: said\n<4>plant: said\n<3>plant: said\n"
