import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.service import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if shutil.which(program) is None:
                pytest.skip(f"{program} is not on PATH")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    return fail_a_skip_in_ci(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    return fail_a_skip_in_ci(report)


def fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CELLWARD_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"CELLWARD_NO_SKIPS is set, but this was skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def measured():
    """The folder of third-party measurements, which the project does not ship."""
    folder = os.environ.get("CELLWARD_MEASURED_DATA")
    if not folder:
        pytest.skip("CELLWARD_MEASURED_DATA does not name the folder of measured data")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    """Runs `cellward` as a user would, and returns the finished process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "cellward", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.run(command, capture_output=True, text=True, env=environment, **options)

    return run
