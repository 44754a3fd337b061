"""Shards of clickhouse-server on loopback."""

import os
import shutil
import subprocess

import httpx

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
