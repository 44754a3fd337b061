import asyncio
import time

from opcua_server.transport.pacing import SLICE_S, Pacer


async def test_a_short_request_does_not_wait_for_a_long_one():
    pacer, done = Pacer(), []

    async def request(slices):
        async for _ in pacer.each(range(slices)):
            time.sleep(1.5 * SLICE_S)  # noqa: ASYNC251  (it stands for work)
        done.append(slices)

    await asyncio.gather(request(30), request(3))
    assert done == [3, 30]
