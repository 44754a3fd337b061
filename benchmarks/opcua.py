"""OPC UA: the cost of a notification and of a Read

Cellward, stock asyncua and a node-opcua server each hold 19,968 cell voltages, in a process of their own on
loopback. One client, without encryption, subscribes to all of them with a publishing interval of 1 s. Every
value then changes, and the client waits for all the notifications before the next change. The figure is the
server's CPU time over those rounds, taking in the new values included; for Cellward it leaves out the
plant's scan, which the peers do not have. The same client then polls every value, 5,000 to a Read.
"""

import asyncio
import os
import shutil
import socket
import tempfile
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from benchmarks.figures import Figure, Unavailable
from benchmarks.opcua_peers.client import PER_CALL, connected, item, values_of
from benchmarks.opcua_peers.process import ROOT, ServerProcess, python, started, voltage_ids

STRINGS = 48
ROUNDS = 4
NODE_MODULES = ROOT / "tests" / "opcua_server" / "interop" / "node_modules"


async def receive(counts: AsyncIterator[int], expected: int) -> None:
    while expected > 0:
        expected -= await anext(counts)


async def costs_us(starting: AbstractAsyncContextManager[ServerProcess], strings: int) -> tuple[float, float]:
    """For each notification, and for each value read."""
    keys = voltage_ids(strings)
    async with starting as server, connected(server.url) as client:
        subscription, results = await client.subscribe([item(key, n) for n, key in enumerate(keys)], 1000)
        for result in results:
            result.StatusCode.check()
        counts = client.count_notifications()
        await receive(counts, len(keys))
        marks = []
        for _ in range(ROUNDS + 1):  # the first warms up
            await server.ask("change")
            await receive(counts, len(keys))
            marks.append(await server.ask("cpu"))
        notifying_s = marks[-1] - marks[0]

        await client.ask("DeleteSubscriptions", SubscriptionIds=[subscription])
        polls = [values_of(keys[start : start + PER_CALL]) for start in range(0, len(keys), PER_CALL)]
        for value in (await client.ask("Read", NodesToRead=polls[-1])).Results:
            value.StatusCode.check()
        before_s = await server.ask("cpu")
        for poll in polls * 2:
            await client.exchange("Read", NodesToRead=poll, TimestampsToReturn=2)
        reading_s = await server.ask("cpu") - before_s
    return 1e6 * notifying_s / (ROUNDS * len(keys)), 1e6 * reading_s / (2 * len(keys))


async def measure(strings: int, folder: Path) -> list[Figure]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = os.environ | {"NODE_PATH": str(NODE_MODULES), "XDG_CONFIG_HOME": str(folder)}
    node_server = (
        "node",
        ROOT / "benchmarks" / "opcua_peers" / "node_server.cjs",
        strings,
        folder / "node",
        port,
    )
    node, node_read = await costs_us(started(*node_server, environment=environment), strings)
    stock, stock_read = await costs_us(started(*python("stock"), strings), strings)
    ours, our_read = await costs_us(started(*python("ours"), strings, folder), strings)

    def against(name: str, our_us: float, their_us: float, times: int | None = None) -> Figure:
        measured = f"1/{their_us / our_us:.0f} ({our_us:.2f} µs against {their_us:.1f} µs)"
        return (
            Figure(name, measured, f"at most 1/{times}", their_us >= times * our_us)
            if times
            else Figure(name, measured)
        )

    return [
        against("CPU per notification, against stock asyncua", ours, stock, 50),
        against("CPU per notification, against node-opcua", ours, node, 20),
        against("CPU per value read, against stock asyncua", our_read, stock_read, 5),
        against("CPU per value read, against node-opcua", our_read, node_read),
    ]


def run(strings: int = STRINGS) -> list[Figure]:
    if not shutil.which("node") or not NODE_MODULES.is_dir():
        raise Unavailable(
            "node-opcua is missing: run `npm ci --ignore-scripts --prefix tests/opcua_server/interop`"
        )
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(measure(strings, Path(folder)))
