import shutil
import sys
from contextlib import ExitStack
from subprocess import CompletedProcess

import pytest

from cellward.cli import main
from opcua_server import CertificateStore
from tests.opcua_server.rig import Rig


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """Making a key takes longer than most tests."""
    store = CertificateStore(tmp_path_factory.mktemp("pki"))
    store.identity(())
    return store.folder


@pytest.fixture
async def start(tmp_path, pki):
    shutil.copytree(pki, tmp_path / "pki")
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Rig(tmp_path, **options))


@pytest.fixture
async def rig(start):
    return start()


@pytest.fixture
async def client(rig):
    return await rig.connect()


@pytest.fixture
def cli(monkeypatch, capsys):
    """In this process, since each new one would import asyncua. The manual's tests run the real command."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cellward", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run
