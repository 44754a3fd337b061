"""A copied folder is read in a process that lacks what Windows lacks. No test runs on Windows itself."""

import subprocess
import sys
from pathlib import PureWindowsPath

import pytest

from historian.store.catalog import read_only_address
from tests.historian.store.later_release import RELEASE_0_1, copy_of_0_1

LIKE_WINDOWS = """
import errno, os, signal, sys

for name in ("fcntl", "grp", "pwd", "resource", "termios", "syslog"):
    sys.modules[name] = None
import duckdb, pandas, pyarrow.dataset  # they have builds of their own for Windows

for name in ("O_DIRECTORY", "O_CLOEXEC", "chown", "fdatasync", "fork", "getegid", "geteuid", "getgid",
             "getuid", "nice", "pread", "sched_getaffinity", "setpriority", "statvfs"):
    delattr(os, name)
for name in ("SIGALRM", "SIGCHLD", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGSTOP", "SIGUSR1"):
    delattr(signal, name)

def open_no_folder(path, *arguments, open=os.open, **options):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)
    return open(path, *arguments, **options)

def sync_only_what_is_written(descriptor):
    os.write(descriptor, b"")

os.open, os.fsync = open_no_folder, sync_only_what_is_written
sys.modules["shutil"]._use_fd_functions = False
if hasattr(sys.modules["shutil"], "_rmtree_impl"):
    sys.modules["shutil"]._rmtree_impl = sys.modules["shutil"]._rmtree_unsafe
data, expected = sys.argv[1:]
"""
READ = """
import cellward, historian

history = cellward.History(data)
for name, table in {
    "cells": history.cells("S01"),
    "minutes": history.cells("S01", every="1min"),
    "signals": history.signals("S01"),
    "alarms": history.alarms(),
    "audit": history.audit(),
}.items():
    stored = pandas.read_parquet(f"{expected}/{name}.parquet")
    pandas.testing.assert_frame_equal(table[stored.columns], stored)
    if name != "minutes":
        query = f"SELECT count(*) AS n FROM {name.replace('signals', 'strings')} WHERE time > '2020-01-01'"
        assert history.sql(query).n[0] == len(stored)
reader = historian.Reader(data)
assert len(reader.alarm_events(0, 2e9, 1000)) == len(history.alarms())
print(reader.samples("LOG").cell_voltages_v.shape, len(cellward.History(data, "Europe/Berlin").commands()))
"""
WRITE = """
import historian

historian.add_samples(data, "Copy", historian.Reader(data).samples("LOG"))
"""


def like_windows(script, folder):
    command = [sys.executable, "-c", LIKE_WINDOWS + script, copy_of_0_1(folder), RELEASE_0_1 / "expected"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_copied_folder_reads_whole(tmp_path):
    result = like_windows(READ, tmp_path / "My Copy #1 (100%) é")
    assert (result.stderr, result.stdout) == ("", "(20, 3) 2\n")


def test_writing_is_refused_in_plain_words(tmp_path):
    assert "can read a history, but not write one" in like_windows(WRITE, tmp_path).stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (r"C:\My Site\catalog.sqlite", "file:///C:/My%20Site/catalog.sqlite?mode=ro"),
        (r"\\server\share\catalog.sqlite", "file:////server/share/catalog.sqlite?mode=ro"),
    ],
)
def test_sqlite_is_given_no_host(path, address):
    assert read_only_address(PureWindowsPath(path)) == address
