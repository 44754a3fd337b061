"""Shards of clickhouse-server on loopback, and a current engine in this process."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest

from historian.store.forwarding.client import ForwardingError
from tests.service import eventually, free_port

PROGRAM = shutil.which("clickhouse-server", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")

_CONFIG = """<yandex>
<logger><level>warning</level><log>{folder}/log</log><errorlog>{folder}/errors</errorlog></logger>
<listen_host>127.0.0.1</listen_host><http_port>{http}</http_port><tcp_port>{tcp}</tcp_port>
<path>{folder}/data/</path><tmp_path>{folder}/tmp/</tmp_path><users_config>users.xml</users_config>
<mark_cache_size>100000000</mark_cache_size><timezone>UTC</timezone>
<remote_servers><fleet>{shards}</fleet></remote_servers>
</yandex>"""
_SHARD = "<shard><replica><host>127.0.0.1</host><port>{}</port></replica></shard>"
_USERS = """<yandex><profiles><default/></profiles><quotas><default/></quotas><users><default>
<password/><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota>
</default></users></yandex>"""


class Shard:
    def __init__(self, folder, tcp, all_tcp):
        http = free_port()
        self.folder, self.url, self.process = folder, f"http://127.0.0.1:{http}", None
        folder.mkdir()
        shards = "".join(map(_SHARD.format, all_tcp))
        (folder / "config.xml").write_text(_CONFIG.format(folder=folder, http=http, tcp=tcp, shards=shards))
        (folder / "users.xml").write_text(_USERS)

    def start(self):
        command = [PROGRAM, f"--config-file={self.folder}/config.xml"]
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=quiet, stderr=quiet)
        eventually(self._answers)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def query(self, sql):
        response = httpx.post(self.url, content=sql, trust_env=False, timeout=60)
        assert response.is_success, response.text
        return response.text

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "errors").read_text()
        try:
            return self.query("SELECT 1")
        except httpx.TransportError:
            return None


class Embedded:
    """A current engine, in this process, as the only shard of its cluster."""

    url = "http://127.0.0.1:1"

    def __init__(self, folder):
        module = pytest.importorskip("chdb.session", reason="chdb is not installed")
        self.folder, port = folder, free_port()
        folder.mkdir()
        cluster = f"<remote_servers><fleet>{_SHARD.format(port)}</fleet></remote_servers>"
        (folder / "config.xml").write_text(f"<clickhouse><tcp_port>{port}</tcp_port>{cluster}</clickhouse>")
        self._session = module.Session(f"{folder}/data?config-file={folder}/config.xml")

    def query(self, sql, rows=None):
        if rows is not None:
            (self.folder / "rows").write_bytes(rows)
            sql = sql.replace(" FORMAT ", f" FROM INFILE '{self.folder}/rows' FORMAT ")
        try:
            return str(self._session.query(sql, "TSV") or "").strip()
        except RuntimeError as error:
            raise ForwardingError(str(error)) from None

    def kill(self):
        self._session.close()


@contextmanager
def two_shards(folder):
    if PROGRAM is None:
        pytest.skip("clickhouse-server is not on PATH or in /usr/sbin")
    ports = [free_port(), free_port()]
    both = [Shard(folder / f"shard{port}", port, ports) for port in ports]
    try:
        for shard in both:
            shard.start()
        yield both
    finally:
        for shard in both:
            shard.kill()
