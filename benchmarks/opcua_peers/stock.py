"""Stock asyncua with a node per value, grouped by module and written by its fastest public call."""

import asyncio
import gc
import itertools
import logging
import sys
import time
from datetime import UTC, datetime

from asyncua import Server, ua

from benchmarks.opcua_peers.process import say, voltage_ids
from benchmarks.sites import CELLS_PER_MODULE


async def main(strings: int) -> None:
    server = Server()
    await server.init()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    namespace = await server.register_namespace("urn:cellward")
    nodes = [ua.NodeId(key, namespace) for key in voltage_ids(strings)]
    for number, node in enumerate(nodes):
        if number % CELLS_PER_MODULE == 0:
            module = await server.nodes.objects.add_object(namespace, f"Module{number}")
        await module.add_variable(node, f"{namespace}:Cell{number}", 3.3)
    async with server:
        gc.freeze()
        say(server.bserver.port)
        volts = itertools.cycle((3.304, 3.3))
        while line := await asyncio.to_thread(sys.stdin.readline):
            if line.strip() == "change":
                variant, now = ua.Variant(next(volts), ua.VariantType.Double), datetime.now(UTC)
                for node in nodes:
                    await server.write_attribute_value(node, ua.DataValue(variant, ua.StatusCode(), now, now))
            say(time.process_time())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main(int(sys.argv[1])))
