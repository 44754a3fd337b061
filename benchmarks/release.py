"""An earlier release as a peer. It is built once from the git history, and kept in `target/`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import Unavailable
from tests.service import ROOT

COMMITS = {"0.1": "16cf6338a2eea3c95ade5e1c7aeca9bad2cd9ead"}


def packages_of(release: str) -> Path:
    """The folder to put on `PYTHONPATH`. The dependencies are those of this environment."""
    folder = ROOT / "target" / f"release-{release}"
    if (folder / "cellward").is_dir():
        return folder
    archive = subprocess.run(["git", "archive", COMMITS[release]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise Unavailable(f"this clone lacks release {release}: fetch its whole history")
    with tempfile.TemporaryDirectory() as source:
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
        install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", str(folder), source]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # it has maturin
        subprocess.run([sys.executable, "-m", "pip", *install], env=os.environ | {"PATH": path}, check=True)
    return folder
