"""A server in a process of its own. It prints its port, and then answers each line that it is sent.

`change` gives every value a new one, and `cpu` asks for the server's CPU time so far.
"""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benchmarks.sites import CELLS, string_names
from tests.service import ROOT


def voltage_ids(strings: int) -> list[str]:
    return [
        f"{string}.Cell{cell:03d}.Voltage" for string in string_names(strings) for cell in range(1, CELLS + 1)
    ]


class ServerProcess:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin
        assert process.stdout
        self.pid, self._input, self._output = process.pid, process.stdin, process.stdout
        self.url = ""

    async def answer(self) -> float:
        while line := await self._output.readline():
            if line.startswith(b"= "):  # libraries print other things
                return float(line[2:])
        raise RuntimeError("the server ended")

    async def ask(self, line: str) -> float:
        self._input.write(f"{line}\n".encode())
        return await self.answer()


@asynccontextmanager
async def started(
    *command: object, environment: dict[str, str] | None = None
) -> AsyncIterator[ServerProcess]:
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *map(str, command), stdin=pipe, stdout=pipe, cwd=ROOT, env=environment
    )
    try:
        server = ServerProcess(process)
        server.url = f"opc.tcp://127.0.0.1:{await server.answer():.0f}"
        yield server
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


def python(module: str) -> tuple[str, ...]:
    return sys.executable, "-m", f"benchmarks.opcua_peers.{module}"


def say(answer: float) -> None:
    print(f"= {answer}", flush=True)
